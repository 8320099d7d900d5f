"""What control does to the default fleet on a year's hottest afternoon and coldest morning."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

import numpy as np

from devices.house.climate import Climate
from devices.house.houses import ACTUAL, NO_EVENT, Houses
from devices.house.overrides import CHECK_S, Overrides
from devices.house.stock import Stock
from devices.house.units import WATT_MINUTES_PER_KWH, Floats, fahrenheit
from devices.house.usage import SPAN_S
from devices.loads import Load
from testbed.inputs.clocks import HOUR
from testbed.validation.checks import Check, Range
from testbed.validation.measured import ZONE, day_of
from testbed.validation.years import SUMMER, Year

EVENT_HOURS = REBOUND_HOURS = 3
AFTERNOON, MORNING = time(16), time(6)
TARGET_YEAR = 2023
"""The targets for events are set for this year's hottest afternoon."""
_CYCLE_S = 1800


class Control(NamedTuple):
    """An event, as it acts on each home's devices."""

    name: str
    load: Load = Load.HVAC
    offset_f: float = 0
    """How far the cooling set point goes up and the heating one down."""
    off_minutes: int = 0
    """How long the load is off in each half hour."""
    hours: int = EVENT_HOURS
    lead_hours: int = 0
    lead_f: float = 0
    """How far the house is cooled, or if this is negative heated, through the `lead_hours` before."""


SMALL_OFFSET = Control("2 °F offset", offset_f=2)
LARGE_OFFSET = Control("4 °F offset", offset_f=4)
CYCLING = Control("50% cycling", off_minutes=15)
TANK_OFF = Control("Water heater off", Load.WATER_HEATER, off_minutes=30)
SEVERE = Control("12 °F offset for five hours", offset_f=12, hours=5)


