"""The totals of a run: its whole difference from no-event, by cause, and what its events did together."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from devices.house.units import WATT_MINUTES_PER_KWH
from testbed.mv.bills import Statement
from testbed.mv.events import MeasuredEvent, rebound_peak_kw, saved_by_interval
from testbed.mv.impact import Comfort, Phase, Savings
from testbed.mv.measurement import Measurements
from testbed.world.metering import LOAD_SECONDS

CAUSES = {
    Phase.SHED: ("shed_kwh", 1),
    Phase.REBOUND: ("rebound_kwh", -1),
    Phase.PRECOOL: ("precool_kwh", -1),
    Phase.PRICE: ("price_response_kwh", 1),
    Phase.OTHER: ("other_kwh", 1),
}
"""Each cause's key in `totals`, and the sign that makes it a saving."""

_HALF_HOUR = 1800 // LOAD_SECONDS


def joined(periods: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """Join the periods that overlap or touch."""
    found: list[tuple[float, float]] = []
    for start, end in sorted(periods):
        if found and start <= found[-1][1]:
            found[-1] = found[-1][0], max(found[-1][1], end)
        else:
            found.append((start, end))
    return found


def _least_shed_kw(events: Sequence[MeasuredEvent], spans: np.ndarray, now: int) -> float | None:
    """Return the shed of all events together in the weakest half hour under any."""
    shed_kw, means = (
        dict(zip(*(part.tolist() for part in saved_by_interval(spans, Phase.SHED)), strict=True)),
        [],
    )
    for start, end in joined([(event.start, min(event.end, now)) for event in events]):
        whole = range(-(-int(start) // LOAD_SECONDS), int(end) // LOAD_SECONDS)
        if width := min(_HALF_HOUR, len(whole)):
            values = [shed_kw.get(interval * LOAD_SECONDS, 0.0) for interval in whole]
            means.append(np.convolve(values, np.ones(width) / width, "valid").min())
    return float(min(means)) if means else None


class DisconnectionTotals(NamedTuple):
    """The figures of disconnections together, without those of any load-control event."""

    rebound_kw: float
    indoor_c: tuple[float, float] | None
    """The coldest and the warmest home. None until a quarter of an hour has closed, or if no air changed."""


def disconnection_totals(events: Iterable[MeasuredEvent]) -> DisconnectionTotals:
    impacts, comfort = [event.impact for event in events if not event.command], Comfort()
    for impact in impacts:
        comfort = comfort.plus(impact.comfort)
    spans = np.concatenate([np.empty((0, 4), np.int64), *(impact.spans for impact in impacts)])
    extremes = comfort.coldest / 1000, comfort.warmest / 1000
    return DisconnectionTotals(
        rebound_peak_kw(spans) + 0.0, extremes if comfort.coldest <= comfort.warmest else None
    )


def totals(
    events: Sequence[MeasuredEvent], measurements: Measurements, statement: Statement, now: int
) -> dict[str, float | None]:
    """Return the `totals` of `summary.json`. `statement` is that of all the homes."""
    ran = [event for event in events if event.took_effect(now)]
    periods = joined([(event.start, event.start + event.run_seconds(now)) for event in ran])
    hours = sum(end - start for start, end in periods) / 3600
    spans = np.concatenate([np.empty((0, 4), np.int64), *(event.impact.spans for event in events)])
    comfort, shed = Comfort(), Savings()
    for event in ran:
        comfort, shed = comfort.plus(event.impact.comfort), shed.plus(event.impact.savings[Phase.SHED])
    unserved = sum(event.impact.savings[Phase.SHED].consumption for event in ran if not event.command)
    measured_air, cost, bill = comfort.coldest <= comfort.warmest, statement.cost_usd, statement.bill_usd
    return {
        **{
            key: sign * measurements.savings[phase].energy / WATT_MINUTES_PER_KWH
            for phase, (key, sign) in CAUSES.items()
        },
        "cost_saving_usd": cost and cost[1] - cost[0],
        "bill_saving_usd": bill and bill[1] - bill[0],
        "incentive_usd": statement.incentive_usd,
        "event_hours": hours,
        "shed_kw": shed.energy / WATT_MINUTES_PER_KWH / hours if hours else 0.0,
        "least_shed_kw": _least_shed_kw(ran, spans, now),
        "rebound_kw": rebound_peak_kw(spans),
        "unserved_kwh": unserved / WATT_MINUTES_PER_KWH,
        "homes_taking_part": measurements.homes_taking_part,
        "overrode": sum(event.devices["overrode"] for event in events),
        "vehicles_left_short": measurements.vehicles_left_short,
        "max_indoor_rise_c": comfort.rise / 1000,
        "max_indoor_drop_c": comfort.drop / 1000,
        "coldest_home_c": comfort.coldest / 1000 if measured_air else None,
        "warmest_home_c": comfort.warmest / 1000 if measured_air else None,
        "discomfort_degree_hours": comfort.degree_minutes / 60_000 / (measurements.homes_taking_part or 1),
    }
