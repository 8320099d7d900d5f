"""What control does to the fleet on a year's hottest afternoon and coldest morning, with nobody opting out."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

import numpy as np

from devices.house.houses import ACTUAL, NO_EVENT, Houses
from devices.house.stock import Stock
from devices.house.units import Floats, fahrenheit
from devices.loads import Load
from testbed.inputs.clocks import HOUR
from testbed.validation.checks import Check, Range
from testbed.validation.measured import ZONE, day_of
from testbed.validation.years import SUMMER, Year

EVENT_HOURS = REBOUND_HOURS = 3
AFTERNOON, MORNING = time(16), time(6)
_EVENT_MINUTES = EVENT_HOURS * 60
_CYCLE_MINUTES = 30


class Control(NamedTuple):
    name: str
    load: Load = Load.HVAC
    offset_f: float = 0
    off_minutes: int = 0
    """How long the load is off in each `_CYCLE_MINUTES`."""


SMALL_OFFSET = Control("2 °F offset", offset_f=2)
LARGE_OFFSET = Control("4 °F offset", offset_f=4)
CYCLING = Control("50% cycling", off_minutes=15)
TANK_OFF = Control("Water heater off", Load.WATER_HEATER, off_minutes=_CYCLE_MINUTES)


class Response(NamedTuple):
    """Actual less no-event kW in each minute of the event and its rebound, for a home that has the load."""

    kw: Floats

    @property
    def shed_kw(self) -> float:
        return float(-self.kw[:_EVENT_MINUTES].mean())

    @property
    def first_rebound_kw(self) -> float:
        return float(self.kw[_EVENT_MINUTES:][:60].mean())

    @property
    def returned_percent(self) -> float:
        return (
            float(100 * self.kw[_EVENT_MINUTES:].sum() / -self.kw[:_EVENT_MINUTES].sum())
            if self.shed_kw
            else 0
        )


def respond(year: Year, stock: Stock, start: int, control: Control) -> Response:
    houses = Houses(stock, year.climate, start, ZONE)
    owners = np.flatnonzero(stock.cooling_btu_h if control.load is Load.HVAC else stock.has(control.load))
    watts, state = [], (False, False)
    for minute in range(_EVENT_MINUTES + REBOUND_HOURS * 60):
        running = minute < _EVENT_MINUTES
        cut = running and minute % _CYCLE_MINUTES < control.off_minutes
        if (running, cut) != state:
            state, offset_c = (running, cut), running * control.offset_f / 1.8
            for house in owners.tolist():
                houses.set_relay(house, control.load, not cut)
                houses.set_setpoints(
                    house, stock.cooling_setpoint_c[house] + offset_c, stock.heating_setpoint_c[house]
                )
        houses.skip_to(houses.time + 60)
        watts.append((houses.net_w[ACTUAL] - houses.net_w[NO_EVENT]).sum(dtype=np.int64))
    return Response(np.array(watts) / 1000 / max(len(owners), 1))


class EventTime(NamedTuple):
    """A time at which an event is tried, with its outdoor temperature."""

    start: int
    outdoor_f: float
    """The mean through the event."""

    @property
    def day(self) -> date:
        return day_of(self.start)


def _event_times(year: Year, hours: slice, clock: time) -> Sequence[EventTime]:
    """Return an event time for each day of these hours, from the coldest to the hottest."""
    first, after = (day_of(year.measured.start + hour * HOUR) for hour in (hours.start, hours.stop))
    days = (first + timedelta(days=number) for number in range((after - first).days))
    starts = np.array([int(datetime.combine(day, clock, ZONE).timestamp()) for day in days])
    times = starts[:, np.newaxis] + np.arange(HOUR // 2, EVENT_HOURS * HOUR, HOUR)
    outdoor_f = fahrenheit(year.climate(times.ravel()).outdoor_c).reshape(times.shape).mean(axis=1)
    return [EventTime(int(starts[day]), float(outdoor_f[day])) for day in outdoor_f.argsort(kind="stable")]


@dataclass(frozen=True)
class EventTrial:
    """The fleet's response to each kind of control, on a year's hottest afternoon and coldest morning."""

    hottest: EventTime
    responses: dict[Control, Response]
    coldest: EventTime | None
    winter_tank: Response | None
    """The water heaters' response on the `coldest` morning. Both are None without a whole year."""

    @classmethod
    def of(cls, year: Year, stock: Stock) -> "EventTrial":
        hottest = _event_times(year, year.measured.hours(*SUMMER), AFTERNOON)[-1]
        controls = SMALL_OFFSET, LARGE_OFFSET, CYCLING, TANK_OFF
        responses = {control: respond(year, stock, hottest.start, control) for control in controls}
        if not year.measured.whole_year:
            return cls(hottest, responses, None, None)
        coldest = _event_times(year, year.measured.hours(1, 12), MORNING)[0]
        return cls(hottest, responses, coldest, respond(year, stock, coldest.start, TANK_OFF))

    def published(self) -> list[Check]:
        small, large, cycling, tank = self.responses.values()
        rows = [
            ("Shed by a 2 °F offset, kW", small.shed_kw, 2, Range.of(0.7, 1.5)),
            ("Shed by a 4 °F offset, kW", large.shed_kw, 2, Range.of(0.7, 1.5)),
            ("Its rebound in the first hour, kW", large.first_rebound_kw, 2, Range.of(0.2, 0.6)),
            ("Share of its shed that returns, %", large.returned_percent, 0, Range.of(25, 60)),
            ("Shed by 50% cycling, kW", cycling.shed_kw, 2, Range.of(0.6, 1.1)),
            ("Water heater off in the afternoon, kW", tank.shed_kw, 2, Range.of(0.2, 0.4)),
        ]
        if self.winter_tank:
            rows.append(
                ("The same on the winter morning, kW", self.winter_tank.shed_kw, 2, Range.of(0.5, 0.8))
            )
        return [Check(*row, "Recalled") for row in rows]
