"""Whether a run will fit, judged before it starts."""

import shutil
from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import islice
from math import ceil
from pathlib import Path
from typing import NamedTuple

import numpy as np

from devices.catalog import CATALOG, READS_METER
from testbed.ami.codes import MAX_ADDRESSES, Category
from testbed.ami.status_log import ROW
from testbed.errors import SurroundingsError, counted, refusal
from testbed.scenario import steps
from testbed.scenario.loader import Plan
from testbed.scenario.part import Part
from testbed.services.smt.operations import BY_CATEGORY
from testbed.services.smt.service import read_step
from testbed.world.metering import LOAD_SECONDS, METER_SECONDS

MAX_REQUESTS = 1_000_000
"""The most requests in a run. SMT remembers each, in about a kilobyte."""

# Sizes as they come out, rounded up.
_PAGE_BYTES = 5_500_000
_LOAD_ROW_BYTES = 200
"""The size of an interval in `load.csv` and in the report's charts."""
_REQUEST_BYTES = 200
_EVENT_BYTES = 1300
_ASSET_POINT_BYTES = 180
_ASSET_POINT_XML_BYTES = 140
_DISPATCH_BYTES = 600
_ACCOUNT_HOUR_BYTES = 300
_ACCOUNT_READING_BYTES = 100
_INTERVAL_SUM_BYTES, _CURVE_BYTES, _ASSET_BATCH_BYTES = 25, 12, 42
"""The sizes of an interval in the markets' temporary files."""
_AIR_HOUR_BYTES = 6000
"""An hour's capture of a named home's display, which keeps reading the meter."""
_AIR_REQUEST_BYTES = 1200
"""A request's capture for each of a named home's devices."""
_HOME_ROW_BYTES = 160
_READING_BYTES = 16
_EXPORT_BYTES = 10
"""The extra size of each reading of a home with panels."""
_LOG_ROW_BYTES = 105 + ROW.itemsize
"""The size of a row in the file, without the ESIID, and while it is being sorted."""

_HOME_ROWS = 3
_DEVICE_ROWS = 3
"""A device receives an event, starts it and completes it."""
_SAMPLE = 200


class _Reach(NamedTuple):
    homes: int = 0
    controllers: float = 0
    """The devices that take events."""
    named_devices: float = 0


class _DeviceMix:
    """What devices and panels homes have, judged by the first few of each fleet."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        cohorts = plan.population.cohorts
        sample = np.concatenate([one.first + np.arange(min(one.size, _SAMPLE)) for one in cohorts])
        residents = plan.population.residents(sample)
        devices, panels = iter(residents.devices), iter(residents.stock.solar_kw > 0)
        self._each: dict[int, tuple[float, float]] = {}
        self.home_rows = self.named_displays = self.exporters = 0.0
        for cohort in cohorts:
            own = list(islice(devices, min(cohort.size, _SAMPLE)))
            types, count = [device.type for home in own for device in home], max(1, len(own))
            named = cohort.first < plan.population.named
            controls = sum(CATALOG[t].takes_events for t in types)
            self._each[cohort.first] = controls / count, named * len(types)
            self.home_rows += sum(len(home) or 1 for home in own) / count * cohort.size
            self.exporters += sum(islice(panels, len(own))) / count * cohort.size
            self.named_displays += named * sum(map(types.count, READS_METER))

    def reach(self, to: tuple[str, ...], by: str | None) -> _Reach:
        """Return the reach of a request to these names, or without any to all of the requester's homes."""
        population = self._plan.population
        if to:
            parts = [
                (population.cohort_of(span.start), len(span)) for span in map(population.span, to) if span
            ]
        else:
            agreed = [one.account for one in self._plan.scenario.requesters if not one.tdsp]
            parts = [
                (one, one.size) for one in population.cohorts if by not in agreed or by in one.part.agreements
            ]
        each = [(size, *self._each[cohort.first]) for cohort, size in parts]
        return _Reach(
            sum(size for size, _, _ in each),
            sum(size * controllers for size, controllers, _ in each),
            sum(named for _, _, named in each),
        )


def _played(plan: Plan) -> list[tuple[Part, int]]:
    actions = {id(scheduled.step): scheduled.step.action for scheduled in plan.schedule}
    return [
        (actions[key], times)
        for key, times in Counter(id(scheduled.step) for scheduled in plan.schedule).items()
    ]


def _requests(plan: Plan, action: steps.Messaging) -> int:
    homes = sum(len(plan.population.span(name) or ()) for name in action.to or ())
    return ceil(min(homes, plan.population.size) / MAX_ADDRESSES) or 1


