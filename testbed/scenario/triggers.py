"""Which times of a step with `when` are played. That rests on the run's input files alone, so is known beforehand."""

from collections import Counter
from collections.abc import Iterator
from datetime import tzinfo
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from devices.house.units import Floats, fahrenheit
from devices.sep.command import NEVER, UNTIL_CHANGED
from testbed.inputs.weather import Weather
from testbed.scenario import steps
from testbed.scenario.timeline import ScheduledStep

if TYPE_CHECKING:
    from testbed.inputs.prices import MarketPrices
    from testbed.inputs.system_load import SystemLoad

NEEDS = {"price_above": "prices", "system_load_above": "system_load"}
"""The conditions that need a file, and the scenario's key for each."""

_WEATHER_SECONDS = 300


class Decision(NamedTuple):
    """Whether a step with `when` was played at one of its times, and why."""

    time: int
    line: int | None
    step: str
    """Its id, or else its kind."""
    start: int
    end: int
    """These two are the window in which its conditions were looked for."""
    played: bool
    reason: str


def _window(scheduled: ScheduledStep, zone: tzinfo) -> tuple[int, int]:
    """Return a step's own event's window. For one that has no duration or no end, that is its first minute."""
    action, start, minutes = scheduled.step.action, scheduled.time, 1
    if isinstance(action, steps.Timed) and action.start:
        start = action.start.resolve(start, zone, strict=False)
    if isinstance(action, steps.Timed | steps.Disconnect) and action.duration != UNTIL_CHANGED:
        minutes = max(1, action.duration)
    return start, start + 60 * minutes


def _degrees(celsius: float) -> str:
    return f"{celsius:.1f}C ({fahrenheit(celsius):.1f}F)"


class Conditions(NamedTuple):
    """The inputs that steps' conditions are held against."""

    weather: Weather
    prices: "MarketPrices | None"
    system_load: "SystemLoad | None"

    def findings(self, when: steps.Trigger, start: int, end: int) -> Iterator[tuple[bool, str]]:
        """Yield for each condition whether it is met at some time in a window, and what was found."""

        def within(series: "MarketPrices | SystemLoad", values: Floats) -> Floats:
            return values[series.ends.searchsorted(start, "right") : series.starts.searchsorted(end)]

        def finding(met: bool, found: str, way: str, limit: str) -> tuple[bool, str]:
            return bool(met), f"{found}, {'' if met else 'not '}{way} {limit}"

        if when.price_above is not None and self.prices:
            top, limit = (
                round(within(self.prices, self.prices.usd_per_mwh).max() / 1000, 9),
                float(when.price_above),
            )
            yield finding(top > limit, f"the price reached ${top:,.4g} a kWh", "above", f"${limit:g}")
        if when.outdoor_above is not None or when.outdoor_below is not None:
            outdoor = self.weather.at(
                np.append(np.arange(start, end, _WEATHER_SECONDS), end)
            ).outdoor_c.round(6)
        if when.outdoor_above is not None:
            top, limit = outdoor.max(), round(when.outdoor_above, 6)
            yield finding(top > limit, f"it reached {_degrees(top)} outdoors", "above", _degrees(limit))
        if when.outdoor_below is not None:
            low, limit = outdoor.min(), round(when.outdoor_below, 6)
            yield finding(low < limit, f"it fell to {_degrees(low)} outdoors", "below", _degrees(limit))
        if when.system_load_above is not None and self.system_load:
            if not len(loads := within(self.system_load, self.system_load.mw)):
                yield False, "the system's load is missing then"
                return
            top, limit = loads.max(), when.system_load_above / 1000
            yield finding(top > limit, f"the system reached {top:,.0f} MW", "above", f"{limit:,.0f} MW")


class _Cancellable:
    """Follows which events and messages were played, to tell when a cancellation has nothing to cancel."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._ends: dict[tuple[str, object], int] = {}
        """By category and id, the end of the latest that was played."""
        self._left_out: set[tuple[str, object]] = set()
        """Those whose latest time was not played."""

    def note(self, scheduled: ScheduledStep, *, played: bool) -> None:
        action = scheduled.step.action
        if not isinstance(action, steps.LoadControl | steps.Message):
            return
        key = action.category, action.id
        if played:
            self._ends[key] = NEVER if action.duration == UNTIL_CHANGED else _window(scheduled, self._zone)[1]
            self._left_out.discard(key)
        else:
            self._left_out.add(key)

    def is_needless(self, scheduled: ScheduledStep) -> bool:
        """Return whether a step cancels what was last left out, while no earlier one of that id has yet to end."""
        if not self._left_out or not isinstance(action := scheduled.step.action, steps.Cancel):
            return False
        key = action.cancels, action.id
        return action.ack == "ACK" and key in self._left_out and self._ends.get(key, 0) <= scheduled.time


def decide(
    schedule: list[ScheduledStep], conditions: Conditions, run: tuple[int, int], zone: tzinfo
) -> tuple[list[ScheduledStep], list[Decision]]:
    """Return those of the steps, which are in order, that are played, and the decision on each that has `when`."""
    if not any(isinstance(one.step, steps.TimedStep) and one.step.when for one in schedule):
        return schedule, []
    kept, decisions, times_played, cancellable = [], [], Counter[int](), _Cancellable(zone)
    for scheduled in schedule:
        step, needless = scheduled.step, cancellable.is_needless(scheduled)
        if not isinstance(step, steps.TimedStep) or step.when is None:
            kept += [] if needless else [scheduled]
            cancellable.note(scheduled, played=True)
            continue
        start, end = _window(scheduled, zone)
        seen = max(start, run[0]), min(end, run[1])
        findings = (
            list(conditions.findings(step.when, *seen))
            if seen[0] < seen[1]
            else [(False, "it is outside the run")]
        )
        findings += [(False, "what it cancels was not played")] if needless else []
        played = all(met for met, _ in findings)
        reasons = [text for met, text in findings if met == played]
        if played and times_played[id(step)] == step.when.at_most:
            played, reasons = False, [*reasons, f"`at_most` is {step.when.at_most:,}, and is used up"]
        if played:
            times_played[id(step)] += 1
            kept.append(scheduled)
        cancellable.note(scheduled, played=played)
        name = str(getattr(step.action, "id", None) or step.kind)
        reason = "; ".join(reasons) or "`at_most` is not used up"
        decisions.append(Decision(scheduled.time, scheduled.line, name, start, end, played, reason))
    return kept, decisions