class Response(NamedTuple):
    """What an event did to a set of homes, from the start of its lead to the end of its rebound."""

    control: Control
    spans_kw: Floats
    """A home's actual less its no-event load, for every 5 minutes."""
    no_event_kw: float
    """A home's mean through the event."""
    drift_f: float
    """How far the mean indoor air was from no-event through the event's last hour."""
    overrode_percent: float

    @property
    def hourly_kw(self) -> Floats:
        return np.asarray(self.spans_kw.reshape(-1, HOUR // SPAN_S).mean(axis=1))

    @property
    def shed_kw(self) -> float:
        return float(-self.hourly_kw[self.control.lead_hours : -REBOUND_HOURS].mean())

    @property
    def rebound_ratio(self) -> float:
        """The first hour's rebound over the mean shed."""
        return float(self.hourly_kw[-REBOUND_HOURS] / self.shed_kw) if self.shed_kw else 0.0

    @property
    def returned_percent(self) -> float:
        back_kwh = self.hourly_kw[-REBOUND_HOURS:].sum()
        return float(100 * back_kwh / (self.shed_kw * self.control.hours)) if self.shed_kw else 0.0


def _command(houses: Houses, stock: Stock, rows: list[int], control: Control, into: int | None) -> None:
    """Set these houses' devices as they are so many seconds into the event. None is as usual."""
    up_f = down_f = 0.0
    if into is not None:
        up_f, down_f = (
            (control.offset_f,) * 2 if into >= 0 else (-max(control.lead_f, 0), min(control.lead_f, 0))
        )
    cooling_c, heating_c = stock.cooling_setpoint_c + up_f / 1.8, stock.heating_setpoint_c - down_f / 1.8
    cut = into is not None and into >= 0 and into % _CYCLE_S < 60 * control.off_minutes
    for row in rows:
        houses.set_setpoints(row, cooling_c[row], heating_c[row])
        houses.set_relay(row, control.load, not cut)


def respond(
    stock: Stock, climate: Climate, start: int, control: Control, *, overrides: bool = True
) -> Response:
    """Put every house through an event. Its people may override it, unless `overrides` is off."""
    first, end = start - control.lead_hours * HOUR, start + control.hours * HOUR
    houses, obeying = Houses(stock, climate, first, ZONE), np.ones(len(stock), np.bool_)
    households = Overrides(stock.keys, np.full(len(stock), overrides and control.load is Load.HVAC))
    watt_minutes, air = [], []
    for now in range(first, end + REBOUND_HOURS * HOUR, SPAN_S):
        if now == start:
            households.watch(np.arange(len(stock)), start, end)
        if now % CHECK_S == 0:
            obeying[leaving := households.decide(houses)] = False
            _command(houses, stock, leaving.tolist(), control, None)
        if now in (first, start, end) or (control.off_minutes and now < end):
            _command(
                houses, stock, np.flatnonzero(obeying).tolist(), control, now - start if now < end else None
            )
        (usage,) = houses.advance(now + SPAN_S)
        watt_minutes.append(usage.energy[0, [ACTUAL, -1]].sum(axis=(1, 2)))
        air.append(usage.air[0, ACTUAL].sum() - usage.air[0, -1].sum())
    count, during = max(len(stock), 1), slice((start - first) // SPAN_S, (end - first) // SPAN_S)
    kw = np.array(watt_minutes) * (HOUR / SPAN_S / WATT_MINUTES_PER_KWH / count)
    drift_f = 1.8 * sum(air[during][-HOUR // SPAN_S :]) / 60_000 / count
    overrode = 100 * np.count_nonzero(~obeying) / count
    return Response(control, kw[:, ACTUAL] - kw[:, NO_EVENT], kw[during, NO_EVENT].mean(), drift_f, overrode)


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
    has_targets: bool

    @classmethod
    def of(cls, year: Year, stock: Stock) -> "EventTrial":
        """Try an offset on every home, and a switch on the homes that have its load."""

        def trial(control: Control, start: int) -> Response:
            homes = stock.take(np.flatnonzero(stock.has(control.load))) if control.off_minutes else stock
            return respond(homes, year.climate, start, control)

        hottest = _event_times(year, year.measured.hours(*SUMMER), AFTERNOON)[-1]
        responses = {
            one: trial(one, hottest.start) for one in (SMALL_OFFSET, LARGE_OFFSET, CYCLING, TANK_OFF, SEVERE)
        }
        if not year.measured.whole_year:
            return cls(hottest, responses, None, None, has_targets=False)
        coldest = _event_times(year, year.measured.hours(1, 12), MORNING)[0]
        return cls(
            hottest, responses, coldest, trial(TANK_OFF, coldest.start), year.measured.year == TARGET_YEAR
        )

    def offsets(self) -> list[Check]:
        """Return the figures of the offsets, with the ranges that are targets in `TARGET_YEAR`."""
        small, large, severe = (self.responses[one] for one in (SMALL_OFFSET, LARGE_OFFSET, SEVERE))
        fewer = Range(0, large.overrode_percent - 1e-9, "fewer than at 4 °F")
        return [
            Check("Mean shed of a 4 °F offset, kW", large.shed_kw, 2, Range.of(0.9, 1.7)),
            Check("Its first hour's rebound over that", large.rebound_ratio, 2, Range.at_most(0.5)),
            Check("Its shed that returns in three hours, %", large.returned_percent, 0, Range.at_most(50)),
            Check("Homes that override it, %", large.overrode_percent, 1, Range.of(8, 25)),
            Check("Homes that override 2 °F, %", small.overrode_percent, 1, fewer),
            Check(
                "Homes that override 12 °F for five hours, %", severe.overrode_percent, 1, Range.at_least(40)
            ),
        ]

    def published(self) -> list[Check]:
        small, cycling, tank = (self.responses[one] for one in (SMALL_OFFSET, CYCLING, TANK_OFF))
        checks = [
            Check(
                "Shed by a 2 °F offset, kW",
                small.shed_kw,
                2,
                Range.of(0.59, 1.0),
                "From Peak Perks to ecobee's eco+",
            ),
            Check("Shed by 50% cycling, kW", cycling.shed_kw, 2, Range.of(0.6, 1.1), "Recalled"),
            Check("Water heater off in the afternoon, kW", tank.shed_kw, 2, Range.of(0.2, 0.4), "Recalled"),
        ]
        if winter := self.winter_tank:
            checks.append(
                Check("The same on the winter morning, kW", winter.shed_kw, 2, Range.of(0.5, 0.8), "Recalled")
            )
        return checks
