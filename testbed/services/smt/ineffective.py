"""Why a messaging request that SMT accepts can do nothing. SMT tells no client this, so the journal notes it."""

from collections.abc import Iterator
from datetime import datetime

from devices.sep import drlc
from devices.sep.command import start_of
from testbed.ami.dispatch import Dispatch
from testbed.errors import counted
from testbed.services.smt.central import CENTRAL

FAR_DAYS = 7
"""A start more than so many days ahead is taken for a mistake. Day-ahead and week-ahead requests are not."""

_OTHER_CLOCK = "a client that sends the computer's time needs `--start now`, or the time from GET /api/clock"
_UNUSED = {
    "cooling_offset": drlc.NO_OFFSET,
    "heating_offset": drlc.NO_OFFSET,
    "cooling_set_point": drlc.NO_SET_POINT,
    "heating_set_point": drlc.NO_SET_POINT,
    "average_load_adjustment": drlc.NO_ADJUSTMENT,
    "duty_cycle": drlc.NO_DUTY_CYCLE,
}


def _shown(time: int) -> str:
    return datetime.fromtimestamp(time, CENTRAL).isoformat()


def _of_period(dispatch: Dispatch) -> Iterator[str]:
    now, (start, end) = dispatch.time, dispatch.period()
    if end <= now:
        yield f"it ended at {_shown(end)}, and the simulated clock is at {_shown(now)}; {_OTHER_CLOCK}"
    elif start - now > FAR_DAYS * 86_400:
        days = counted((start - now) // 86_400, "day")
        yield f"it starts at {_shown(start)}, {days} after the simulated clock's {_shown(now)}; {_OTHER_CLOCK}"


def _of_cancellation(cancel: drlc.CancelLoadControlEvent, now: int, event: Dispatch) -> Iterator[str]:
    effective, (_, end) = start_of(cancel.effective_time, now), event.period()
    if cancel.effective_time and effective > end:
        yield f"its EffectiveTime, {_shown(effective)}, is after the event's end, {_shown(end)}, so it cancels nothing"


def notes(dispatch: Dispatch, cancelled: Dispatch | None) -> Iterator[str]:
    """Yield each reason why a dispatch can do nothing. `cancelled` is the one that it cancels, if any."""
    command = dispatch.command
    if hasattr(command, "start_time"):
        yield from _of_period(dispatch)
    if getattr(command, "device_class", None) == 0:
        yield f"DeviceClass is all zeros, which matches no device; {drlc.ALL_CLASSES:016b} matches all"
    if isinstance(command, drlc.LoadControlEvent):
        if all(getattr(command, field) == unused for field, unused in _UNUSED.items()):
            yield "it has no offset, set point, duty cycle or load adjustment, so it changes no load"
    elif isinstance(command, drlc.CancelLoadControlEvent) and cancelled:
        yield from _of_cancellation(command, dispatch.time, cancelled)
