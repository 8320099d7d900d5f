"""A real device as its home knows it: by the events that it was sent, and what it has reported of them."""

from collections.abc import Callable
from typing import Any, NamedTuple

from devices import cycling
from devices.catalog import CATALOG, SETS_TEMPERATURE
from devices.loads import Load
from devices.sep import drlc, zcl
from devices.sep.command import NEVER, start_of
from devices.sep.drlc import EventStatus
from devices.sep.zcl import Frame
from devices.thermostat import COLDEST_C, WARMEST_C
from testbed.scenario.population import Installed

_LAST_REPORT_SECONDS = 60
"""After this long, an event whose end was never reported is taken to be over."""
_OF_A_CANCELLATION = (EventStatus.CANCEL_REFUSED, EventStatus.CANCEL_BAD_TIME)


class _Event(NamedTuple):
    start: int
    end: int
    over: int
    status: int | None = None
    """The last status that the device reported."""
    cooling: int = drlc.NO_SET_POINT
    heating: int = drlc.NO_SET_POINT
    duty_cycle: int = drlc.NO_DUTY_CYCLE
    adjustment: int = drlc.NO_ADJUSTMENT

    def runs(self, now: int) -> bool:
        return self.status == EventStatus.STARTED or (
            self.status == EventStatus.OPTED_IN and self.start <= now
        )


class RealDevice:
    """A real device's stand-in for a `Device`. It sends nothing: the device itself does that, through the stick."""

    def __init__(
        self, spec: Installed, set_points: tuple[float, float], usual_duty: Callable[[Load], float]
    ) -> None:
        """Build the stand-in. `set_points` are the house's while the device reports no others."""
        self.mac = spec.mac
        self.clusters = CATALOG[spec.type].clusters
        self.wake_at = NEVER
        self.moved = False
        self.joined = False
        self.trouble: str | None = None
        """What keeps the device from reaching the ESI, if anything does."""
        self._spec = spec
        self._set_points = set_points
        self._usual_duty = usual_duty
        self._events: dict[int, _Event] = {}

    def observe(self, now: int, frame: Frame) -> None:
        try:
            body = zcl.decode(frame).body if frame[0] == drlc.CLUSTER else None
        except zcl.FrameError:
            return
        if isinstance(body, drlc.LoadControlEvent) and body.issuer_event_id not in self.held():
            start = start_of(body.start_time, now)
            end = start + 60 * body.duration_minutes
            delay = 60 * drlc.MAX_RANDOM_MINUTES if body.event_control else 0
            self._events[int(body.issuer_event_id)] = _Event(start, end, end + delay + _LAST_REPORT_SECONDS)
        elif isinstance(body, drlc.ReportEventStatus) and body.issuer_event_id in self._events:
            self._take(body)

    def _take(self, report: drlc.ReportEventStatus) -> None:
        number, status = int(report.issuer_event_id), int(report.event_status)
        if status in drlc.HOLDING:
            self._events[number] = _Event(
                *self._events[number][:3],
                status,
                int(report.cooling_set_point_applied),
                int(report.heating_set_point_applied),
                int(report.duty_cycle_applied),
                int(report.average_load_adjustment_applied),
            )
        elif status not in _OF_A_CANCELLATION:
            del self._events[number]

    def held(self) -> list[int]:
        """Return the events that the device has reported, and not finished with."""
        return [number for number, event in self._events.items() if event.status]

    def forget(self) -> None:
        self.joined, self._events = False, {}

    def snapshot(self) -> list[tuple[int | None, ...]]:
        return [(number, *event) for number, event in self._events.items()]

    def restore(self, memory: list[list[int]]) -> None:
        self._events = {number: _Event(*fields) for number, *fields in memory}

    def _obeyed(self, now: int) -> tuple[int, _Event] | tuple[None, None]:
        running = [(number, e) for number, e in self._events.items() if e.runs(now) and now < e.over]
        return running[-1] if running else (None, None)

    def shown(self, now: int) -> dict[str, Any]:
        """Return the device's state, as far as its reports tell it."""
        state: dict[str, Any] = {"link": "radio", "radio": self.trouble}
        if not self.joined or not CATALOG[self._spec.type].takes_events:
            return state
        number, event = self._obeyed(now)
        waiting = [
            (other.start, key)
            for key, other in self._events.items()
            if other.status in (EventStatus.RECEIVED, EventStatus.OPTED_IN) and not other.runs(now)
        ]
        state |= {"event": number, "scheduled": [key for _, key in sorted(waiting)]}
        if event and self._spec.type in SETS_TEMPERATURE:
            applied = {"cooling_setpoint_c": event.cooling, "heating_setpoint_c": event.heating}
            state |= {key: value / 100 for key, value in applied.items() if value != drlc.NO_SET_POINT}
        if event and "relay" in CATALOG[self._spec.type].state and event.duty_cycle in (0, 100):
            state["relay"] = "on" if event.duty_cycle else "off"
        return state

    def driving(self, now: int) -> dict[str, Any]:
        """Return the set points and relay for the house. A reported duty cycle is run as a simulated switch would."""
        self._events = {number: event for number, event in self._events.items() if now < event.over}
        turns = [time for event in self._events.values() for time in (event.start, event.over) if time > now]
        shown, (_, event) = self.shown(now), self._obeyed(now)
        keys = ("cooling_setpoint_c", "heating_setpoint_c")
        drive: dict[str, Any] = {
            key: min(WARMEST_C, max(COLDEST_C, shown[key])) if key in shown else usual
            for key, usual in zip(keys, self._set_points, strict=True)
        }
        if event and (share := self._on_share(event)) < 1:
            closed, turn = cycling.position(now, event.start, event.end - event.start, share)
            drive["relay"] = "on" if closed else "off"
            turns.append(turn)
        self.wake_at = min(turns, default=NEVER)
        return drive

    def _on_share(self, event: _Event) -> float:
        share = event.duty_cycle / 100
        if drlc.NO_ADJUSTMENT < event.adjustment < 0:
            usual = self._usual_duty(self._spec.load or Load.HVAC)
            share = min(share, cycling.adjusted_share(event.adjustment, usual))
        return share

    def press(self, now: int, button: str) -> str | None:
        return "it is a real device, so press the button on the device itself"

    def power_off(self, now: int) -> None:
        """Do nothing, as a simulated power cut does not reach the bench."""

    def receive(self, now: int, frame: Frame) -> list[Frame]:
        return []

    def wake(self, now: int) -> list[Frame]:
        return []

    power_on = keep_time = wake
