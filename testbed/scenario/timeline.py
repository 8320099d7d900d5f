"""The timeline worked out: every step at its instant, with repeats unrolled and market prices added."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from decimal import ROUND_HALF_UP, Decimal
from itertools import count, takewhile
from math import ceil
from typing import TYPE_CHECKING, NamedTuple

from devices.sep.price import MAX_LABEL_BYTES
from testbed.scenario import times
from testbed.scenario.model import Scenario
from testbed.scenario.steps import PriceSignal, Repeat, Step, TimedStep
from testbed.scenario.units import Span

if TYPE_CHECKING:
    from testbed.inputs.prices import MarketPrices

MAX_STEPS = 200_000


class ScheduledStep(NamedTuple):
    time: int
    step: Step
    line: int | None


def _last_time(first: int, repeat: Repeat, end: int, zone: tzinfo) -> int:
    """Return the latest time for a repeat. That is short of the run's end, unless `until` is that very moment."""
    last = max(first, end - 1)
    if (until := repeat.until) is None:
        return last
    try:
        bound = until.resolve(first, zone)
    except ValueError as error:
        raise ValueError(f"until: {error}") from None
    if until.day and until.clock is None:
        bound = times.instant_of(datetime.combine(until.day + timedelta(days=1), time()), zone) - 1
    if bound < first:
        raise ValueError(f"until is before the step's first time, {times.local(first, zone):%Y-%m-%d %H:%M}")
    return bound if bound <= end else last


def _at_intervals(first: int, last: int, every: Span, zone: tzinfo) -> Iterator[int]:
    if (last - first) // every.total >= MAX_STEPS:
        raise ValueError(f"repeats past the limit of {MAX_STEPS:,} steps; lengthen `every`, or add `until`")
    instants = (times.after(first, Span(every.days * n, every.seconds * n), zone) for n in count())
    return takewhile(lambda instant: instant <= last, instants)


def _on_dates(first: int, end: int, dates: list[date], zone: tzinfo) -> Iterator[int]:
    wall = times.local(first, zone)
    for day in sorted(set(dates)):
        if not first <= (instant := times.instant_of(datetime.combine(day, wall.time()), zone)) <= end:
            span = f"{wall:%Y-%m-%d %H:%M} to the run's end, {times.local(end, zone):%Y-%m-%d %H:%M}"
            raise ValueError(f"dates: {day} at {wall:%H:%M} is outside the time from {span}")
        yield instant


def _repeats(first: int, repeat: Repeat, end: int, zone: tzinfo) -> Iterator[int]:
    last = _last_time(first, repeat, end, zone)
    weekdays = {day for days in repeat.days or [range(7)] for day in days}
    excepted = set(repeat.except_)
    for instant in (
        _at_intervals(first, last, repeat.every, zone)
        if repeat.every
        else _on_dates(first, end, repeat.dates or [], zone)
    ):
        day = times.local(instant, zone).date()
        if instant <= last and day.weekday() in weekdays and day not in excepted:
            yield instant


def first_time(step: TimedStep, start: int, end: int, zone: tzinfo) -> int:
    first = step.at.resolve(start, zone)
    if not start <= first <= end:
        run = f"{times.local(start, zone):%Y-%m-%d %H:%M} to {times.local(end, zone):%Y-%m-%d %H:%M}"
        raise ValueError(
            f"{times.local(first, zone):%Y-%m-%d %H:%M:%S} is outside the run, which is from {run}"
        )
    return first


def schedule(step: TimedStep, first: int, end: int, zone: tzinfo) -> list[ScheduledStep]:
    """Schedule a step and its repeats. Raises ValueError if its `repeat` cannot be followed."""
    found = list(_repeats(first, step.repeat, end, zone)) if step.repeat else [first]
    if not found:
        raise ValueError("its days, until and except leave no time at which the step runs")
    return [ScheduledStep(instant, step, step.line()) for instant in found]


def lead_seconds(scenario: Scenario) -> int:
    """Return how long before its start a price is sent, so that every ESI has it in time."""
    return 60 * ceil(scenario.network.backhaul_delay[1] / 60)


def _without_tariff(scenario: Scenario, sender: str | None) -> list[str] | None:
    """Name the sender's homes and fleets that have no tariff. None stands for all of the sender's."""
    parts = [*scenario.homes, *scenario.fleets]
    if not any(part.tariff for part in parts):
        return None
    requester = next(one for one in scenario.requesters if sender in (None, one.account))
    own = (part for part in parts if requester.account in part.agreements or requester.tdsp == part.tdsp)
    return [part.name for part in own if not part.tariff]


def price_steps(scenario: Scenario, prices: "MarketPrices", start: int) -> list[ScheduledStep]:
    """Schedule a price signal for each interval of the market's prices."""
    source = scenario.prices
    assert source is not None
    lead = lead_seconds(scenario)
    label = prices.point.encode("ascii", "ignore")[:MAX_LABEL_BYTES].decode()
    to = source.to or _without_tariff(scenario, source.by)
    if to == []:
        return []
    found = []
    intervals = zip(prices.starts.tolist(), prices.ends.tolist(), prices.usd_per_mwh.tolist(), strict=True)
    for begins, ends, usd_per_mwh in intervals:
        price = (Decimal(repr(max(0.0, usd_per_mwh))) / 1000).quantize(Decimal("0.0001"), ROUND_HALF_UP)
        # One signal lasts a day at most.
        for piece in range(max(start, begins), ends, 86_400):
            when = datetime.fromtimestamp(piece, UTC)
            signal = PriceSignal.model_construct(
                by=source.by,
                to=to,
                start=times.Moment(when.date(), when.timetz()),
                duration=ceil(min(ends - piece, 86_400) / 60),
                price=price,
                label=label,
                resume=False,
                market=True,
            )
            found.append(
                ScheduledStep(max(start, piece - lead), Step.model_construct(price=signal), source.line())
            )
    return found
