"""The warnings of a run that come from what was measured."""

from collections.abc import Iterator, Sequence

import numpy as np

from testbed.errors import counted, listing, where
from testbed.mv.events import MeasuredEvent
from testbed.mv.totals import joined
from testbed.scenario.loader import Plan
from testbed.scenario.times import local

_MOST_PERIODS = 3
_FOLLOWED = "Thermostats follow offsets and set points, switches duty cycles"


def _why_idle(event: MeasuredEvent, now: int) -> str | None:
    counts = event.participation.counts
    if event.impact.homes:
        return None
    if counts["received"]:
        if counts["started"]:
            return f"it asks nothing of those that got it. {_FOLLOWED}"
        if counts["cancelled"]:
            return None
        if event.start >= now:
            return "it starts after the run ends"
        return "all opted out" if counts["opted_out"] else "it never started"
    if counts["rejected"]:
        return "the devices rejected it; see message-log.csv"
    if counts["undelivered"] == event.homes:
        return "no meter could be reached"
    if counts["moved_out"] and counts["moved_out"] + counts["undelivered"] == event.homes:
        return "the customer moved out before it reached the meter"
    if not counts["delivered"]:
        return "the run ended before it reached a meter"
    return f"no device matches its classes and group, or it asks nothing of any. {_FOLLOWED}"


def event_warnings(event: MeasuredEvent, superseders: Sequence[MeasuredEvent], now: int) -> Iterator[str]:
    place, name = where(event.entry.line), event.entry.id
    if reason := _why_idle(event, now):
        yield f"{place}no device acted on event {name}: {reason}"
    others = listing(dict.fromkeys(other.entry.id for other in superseders), 5)
    if superseders and not event.command:
        yield f"{place}disconnection {name} is overlapped by {others}, which is credited with the overlap"
    elif superseders:
        devices = counted(event.participation.counts["superseded"], "device")
        yield f"{place}event {name} was superseded at {devices} by event {others}, whose time and classes overlap it"


def unpriced_warning(plan: Plan, homes: int, times: Sequence[tuple[int, int]]) -> str:
    periods = joined(times)
    shown = [
        " to ".join(f"{local(int(time), plan.zone):%Y-%m-%d %H:%M}" for time in period)
        for period in periods[:_MOST_PERIODS]
    ]
    hours = sum(end - start for start, end in periods) / 3600
    return (
        f"There is no bill for {counted(homes, 'home')}, for want of a price in {hours:,.4g} h of the run:"
        f" {listing([*shown, *periods[_MOST_PERIODS:]], _MOST_PERIODS)}. Give them a `tariff`, or a price that lasts"
        " until-changed"
    )


def negative_price_warnings(plan: Plan) -> Iterator[str]:
    sending = plan.scenario.prices and plan.scenario.prices.send
    if negative := int(np.count_nonzero(plan.prices.usd_per_mwh < 0)) if plan.prices and sending else 0:
        were = "price was" if negative == 1 else "prices were"
        yield f"{negative:,} negative market {were} sent as 0, since Smart Energy prices have no sign"
