"""Judging expectations: a device's state, the message log, an event's shed, and frames."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import datetime, time, timedelta, tzinfo
from itertools import accumulate
from math import isclose, nan
from typing import Any, NamedTuple

from devices.house.units import fahrenheit
from devices.sep.metering import Attributes
from testbed.ami import status_log
from testbed.ami.codes import Category
from testbed.ami.request_index import Id
from testbed.engine.context import ServiceContext
from testbed.engine.frame_expectations import FrameExpectation, describe_frame
from testbed.engine.verdict import Verdict
from testbed.mv.events import EventEntry, measured
from testbed.mv.measurement import Measurements
from testbed.mv.participation import LogQuery
from testbed.scenario import frames, steps, times
from testbed.scenario.population import Installed
from testbed.scenario.step_values import METER
from testbed.world import views
from testbed.world.home import Home
from testbed.world.world import World

TEMPERATURE_TOLERANCE_C = 0.06
PRICE_TOLERANCE = 1e-6
"""The relative tolerance of a price. Firmware may well keep a price in a 32-bit float."""
CLOCK_TOLERANCE = timedelta(minutes=1)
READING_AGE_SECONDS = 120
"""How far a display's energy may lag the meter's, since it asks only now and then."""

_READINGS = {"demand_kw": 0.05, "delivered_kwh": 0.01}
"""The keys of a device's state that are meter readings, with their tolerances."""


def worded(key: str, value: Any) -> str:
    if value is None:
        return "null"
    if key.endswith("_setpoint"):
        return f"{round(value, 2):g}C ({round(fahrenheit(value), 1):g}F)"
    if isinstance(value, bool):
        return ("off", "on")[value] if key == "relay" else str(value).lower()
    if isinstance(value, times.Moment):
        if not any(value):
            return "now"
        return (
            " ".join(str(part) for part in (value.day, value.clock) if part is not None) or f"+{value.delay}s"
        )
    if key == "mac" and isinstance(value, int):
        return f"{value:016X}"
    return repr(value) if key == "message" else str(value)


def describe(action: steps.Expectation) -> str:
    """Describe an expectation in a line."""
    if isinstance(action, steps.Expect):
        asked = ", ".join(f"{key} {worded(key, getattr(action, key))}" for key in action.asked())
        text = f"{action.home}'s {action.device} has {asked}"
    elif isinstance(action, steps.ExpectLog):
        detail = f" ({status_log.MEANINGS[action.sep_status][1]})" if action.sep_status else ""
        amount = "at least 1" if action.count is None else f"{action.count:,}"
        place = f" at {action.home}" if action.home else ""
        text = (
            f"the log has {amount} {action.status}{detail} for {action.category or 'id'} {action.id}{place}"
        )
    elif isinstance(action, steps.ExpectFrame):
        text = describe_frame(action)
    else:
        assert isinstance(action, steps.ExpectShed)
        bounds = [
            f"{word} {kw:,g} kW"
            for word, kw in (("at least", action.min), ("at most", action.max))
            if kw is not None
        ]
        text = f"event {action.id} sheds {' and '.join(bounds)}"
    return text + (f" within {action.within.total:,} s" if action.within else "")


def _shows(clock: datetime, wanted: times.Moment, since: int, zone: tzinfo) -> bool:
    """Return whether a device's clock reads as written. An offset, where one is written, must be the clock's too."""
    if wanted.day is None and wanted.clock is None:
        return abs(clock.replace(tzinfo=None) - times.local(since + wanted.delay, zone)) <= CLOCK_TOLERANCE
    face = wanted.clock or time()
    if face.tzinfo and face.utcoffset() != clock.utcoffset():
        return False
    return abs(clock - datetime.combine(wanted.day or clock.date(), face, clock.tzinfo)) <= CLOCK_TOLERANCE


class DeviceCheck(NamedTuple):
    """The result of comparing a device's state with what is expected."""

    verdict: Verdict
    """The verdict on the keys that the device shows."""
    unseen: list[str]
    """The keys that it does not show, as a device that is not ours may not."""


