"""The tables of a simulation as it stands, in Arrow. Each has the columns of the run's file of the same name."""

import tempfile
from collections.abc import Iterable
from contextlib import closing
from datetime import datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv

from devices.house.units import ACTUAL, NO_EVENT, celsius
from testbed.batch.meter_file import MeterFile
from testbed.engine.simulation import Simulation
from testbed.mv.bills import Bills
from testbed.mv.measurement import Measurements
from testbed.reports.result import series_of
from testbed.reports.summary import Summariser
from testbed.reports.tables import BILL_COLUMNS, LOAD_COLUMNS, bill_rows
from testbed.scenario.loader import Plan
from testbed.scenario.model import Fleet
from testbed.services.smt.log_file import COLUMNS
from testbed.services.smt.service import SmtService
from testbed.world.metering import Reading

_EVENT_COLUMNS = {
    "id": pa.string(),
    "start": pa.timestamp("s"),
    "end": pa.timestamp("s"),
    "shed_kw": pa.float64(),
}
"""The columns that the table of events has even when there are none."""


def _with_nulls(values: object) -> pa.Array:
    return pa.array(values, from_pandas=True)


def load(simulation: Simulation, measurements: Measurements) -> pa.Table:
    series = series_of(simulation, measurements, Summariser(simulation, measurements))
    columns = {
        name: _with_nulls(getattr(series, name).round(digits)) for name, digits in LOAD_COLUMNS.items()
    }
    return pa.table({"time": pa.array(series.times, pa.timestamp("s", simulation.plan.zone.key)), **columns})


def events(simulation: Simulation, measurements: Measurements) -> pa.Table:
    rows = Summariser(simulation, measurements).summary([], [], detailed=False)["events"]
    if not rows:
        return pa.schema(_EVENT_COLUMNS).empty_table()
    for row in rows:
        row |= {"id": str(row["id"]), "superseded_by": [*map(str, row["superseded_by"])]}
        row["estimates"] = row["estimates"] or None
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    kind = pa.timestamp("s", simulation.plan.zone.key)
    times = {name: pa.array(map(datetime.fromisoformat, columns[name]), kind) for name in ("start", "end")}
    return pa.table(columns | times)


def homes(simulation: Simulation) -> pa.Table:
    population, houses = simulation.plan.population, simulation.houses
    members = [(cohort, np.arange(cohort.first, cohort.first + cohort.size)) for cohort in population.cohorts]
    each = [(cohort, index) for cohort, indices in members for index in indices.tolist()]
    net_kw, air_c = houses.net_w / 1000, celsius(houses.air_f).round(2)
    return pa.table(
        {
            "home": [cohort.name_of(index) for cohort, index in each],
            "fleet": pa.array(
                [one.part.name if isinstance(one.part, Fleet) else None for one, _ in each], pa.string()
            ),
            "esiid": simulation.service(SmtService).registry.esiids,
            "group": [cohort.group_of(index) for cohort, index in each],
            "control": np.concatenate([cohort.is_control(indices) for cohort, indices in members]),
            "demand_kw": net_kw[ACTUAL],
            "no_event_kw": net_kw[NO_EVENT],
            "hvac_kw": houses.hvac_w[ACTUAL] / 1000,
            "indoor_c": air_c[ACTUAL],
            "no_event_indoor_c": air_c[NO_EVENT],
        }
    )


def meters(plan: Plan, readings: Iterable[Reading]) -> pa.Table:
    indices, esiids = np.arange(plan.population.size), pa.array(plan.population.esiids, pa.string())
    with tempfile.TemporaryDirectory(prefix="han-testbed-") as folder:
        with closing(MeterFile(path := Path(folder, "meters.parquet"), esiids, plan.zone.key)) as file:
            for reading in readings:
                file.take(indices, reading)
            file.flush()
        with path.open("rb") as written:
            return pq.read_table(written)


def bills(simulation: Simulation, measurements: Measurements) -> pa.Table:
    plan = simulation.plan
    rows = bill_rows(plan.population, Bills(plan, measurements.accounts, simulation.now))
    return pa.table(dict(zip(BILL_COLUMNS, map(_with_nulls, zip(*rows, strict=True)), strict=True)))


def message_log(text: bytes) -> pa.Table:
    """Read the log's CSV with every column as text, so that no identifier is rounded."""
    options = csv.ConvertOptions(column_types=dict.fromkeys(COLUMNS, pa.string()))
    return csv.read_csv(pa.BufferReader(text), convert_options=options)
