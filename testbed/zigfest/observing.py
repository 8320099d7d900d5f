"""What the bench saw of one case, as the conversation that the rules are judged on."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf
from typing import Any

from devices.air.events import NoticeKind
from devices.air.polling import HOLD
from devices.catalog import CATALOG, SETS_TEMPERATURE
from devices.sep import drlc
from devices.sep.drlc import Attribute
from testbed.scenario import bench, steps
from testbed.scenario.loader import Plan
from testbed.scenario.population import Installed
from testbed.scenario.timeline import ScheduledStep
from testbed.world.home import Home
from testbed.zigfest.rules.catalog import LATE_SECONDS
from testbed.zigfest.rules.conversation import BenchRecord, Conversation, Coverage, HeardFrame

Sample = tuple[float, Mapping[str, Any]]

_ORDER_SECONDS = 1e-6
"""The clock has whole seconds. Each frame is put this much after the one before, so that times keep their order."""
_RADIO_DELIVERY_SECONDS = HOLD / 1e6
"""A stick may hold a frame for a sleepy device this long."""
_INTERRUPTIONS = {
    kind.name.lower()
    for kind in (
        NoticeKind.KEY_ESTABLISHED,
        NoticeKind.REJOINED,
        NoticeKind.LEFT,
        NoticeKind.EXPELLED,
        NoticeKind.UNDELIVERED,
    )
}
_REMOVALS = (steps.Deprovision, steps.PortalRemove, steps.ExchangeMeter, steps.MoveOut)


def _interruptions(
    plan: Plan, played: Sequence[ScheduledStep], home: Home, dut: Installed
) -> Iterator[tuple[float, float]]:
    """Yield the periods in which the device was off, off the network, or out of reach."""
    if not dut.joined:
        yield -inf, plan.start
    if plan.scenario.network.frame_loss:
        yield -inf, inf
    for time, step, _ in played:
        action = step.action
        if isinstance(action, steps.Fault) and (action.to is None or bench.HOME in action.to):
            if action.kind == "power_outage" and action.duration:
                yield time, time + action.duration.total
            elif action.kind == "frame_loss":  # Reports may wait in the device for minutes after it.
                yield time, inf
        elif isinstance(action, _REMOVALS) and action.home == bench.HOME:
            yield time, time + LATE_SECONDS
    for note in home.join_log:
        if note.mac == dut.mac and note.kind in _INTERRUPTIONS:
            yield note.time, note.time


def _coverage(
    start: int, end: int, interruptions: Sequence[tuple[float, float]], heard: Sequence[float]
) -> Coverage:
    """After an interruption, the device is known to be back from its next frame."""
    periods: list[tuple[float, float]] = []
    since: float = start - LATE_SECONDS
    for begins, ends in sorted(interruptions):
        if since < begins:
            periods.append((since, min(begins, end)))
        since = max(since, next((time for time in heard if time >= ends), inf))
    return Coverage([*periods, (since, end)] if since <= end else periods)


def _own_set_points(dut: Installed, samples: Sequence[Sample]) -> tuple[float, float] | None:
    """Those that the case leaves to be drawn are as the device shows them before its first step."""
    own = dut.settings
    if dut.type not in SETS_TEMPERATURE or not samples or own.price_response or own.precool:
        return None
    cooling, heating = (
        getattr(own, key) or samples[0][1].get(f"{key}_c") for key in ("cooling_setpoint", "heating_setpoint")
    )
    return None if cooling is None or heating is None else (cooling, heating)


def conversation(
    plan: Plan,
    played: Sequence[ScheduledStep],
    home: Home,
    dut: Installed,
    end: int,
    samples: Sequence[Sample] = (),
) -> Conversation:
    """Describe a case up to `end`. A real device has a past, and attributes that only it can tell."""
    frames, delay = [], _RADIO_DELIVERY_SECONDS if dut.real else 0
    for number, record in enumerate(
        (one for one in home.traffic if one.mac == dut.mac and one.time <= end), 1
    ):
        time = record.time + number * _ORDER_SECONDS
        frames.append(HeardFrame(number, time, record.from_esi, record.frame, time + delay * record.from_esi))
    heard = [frame.time for frame in frames if not frame.from_esi]
    attributes: dict[int, int] = {}
    if not dut.real and (load := dut.load or CATALOG[dut.type].own_load):
        attributes = {
            Attribute.ENROLLMENT_GROUP: dut.group,
            Attribute.DEVICE_CLASS: drlc.CLASS_NAMES[load.class_name],
        }
    presses = [
        (scheduled.time, press.button)
        for scheduled in played
        if (press := scheduled.step.press) and (press.home, press.device) == (bench.HOME, bench.DEVICE)
    ]
    return Conversation(
        frames,
        _coverage(plan.start, end, list(_interruptions(plan, played, home, dut)), heard),
        Coverage([(plan.start - LATE_SECONDS if dut.real else -inf, inf)]),
        attributes,
        BenchRecord(CATALOG[dut.type].clusters, plan.zone, presses, samples, _own_set_points(dut, samples)),
    )
