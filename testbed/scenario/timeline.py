"""The timeline worked out: every step at its instant, with repeats unrolled and market prices added."""

from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from decimal import ROUND_HALF_UP, Decimal
from itertools import count
from math import ceil
from typing import NamedTuple

from testbed.inputs.prices import MarketPrices
from testbed.scenario import times
from testbed.scenario.model import Scenario
from testbed.scenario.steps import PriceSignal, Repeat, Step, TimedStep
from testbed.scenario.units import Span

MAX_STEPS = 200_000


class Cue(NamedTuple):
    time: int
    step: Step
    line: int | None


def _repeats(first: int, repeat: Repeat, end: int, zone: tzinfo) -> Iterator[int]:
    last = end - 1
    if until := repeat.until:
        bound = until.resolve(first, zone)
        if until.day and until.clock is None:
            bound = times.after(bound, Span(1, 0), zone) - 1
        last = min(end, bound)
    weekdays = {day for days in repeat.days or [range(7)] for day in days}
    for n in count():
        time = times.after(first, Span(repeat.every.days * n, repeat.every.seconds * n), zone)
        if time > last and (n or repeat.until):
            return
        if n > MAX_STEPS:
            raise ValueError(f"repeats past the limit of {MAX_STEPS:,} steps")
        day = times.local(time, zone).date()
        if day.weekday() in weekdays and day not in repeat.except_:
            yield time


def first_time(step: TimedStep, start: int, end: int, zone: tzinfo) -> int:
    first = step.at.resolve(start, zone)
    if not start <= first <= end:
        run = f"{times.local(start, zone):%Y-%m-%d %H:%M} to {times.local(end, zone):%Y-%m-%d %H:%M}"
        raise ValueError(
            f"{times.local(first, zone):%Y-%m-%d %H:%M:%S} is outside the run, which is from {run}"
        )
    return first


def cues(step: TimedStep, first: int, end: int, zone: tzinfo) -> list[Cue]:
    """Raises ValueError if the step's `repeat` cannot be followed."""
    found = list(_repeats(first, step.repeat, end, zone)) if step.repeat else [first]
    if not found:
        raise ValueError("its days, until and except leave no time at which the step runs")
    return [Cue(time, step, step.line()) for time in found]


def price_cues(scenario: Scenario, prices: MarketPrices, start: int) -> list[Cue]:
    """A price signal for each interval, sent just early enough that every ESI has it when the interval begins."""
    source = scenario.prices
    assert source is not None
    lead = 60 * ceil(scenario.network.backhaul_delay[1] / 60)
    found = []
    intervals = zip(prices.starts.tolist(), prices.ends.tolist(), prices.usd_per_mwh.tolist(), strict=True)
    for begins, ends, usd_per_mwh in intervals:
        price = (Decimal(repr(max(0.0, usd_per_mwh))) / 1000).quantize(Decimal("0.0001"), ROUND_HALF_UP)
        label = prices.point.encode("ascii", "ignore")[:12].decode()
        # One signal lasts a day at most.
        for piece in range(max(start, begins), ends, 86_400):
            when = datetime.fromtimestamp(piece, UTC)
            signal = PriceSignal.model_construct(
                by=source.by,
                to=source.to,
                start=times.Moment(when.date(), when.timetz()),
                duration=ceil(min(ends - piece, 86_400) / 60),
                price=price,
                label=label,
            )
            found.append(Cue(max(start, piece - lead), Step.model_construct(price=signal), source.line()))
    return found