def meter_reading(home: Home, now: int) -> tuple[float, float]:
    """Return a home's demand in kW and energy delivered in kWh. A fleet's ESIs serve no meter, and give NaN."""
    if home.esi.meter is None:
        return nan, nan
    ids = [int(Attributes.instantaneous_demand.id), int(Attributes.current_summ_delivered.id)]
    values = home.esi.meter.attributes(now, ids)
    return values[ids[0]].value / 1000, values[ids[1]].value / 1000


def not_shown(keys: list[str]) -> str:
    return f"the device does not show {', '.join(keys)}"


def _moments(time: int, deadline: int, end: int) -> list[int]:
    """List the times at which a shed is looked at: each minute up to the event's announced end, and the deadline."""
    return [*range(time, min(deadline, end + 60), 60), deadline]


class LoggedExpectation(NamedTuple):
    """An expectation about all homes, as it stood at its step. It is judged once all shards have been there."""

    action: steps.ExpectLog | steps.ExpectShed
    time: int
    turn: int
    entries: Sequence[EventEntry]
    homes: range | None

    def judge(self, measurements: Measurements, now: int) -> Verdict:
        """Judge the expectation by measurements that reach as far as `now`."""
        if isinstance(self.action, steps.ExpectLog):
            return self._judge_log(self.action, measurements)
        deadline = min(now, self.time + self.action.within_seconds)
        return self._judge_shed(self.action, measurements, deadline)

    def query(self) -> LogQuery | None:
        """Return what this expectation needs to know of the status log."""
        action = self.action
        if not isinstance(action, steps.ExpectLog):
            return None
        requests = tuple(number for entry in self.entries for number in entry.numbers)
        codes = tuple(
            code for code in status_log.codes_of(action.status) if action.sep_status in (None, code)
        )
        deadline = self.time + action.within.total if action.within else None
        return LogQuery(requests, self.homes, codes, self.time, self.turn, deadline)

    def _judge_log(self, action: steps.ExpectLog, measurements: Measurements) -> Verdict:
        query = self.query()
        assert query is not None
        found = measurements.digest.findings(query, measurements.log)
        counts = list(accumulate((n for _, n in sorted(found.later.items())), initial=found.already))
        passed = counts[-1] > 0 if action.count is None else action.count in counts
        if not self.entries:
            return Verdict(passed, f"no request with the id {action.id} has been accepted")
        by_status: Counter[str] = Counter()
        for code in filter(found.codes.get, () if passed else status_log.MEANINGS):
            by_status[status_log.MEANINGS[code][0]] += found.codes[code]
        others = (
            "; it has " + ", ".join(f"{n:,} {status}" for status, n in by_status.items()) if by_status else ""
        )
        return Verdict(
            passed, f"{action.count if passed and action.count is not None else counts[-1]:,}{others}"
        )

    def _judge_shed(self, action: steps.ExpectShed, measurements: Measurements, deadline: int) -> Verdict:
        if not self.entries:
            return Verdict(False, f"no event with the id {action.id} has been accepted")
        if not all(number in measurements.impacts for number in self.entries[0].numbers):
            return Verdict(False, "so many events have been sent since that this one is no longer measured")
        event = measured(self.entries[0], measurements)
        verdict = Verdict(False, "the event has not run yet")
        for moment in _moments(self.time, deadline, event.impact.end):
            if (shed := event.mean_shed_kw(moment)) is not None:
                passed = (action.min is None or shed >= action.min) and (
                    action.max is None or shed <= action.max
                )
                verdict = Verdict(
                    passed, f"{shed:,.2f} kW{' since the restart' if event.missed_start else ''}"
                )
                if passed:
                    break
        return verdict


