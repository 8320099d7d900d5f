"""Houses and weather for the tests of this folder."""

from datetime import datetime
from types import SimpleNamespace
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from devices.draws import derive_all
from devices.house import model
from devices.house.climate import Conditions
from devices.house.envelope import Modes
from devices.house.houses import Houses
from devices.house.spec import HouseSpec
from devices.house.stock import draw
from devices.house.units import celsius

ZONE = ZoneInfo("America/Chicago")


def at(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=ZONE).timestamp())


SUMMER = at("2023-08-01 00:00")
WINTER = at("2023-01-15 00:00")


def keys(count):
    return derive_all(np.arange(count, dtype=np.uint64), "test house")


def stock(count, **fixed):
    return draw(keys(count), HouseSpec(**{"occupancy": "home"} | fixed))


def weather(mean_f, swing_f=0, sun=0):
    """Warmest at 21:00 UTC, with a sun that peaks at `sun` W/m2 three hours earlier."""

    def climate(times):
        angle = 2 * np.pi * (times % 86_400 / 86_400)
        roof = sun * np.maximum(np.cos(angle - 2 * np.pi * 18 / 24), 0)
        outdoor_f = mean_f + swing_f * np.cos(angle - 2 * np.pi * 21 / 24)
        return Conditions(celsius(outdoor_f), np.full(len(times), 0.5), roof / 3, roof)

    return climate


def houses(count, climate, start=SUMMER, **fixed):
    return Houses(stock(count, **fixed), climate, start, ZONE)


def one_house(drawn):
    """The fields of a stock's first house, on which the per-house code runs as plain Python."""
    table = model.build(drawn, Modes(drawn))
    return SimpleNamespace(**{name: table[name].item(0) for name in model.LAYOUT.types})


def set_all(fleet, cooling_f, heating_f):
    for house in range(fleet.air_f.shape[1]):
        fleet.set_setpoints(house, celsius(cooling_f), celsius(heating_f))


def switch_all(fleet, load, closed):
    for house in range(fleet.air_f.shape[1]):
        fleet.set_relay(house, load, closed)


class Trace(NamedTuple):
    """Indexed [minute, copy, house]."""

    net_w: np.ndarray
    hvac_w: np.ndarray
    air_f: np.ndarray


def run(fleet, minutes):
    rows = []
    for _ in range(minutes):
        fleet.skip_to(fleet.time + 60)
        rows.append((fleet.net_w.copy(), fleet.hvac_w.copy(), fleet.air_f.copy()))
    return Trace(*map(np.array, zip(*rows, strict=True)))


def kwh(watts):
    return watts.sum(axis=0) / 60_000


def by_span(fleet, hours):
    """Watt-minutes by [5 minutes, copy, end use, house]. The fleet's time is on a multiple of 5 minutes."""
    blocks = fleet.advance(fleet.time + round(hours * 3600))
    return np.concatenate([usage.energy[:, [0, -1]] for usage in blocks])
