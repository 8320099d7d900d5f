"""`load.csv` and `homes.csv`."""

from collections.abc import Iterator, Sequence
from math import isnan

import numpy as np

from testbed.play.outcome import Outcome
from testbed.scenario.census import Census
from testbed.scenario.model import Fleet
from testbed.scenario.times import iso
from testbed.spreadsheet import csv_bytes, inert

LOAD_COLUMNS = {
    "load_kw": 4,
    "no_event_kw": 4,
    "hvac_kw": 4,
    "outdoor_c": 2,
    "indoor_c": 2,
    "price": 6,
    "market_price": 6,
}
"""With their decimals."""
HOME_COLUMNS = (
    "home",
    "fleet",
    "esiid",
    "meter",
    "tdsp",
    "agreements",
    "device",
    "type",
    "mac",
    "install_code",
)

_BATCH = 16_384


def _number(value: float, decimals: int) -> str:
    return "" if isnan(value) else f"{round(value, decimals) + 0.0:.{decimals}f}"


def load_csv(outcome: Outcome) -> bytes:
    series = outcome.series
    columns = [[iso(time, outcome.plan.zone) for time in series.times.tolist()]]
    columns += [
        [_number(value, digits) for value in getattr(series, name).tolist()]
        for name, digits in LOAD_COLUMNS.items()
    ]
    return csv_bytes([("time", *LOAD_COLUMNS), *zip(*columns, strict=True)])


def homes_csv(census: Census, meters: Sequence[str]) -> Iterator[bytes]:
    yield csv_bytes([HOME_COLUMNS])
    for first in range(0, census.size, _BATCH):
        indices = np.arange(first, min(first + _BATCH, census.size))
        rows = []
        for index, devices in zip(indices.tolist(), census.residents(indices).devices, strict=True):
            cohort = census.cohort_of(index)
            part = cohort.part
            fleet = inert(part.name) if isinstance(part, Fleet) else ""
            agreements = inert(";".join(part.agreements))
            home = (
                inert(cohort.name_of(index)),
                fleet,
                census.esiids[index],
                meters[index],
                census.tdsp_of(index),
                agreements,
            )
            rows += [(*home, inert(d.name), d.type, f"{d.mac:016X}", d.install_code) for d in devices]
            rows += [] if devices else [(*home, "", "", "", "")]
        yield csv_bytes(rows)