def require_few_enough_requests(plan: Plan) -> None:
    requests = sum(
        times * _requests(plan, action)
        for action, times in _played(plan)
        if isinstance(action, steps.Messaging)
    )
    if requests > MAX_REQUESTS:
        message = (
            f"would send {requests:,} requests, one for each {MAX_ADDRESSES:,} homes that a step's `to` names, and the"
            f" limit is {MAX_REQUESTS:,}; leave `to` out, so that one request goes to all the requester's homes"
        )
        raise refusal(plan.path, message)


def _sendings(plan: Plan, mix: _DeviceMix) -> Iterator[tuple[int, int, bool, _Reach]]:
    """Yield for each messaging step: how often it is played, its requests, whether it is an event, and its reach."""
    reach = cache(mix.reach)
    first = next((one.account for one in plan.scenario.requesters), None)
    for action, times in _played(plan):
        if isinstance(action, steps.Messaging):
            reached = reach(tuple(action.to or ()), action.by or first)
            yield times, _requests(plan, action), action.category is Category.LCE, reached
        elif isinstance(action, steps.Soap):
            request = read_step(plan, action)
            if request.operation in BY_CATEGORY.values():
                homes, *devices = reach((), request.account)
                share = min(1, len(request.addresses) / max(1, homes)) or 1
                reached = _Reach(ceil(homes * share), *(count * share for count in devices))
                yield times, 1, request.operation == BY_CATEGORY[Category.LCE], reached


def _market_bytes(plan: Plan, events: int) -> float:
    """Estimate the markets' files. A feed's data waits in a temporary one, and is written again if undelivered."""
    markets, seconds = plan.scenario.markets, plan.end - plan.start
    if markets is None:
        return 0
    feeds = Counter(feed.service for feed in markets.feeds)
    needed = len(markets.groups()) * (markets.history + seconds) / LOAD_SECONDS * _INTERVAL_SUM_BYTES
    if dr := markets.dr:
        reading = _ASSET_POINT_BYTES + _ASSET_BATCH_BYTES * feeds["dr"]
        point = reading * (1 + dr.bad_quality) + _ASSET_POINT_XML_BYTES * (1 + feeds["dr"]) + _CURVE_BYTES
        points = seconds / LOAD_SECONDS
        needed += len(dr.metered) * (points * point + min(events, points) * _DISPATCH_BYTES)
    if emtr := markets.emtr:
        hour = _ACCOUNT_HOUR_BYTES * (1 + feeds["emtr"]) + _ACCOUNT_READING_BYTES * (1 + emtr.bad_quality)
        needed += (len(emtr.accounts) + len(emtr.zones)) * seconds / 3600 * hour
    return needed


def bytes_needed(plan: Plan, *, detailed: bool) -> int:
    seconds, population, mix = plan.end - plan.start, plan.population, _DeviceMix(plan)
    needed: float = _PAGE_BYTES + seconds // LOAD_SECONDS * _LOAD_ROW_BYTES
    on_air, rows = mix.named_displays * seconds / 3600 * _AIR_HOUR_BYTES, 0.0
    events = 0
    for times, requests, event, reached in _sendings(plan, mix):
        needed += times * (requests * _REQUEST_BYTES + event * _EVENT_BYTES)
        events += times * event
        on_air += times * reached.named_devices * _AIR_REQUEST_BYTES
        rows += times * (reached.homes * _HOME_ROWS + event * reached.controllers * _DEVICE_ROWS)
    needed += _market_bytes(plan, events)
    needed += on_air if plan.scenario.network.link == "air" else 0
    if detailed:
        esiid = max(map(len, population.esiids))
        needed += mix.home_rows * (_HOME_ROW_BYTES + esiid) + rows * (_LOG_ROW_BYTES + esiid)
        needed += seconds / METER_SECONDS * (population.size * _READING_BYTES + mix.exporters * _EXPORT_BYTES)
    return ceil(needed)


def _size(count: int) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:,.1f} MB"


def require_space(plan: Plan, out: Path, *, detailed: bool) -> None:
    needed, free = bytes_needed(plan, detailed=detailed), shutil.disk_usage(out).free
    if needed > free:
        least = bytes_needed(plan, detailed=False)
        cure = f"; with --detail totals they need about {_size(least)}" if least < free else ""
        raise SurroundingsError(
            f"cannot write to {out}: the files for {counted(plan.population.size, 'home')} need about {_size(needed)},"
            f" and the disk has {_size(free)} free{cure}"
        )
