"""Whether a run will fit, judged before it starts."""

import shutil
from collections import Counter
from math import ceil
from pathlib import Path

from testbed.errors import InputError, Mistake, SurroundingsError, counted
from testbed.scenario import steps
from testbed.scenario.loader import Plan
from testbed.smt.codes import MAX_ADDRESSES
from testbed.smt.log import ROW
from testbed.world.metering import LOAD_SECONDS, METER_SECONDS

MAX_REQUESTS = 1_000_000
"""SMT remembers every request, in about a kilobyte."""

# Sizes as they come out for the bundled fleets.
_PAGE_BYTES = 5_000_000
_LOAD_ROW_BYTES = 110
_HOME_BYTES = 200
_READING_BYTES = 8
_LOG_ROW_BYTES = 120 + ROW.itemsize
"""In the file, and while it is being sorted."""
_HOME_ROWS = 3
_DEVICE_ROWS = 3
"""For each home that an event is sent to: about one device receives it, starts it and completes it."""


def _sendings(plan: Plan) -> list[tuple[steps.Messaging, int, int]]:
    """Each messaging step, how often it is played, and to how many homes at most."""
    actions = {id(cue.step): cue.step.action for cue in plan.cues}
    found = []
    for key, times in Counter(id(cue.step) for cue in plan.cues).items():
        if isinstance(action := actions[key], steps.Messaging):
            spans = [plan.census.span(name) or () for name in action.to or ()]
            found.append((action, times, min(plan.census.size, sum(map(len, spans))) or plan.census.size))
    return found


def require_few_enough_requests(plan: Plan) -> None:
    requests = sum(
        times * (ceil(homes / MAX_ADDRESSES) if action.to else 1) for action, times, homes in _sendings(plan)
    )
    if requests > MAX_REQUESTS:
        message = (
            f"would send {requests:,} requests, one for each {MAX_ADDRESSES:,} homes that a step's `to` names, and the"
            f" limit is {MAX_REQUESTS:,}; leave `to` out, so that one request goes to all the requester's homes"
        )
        raise InputError(Mistake(str(plan.path), None, message))


def bytes_needed(plan: Plan, *, detailed: bool) -> int:
    seconds, homes = plan.end - plan.start, plan.census.size
    needed = _PAGE_BYTES + seconds // LOAD_SECONDS * _LOAD_ROW_BYTES
    if detailed:
        rows = sum(
            times * reached * (_HOME_ROWS + _DEVICE_ROWS * isinstance(action, steps.LoadControl))
            for action, times, reached in _sendings(plan)
        )
        needed += homes * (_HOME_BYTES + seconds // METER_SECONDS * _READING_BYTES) + rows * _LOG_ROW_BYTES
    return needed


def _size(count: int) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:,.1f} MB"


def require_space(plan: Plan, out: Path, *, detailed: bool) -> None:
    needed, free = bytes_needed(plan, detailed=detailed), shutil.disk_usage(out).free
    if needed > free:
        least = bytes_needed(plan, detailed=False)
        cure = f"; with --detail totals they need about {_size(least)}" if least < free else ""
        raise SurroundingsError(
            f"cannot write to {out}: the files for {counted(plan.census.size, 'home')} need about {_size(needed)},"
            f" and the disk has {_size(free)} free{cure}"
        )
