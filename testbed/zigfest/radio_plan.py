"""A case as it is played on a real device: moved to the present, and fitted to that device."""

from dataclasses import replace
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

from testbed.errors import Mistake
from testbed.scenario import bench, steps
from testbed.scenario.loader import Plan
from testbed.scenario.model import Device
from testbed.scenario.population import Population
from testbed.scenario.radio import real_devices
from testbed.scenario.timeline import ScheduledStep

_SET_POINTS = ("cooling_setpoint", "heating_setpoint")


class DeviceUnderTest(NamedTuple):
    """The real device on the bench."""

    mac: int
    install_code: str
    set_points: tuple[float, float] | None = None
    """A thermostat's own, cooling then heating, if the operator has told them."""


class _LaterZone(tzinfo):
    """A zone whose clocks change as another's do, so much later."""

    def __init__(self, zone: tzinfo, seconds: int) -> None:
        self._zone = zone
        self._delay = timedelta(seconds=seconds)

    def _then(self, when: datetime) -> datetime:
        return (when - self._delay).replace(tzinfo=self._zone, fold=when.fold)

    def utcoffset(self, when: datetime | None) -> timedelta | None:
        return self._then(when).utcoffset() if when else None

    def dst(self, when: datetime | None) -> timedelta | None:
        return self._then(when).dst() if when else None

    def tzname(self, when: datetime | None) -> str | None:
        return self._then(when).tzname() if when else None

    def fromutc(self, when: datetime) -> datetime:
        local = self._zone.fromutc(self._then(when))
        return (local + self._delay).replace(tzinfo=self, fold=local.fold)


def dut_of(plan: Plan) -> Device:
    dut = bench.device_under_test(plan.scenario)
    assert dut is not None, "a case is checked when it is read"
    return dut


def is_at_dut(action: object) -> bool:
    return isinstance(action, steps.AtDevice) and (action.home, action.device) == (bench.HOME, bench.DEVICE)


def obstacles(plan: Plan) -> list[Mistake]:
    """List what keeps a case from being played on a real device."""
    found = [
        (device.line("link"), f"link: only {bench.DEVICE} can be a real device; leave this out")
        for _, device in real_devices(plan.scenario)
        if device is not dut_of(plan)
    ]
    for scheduled in plan.schedule:
        for key in ("start", "effective", "clock"):
            moment = getattr(scheduled.step.action, key, None)
            if moment and (moment.day, moment.clock) != (None, None):
                found.append(
                    (scheduled.line, f"{key}: on a radio the case is moved to the present; write now or +90s")
                )
        action = scheduled.step.action
        if isinstance(action, steps.Fault) and action.kind == "frame_loss":
            found.append((scheduled.line, "fault: frames cannot be made to get lost on a real radio"))
    return [Mistake(str(plan.path), line, message) for line, message in dict.fromkeys(found)]


def _with_set_points_moved(scheduled: ScheduledStep, moves: dict[str, float]) -> ScheduledStep:
    action = scheduled.step.action
    if not (isinstance(action, steps.LoadControl) or is_at_dut(action)):
        return scheduled
    given = {key: value for key in moves if (value := getattr(action, key, None)) is not None}
    moved = action.model_copy(update={key: round(value + moves[key], 2) for key, value in given.items()})
    return scheduled._replace(step=scheduled.step.model_copy(update={scheduled.step.kind: moved}))


def moved(plan: Plan, device: DeviceUnderTest, start: int) -> Plan:
    """Move a case to a start and a real device. Its set points keep their distance from the thermostat's own.

    A case that looks at the device's clock takes its daylight saving along, so a change of the clocks comes as
    long after the start as it did.
    """
    shift, written = start - plan.start, dut_of(plan)
    own = dict(zip(_SET_POINTS, device.set_points or (), strict=False))
    moves = {key: value - getattr(written, key) for key, value in own.items() if getattr(written, key)}
    dut = written.model_copy(
        update={"link": "radio", "mac": device.mac, "install_code": device.install_code, **own}
    )
    homes = [
        home.model_copy(update={"devices": [dut if one is written else one for one in home.devices]})
        for home in plan.scenario.homes
    ]
    reads_clock = any(scheduled.step.expect and scheduled.step.expect.clock for scheduled in plan.schedule)
    zone = _LaterZone(plan.zone, shift) if reads_clock else plan.zone
    scenario = plan.scenario.model_copy(update={"homes": homes, "timezone": zone})
    return replace(
        plan,
        scenario=scenario,
        population=Population(scenario),
        start=start,
        end=plan.end + shift,
        weather=replace(plan.weather, climate=lambda times: plan.weather.at(times - shift)),
        schedule=[
            _with_set_points_moved(scheduled, moves)._replace(time=scheduled.time + shift)
            for scheduled in plan.schedule
        ],
    )
