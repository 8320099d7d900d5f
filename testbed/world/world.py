"""A set of homes living through time. It is the whole scenario's, or one shard of it: homes do not interact."""

from typing import NamedTuple

import numpy as np

from devices.device import Device
from devices.house.houses import Houses
from devices.sep.drlc import LoadControlEvent
from devices.sep.price import PublishPrice
from testbed.scenario.loader import Plan
from testbed.scenario.model import Fleet
from testbed.smt.log import Rows
from testbed.smt.messaging import Order
from testbed.smt.registry import Indices
from testbed.world.clock import Clock
from testbed.world.headend import HeadEnd
from testbed.world.home import Home, Street
from testbed.world.impact import Gauge, Impact
from testbed.world.metering import Meters, ReadingSink, Totals
from testbed.world.tariff import Tariff


class Outage(NamedTuple):
    time: int
    end: int
    homes: Indices
    of_power: bool
    """Otherwise only the backhaul is out."""


Happening = Order | Outage
"""All that reaches a world from outside."""


class Record(NamedTuple):
    """What a world leaves behind, to be merged with that of other shards."""

    totals: Totals
    log: Rows
    impacts: dict[int, Impact]
    obeyed: set[int]


class World:
    def __init__(self, plan: Plan, indices: Indices, readings: ReadingSink | None = None) -> None:
        """`indices` are the ascending numbers of its homes in the census."""
        residents = plan.census.residents(indices)
        stock = residents.stock
        self.indices = indices
        self.clock = Clock(plan.start)
        self.houses = Houses(stock, plan.weather.at, plan.start, plan.zone)
        self.head_end = HeadEnd(self.clock, indices, stock.keys, plan.scenario.network.backhaul_delay)
        self.tariff = Tariff(self.clock, len(indices))
        self.meters = Meters(self.houses, self.tariff, readings)
        self.impacts: dict[int, Impact] = {}
        self._gauges: list[Gauge] = []
        self._blackouts = np.zeros(len(indices), np.int32)
        self.clock.every_minute(self._live_a_minute)

        street = Street(self.clock, plan.zone, self.houses, self.head_end.report)
        self.homes = self.head_end.homes
        keys = stock.keys.tolist()
        set_points = list(
            zip(stock.cooling_setpoint_c.tolist(), stock.heating_setpoint_c.tolist(), strict=True)
        )
        for cohort, members in plan.census.by_cohort(indices):
            opt_out = cohort.part.opt_out if isinstance(cohort.part, Fleet) else 0.0
            for row, index in enumerate(members.tolist(), start=len(self.homes)):
                self.homes.append(
                    Home(street, index, row, keys[row], residents.devices[row], set_points[row], opt_out)
                )
        for home in self.homes[: plan.census.named]:
            if home.index < plan.census.named:
                home.prompt(Device.keep_time)

    def home(self, index: int) -> Home:
        (row,) = self.rows_of(np.array([index]))
        return self.homes[int(row)]

    def rows_of(self, homes: Indices) -> Indices:
        """Where those of the homes that are in this world stand in its arrays."""
        rows = np.minimum(np.searchsorted(self.indices, homes), len(self.indices) - 1)
        return np.compress(self.indices[rows] == homes, rows)

    def take(self, happening: Happening) -> None:
        """Something happens now."""
        rows = self.rows_of(happening.homes)
        if isinstance(happening, Outage):
            self._begin_outage(happening, rows)
        elif len(rows):
            self.head_end.send(happening, rows)
            if isinstance(happening.command, PublishPrice):
                self.tariff.add(happening.command, rows)
            elif isinstance(happening.command, LoadControlEvent):
                impact = self.impacts[happening.number] = Impact.blank(happening.command, happening.time)
                self.clock.at(impact.first_minute, self._begin_gauge, impact, rows)

    def record(self) -> Record:
        return Record(self.meters.totals, self.head_end.log.rows(), self.impacts, self.head_end.obeyed)

    def _live_a_minute(self) -> None:
        self.houses.step()
        self.meters.record()
        if self._gauges:
            self._gauges = [gauge for gauge in self._gauges if gauge.record(self.houses, self.tariff)]

    def _begin_gauge(self, impact: Impact, rows: Indices) -> None:
        self._gauges.append(Gauge(impact, rows, len(self.indices)))

    def _begin_outage(self, outage: Outage, rows: Indices) -> None:
        for row in rows.tolist():
            self.head_end.cut_off(row)
        if outage.of_power:
            self._blackouts[rows] += 1
            self._set_power(rows[self._blackouts[rows] == 1], on=False)
        self.clock.at(outage.end, self._end_outage, outage, rows)

    def _end_outage(self, outage: Outage, rows: Indices) -> None:
        for row in rows.tolist():
            self.head_end.reconnect(row)
        if outage.of_power:
            self._blackouts[rows] -= 1
            self._set_power(rows[self._blackouts[rows] == 0], on=True)

    def _set_power(self, rows: Indices, *, on: bool) -> None:
        self.houses.set_power(rows, on)
        for row in rows.tolist():
            self.homes[row].set_power(on)
