"""`load.csv`, `homes.csv` and `bills.csv`."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice
from math import isnan

import numpy as np

from devices.house.units import ACTUAL, NO_EVENT, Floats
from testbed.ami.codes import TDSP_CODES
from testbed.mv.bills import Bills
from testbed.reports.result import RunResult
from testbed.scenario.model import Fleet
from testbed.scenario.population import Cohort, Installed, Population
from testbed.scenario.times import iso
from testbed.spreadsheet import csv_bytes, inert
from testbed.world.fleet import SHARD_SIZE

LOAD_COLUMNS = {
    "load_kw": 4,
    "no_event_kw": 4,
    "hvac_kw": 4,
    "outdoor_c": 2,
    "indoor_c": 2,
    "price": 6,
    "market_price": 6,
    "water_heater_kw": 4,
    "pool_kw": 4,
    "vehicle_kw": 4,
    "battery_kw": 4,
    "solar_kw": 4,
}
"""The columns of `load.csv`, with their decimals."""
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
    "group",
    "control",
)
BILL_COLUMNS = ("home", "fleet", "tariff", "kwh", "bill_usd", "no_event_bill_usd", "incentive_usd")


def _number(value: float, decimals: int) -> str:
    return "" if isnan(value) else f"{value:z.{decimals}f}"


def _numbers(values: Floats, decimals: int) -> list[str]:
    """Format a column. Many of its values are alike, so each is formatted once."""
    distinct, places = np.unique(values, return_inverse=True)
    return list(np.array([_number(value, decimals) for value in distinct.tolist()], object)[places])


def load_csv(result: RunResult) -> bytes:
    series = result.series
    columns = [[iso(time, result.plan.zone) for time in series.times.tolist()]]
    columns += [_numbers(getattr(series, name), digits) for name, digits in LOAD_COLUMNS.items()]
    return csv_bytes([("time", *LOAD_COLUMNS), *zip(*columns, strict=True)])


def homes_csv(population: Population, meters: Sequence[str]) -> Iterator[bytes]:
    yield csv_bytes([HOME_COLUMNS])
    for first in range(0, population.size, SHARD_SIZE):
        indices = np.arange(first, min(first + SHARD_SIZE, population.size))
        devices = population.residents(indices).devices
        for cohort, members in population.by_cohort(indices):
            own = devices[members[0] - first : members[-1] - first + 1]
            yield _cohort_rows(population, meters, cohort, members.tolist(), own).encode()


def bill_rows(
    population: Population, bills: Bills
) -> Iterator[tuple[str, str, str, float, float, float, float]]:
    """Yield each home's values for `BILL_COLUMNS`. An unknown bill is NaN."""
    kwh, usd, incentives = bills.by_home()
    for cohort in population.cohorts:
        part = cohort.part
        fleet, tariff = part.name if isinstance(part, Fleet) else "", part.tariff or ""
        for index in range(cohort.first, cohort.first + cohort.size):
            figures = kwh.item(ACTUAL, index), usd.item(ACTUAL, index), usd.item(NO_EVENT, index)
            yield cohort.name_of(index), fleet, tariff, *figures, incentives.item(index)


def bills_csv(population: Population, bills: Bills) -> Iterator[bytes]:
    yield csv_bytes([BILL_COLUMNS])
    rows = bill_rows(population, bills)
    while some := list(islice(rows, SHARD_SIZE)):
        yield csv_bytes([(*map(inert, row[:3]), *(_number(value, 6) for value in row[3:])) for row in some])


def _field(text: str) -> str:
    return csv_bytes([(inert(text), "")]).decode()[:-2]


def _cohort_rows(
    population: Population,
    meters: Sequence[str],
    cohort: Cohort,
    homes: list[int],
    devices: list[list[Installed]],
) -> str:
    """Write a cohort's rows. Users' text is the same throughout, so it is quoted once; the rest needs no quotes."""
    part, esiids, tdsps = cohort.part, population.esiids, population.tdsps
    fleet = _field(part.name) if isinstance(part, Fleet) else ""
    agreements = _field(";".join(part.agreements))
    plain = _field(part.name) == part.name
    field = cache(_field)
    lines = []
    withheld = np.where(cohort.is_control(np.array(homes)), "true", "false").tolist()
    for index, own, control in zip(homes, devices, withheld, strict=True):
        name = cohort.name_of(index)
        tdsp = TDSP_CODES[tdsps.item(index)]
        home = (
            f"{name if plain else _field(name)},{fleet},{esiids[index]},{meters[index]},{tdsp},{agreements}"
        )
        for device in own:
            lines.append(
                f"{home},{field(device.name)},{device.type},{device.mac:016X},{device.install_code},"
                f"{device.group},{control}\n"
            )
        if not own:
            lines.append(f"{home},,,,,{cohort.group_of(index)},{control}\n")
    return "".join(lines)