class Expectations:
    """Judges expectations against one simulation's devices, frames and requests."""

    def __init__(
        self, context: ServiceContext, world: World, device_state: Callable[[Home, Installed], dict[str, Any]]
    ) -> None:
        self._context = context
        self._world = world
        self._device_state = device_state

    def _device(self, action: steps.Expect | steps.ExpectFrame) -> tuple[Home, Installed]:
        home = self._world.home(self._context.plan.population.index_of(action.home))
        return home, views.installed(home, action.device)

    def _wire_ids(self, id_: Id, category: str = Category.LCE) -> set[int | None]:
        """Return the ids that devices may know a request by."""
        if entry := self._context.request_index.latest(Category(category), id_):
            return {dispatch.message_id for dispatch in entry.dispatches}
        return {id_} if isinstance(id_, int) else set()

    def _holds(self, key: str, wanted: Any, seen: Any, since: int) -> bool:
        if key == "scheduled":
            wanted = wanted or []
            return len(wanted) == len(seen) and all(self._wire_ids(one) & set(seen) for one in wanted)
        if wanted is None or seen is None:
            return wanted is seen
        if key == "event":
            return seen in self._wire_ids(wanted)
        if key == "clock":
            return _shows(datetime.fromisoformat(seen), wanted, since, self._context.plan.zone)
        if key.endswith("_setpoint"):
            return bool(abs(wanted - seen) <= TEMPERATURE_TOLERANCE_C + 1e-9)
        if key == "price":
            return isclose(wanted, seen, rel_tol=PRICE_TOLERANCE, abs_tol=1e-10)
        return bool(worded(key, wanted) == seen if key in ("mac", "relay") else wanted == seen)

    def check_device(self, action: steps.Expect, since: int) -> DeviceCheck:
        """Compare a device's state now with what has been expected of it `since` a time."""
        home, device = self._device(action)
        state = self._device_state(home, device)
        seen = {key: state[name] for key in action.asked() for name in (key, f"{key}_c") if name in state}
        words = [f"{key} {worded(key, value)}" for key, value in seen.items()]
        passed = True
        for key, value in seen.items():
            wanted = getattr(action, key)
            if key in _READINGS and wanted is not None:
                demand_kw, delivered_kwh = meter_reading(home, self._context.now)
                if wanted == METER:
                    wanted = demand_kw if key == "demand_kw" else delivered_kwh
                    words.append(f"the meter reads {wanted:.3f}")
                drift = abs(demand_kw) * READING_AGE_SECONDS / 3600 if key == "delivered_kwh" else 0
                passed &= value is not None and abs(wanted - value) <= _READINGS[key] + drift
            else:
                passed &= self._holds(key, wanted, value, since)
        return DeviceCheck(
            Verdict(passed, ", ".join(words)), [key for key in action.asked() if key not in seen]
        )

    def judge_device(self, action: steps.Expect, since: int) -> Verdict:
        """Judge a device's state now. What the device does not show does not hold."""
        verdict, unseen = self.check_device(action, since)
        if unseen and self._device(action)[1].real:
            return Verdict(
                False, f"it is a real device, and its reports do not tell {', '.join(unseen)}; look at it"
            )
        if unseen and (trouble := self._device_state(*self._device(action)).get("socket")):
            return Verdict(False, trouble)
        return Verdict(False, not_shown(unseen)) if unseen else verdict

    def ask(self, action: steps.Expectation) -> LoggedExpectation | FrameExpectation:
        """Fix an expectation of the log, a shed or a frame to the present moment, to be judged now or later."""
        context, plan = self._context, self._context.plan
        if isinstance(action, steps.ExpectFrame):
            home, device = self._device(action)
            ids = (
                set() if action.id is None else self._wire_ids(action.id, frames.category_of(action.command))
            )
            heard = len(home.traffic), len(home.join_log)
            return FrameExpectation(action, context.now, home, device.mac, ids, plan.zone, heard)
        turn = context.status_log.turn
        if isinstance(action, steps.ExpectShed):
            event = context.request_index.latest_event(action.id)
            return LoggedExpectation(action, context.now, turn, [event] if event else [], None)
        assert isinstance(action, steps.ExpectLog)
        categories = [Category(action.category)] if action.category else list(Category)
        homes = plan.population.span(action.home) if action.home else None
        entries = [entry for one in categories if (entry := context.request_index.latest(one, action.id))]
        return LoggedExpectation(action, context.now, turn, entries, homes)

    def defer(self, action: steps.Expectation) -> LoggedExpectation | FrameExpectation:
        """Ask now for an expectation that will be judged at the end of a run."""
        if isinstance(action, steps.ExpectShed):
            now, end = self._context.now, self._context.plan.end
            self._context.measure_at(_moments(now, min(end, now + action.within_seconds), end))
        return self.ask(action)
