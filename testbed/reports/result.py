"""The result of a run: its series, its events, its verdicts, and the summary that sums them up."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devices.house.end_uses import EndUse
from devices.house.units import Floats
from devices.sep.price import PublishPrice
from testbed.engine.results import Check, SentRequest
from testbed.engine.simulation import Simulation
from testbed.mv.billing import MICRO
from testbed.mv.events import MeasuredEvent, measured
from testbed.mv.measurement import Measurements
from testbed.mv.sent_prices import sent_prices
from testbed.mv.totals import EventTotals, event_totals
from testbed.scenario.loader import Plan
from testbed.scenario.times import iso
from testbed.world.metering import LOAD_SECONDS, WATT_MINUTES_PER_KWH

SUMMARY_VERSION = 1


@dataclass(frozen=True)
class Series:
    """A value for every 5 minutes. A price is NaN where there is none."""

    times: NDArray[np.int64]
    load_kw: Floats
    no_event_kw: Floats
    hvac_kw: Floats
    outdoor_c: Floats
    indoor_c: Floats
    no_event_indoor_c: Floats
    price: Floats
    market_price: Floats


@dataclass(frozen=True)
class RunResult:
    plan: Plan
    series: Series
    events: list[MeasuredEvent]
    """The events, in the order of `summary["events"]`."""
    event_totals: EventTotals
    priced_homes: int
    """How many homes were sent any price."""
    checks: list[Check]
    sent: list[SentRequest]
    summary: dict[str, Any]
    """What `summary.json` holds."""


def _rounded(value: float | None, digits: int = 4) -> float | None:
    return None if value is None else round(float(value), digits) + 0.0


def _idle_warning(event: MeasuredEvent, plan: Plan) -> str | None:
    counts = event.devices
    if not counts["received"]:
        reason = "no device matches its classes and group"
        if counts["rejected"]:
            reason = "the devices rejected it; see message-log.csv"
        elif event.undelivered == event.homes:
            reason = "no meter could be reached"
        elif event.moved_out and event.moved_out + event.undelivered == event.homes:
            reason = "the customer moved out before it reached the meter"
        elif not event.delivered:
            reason = "the run ended before it reached a meter"
    elif not event.asked_something:
        reason = "it asks nothing of those that got it. Thermostats follow offsets and set points, switches duty cycles"
    elif counts["started"] or counts["cancelled"]:
        return None
    else:
        reason = "all opted out" if counts["opted_out"] else "it never started"
        reason = "it starts after the run ends" if event.start >= plan.end else reason
    return f"{_where(event)}no device acted on event {event.entry.id}: {reason}"


def _cut_warning(event: MeasuredEvent) -> str | None:
    cut, received = event.devices["cancelled"], event.devices["received"]
    if not received / 2 < cut < received:
        return None
    return (
        f"{_where(event)}event {event.entry.id} was cancelled or superseded at {cut:,} of {received:,} devices."
        " As the others kept it, its figures cover all its announced time"
    )


def _where(event: MeasuredEvent) -> str:
    return f"Line {event.entry.line}: " if event.entry.line else ""


def conclude(simulation: Simulation, measurements: Measurements, *, detailed: bool = True) -> RunResult:
    """Work out a finished run's result, from the measurements of all its shards."""
    plan, results = simulation.plan, simulation.results
    minutes = np.arange(plan.start, plan.end, 60)
    firsts = np.flatnonzero((minutes % LOAD_SECONDS == 0) | (minutes == plan.start))
    times, lengths = minutes[firsts], np.diff([*firsts, len(minutes)])
    net = measurements.totals.energy.sum(axis=2)
    load_kw, no_event_kw = net.T / lengths / 1000
    indoor_c, no_event_indoor_c = measurements.totals.air.T / lengths / 1000 / plan.population.size
    price_dispatches = [
        dispatch for dispatch in simulation.dispatches.values() if isinstance(dispatch.command, PublishPrice)
    ]
    market = None
    if plan.prices:
        market = (
            plan.prices.usd_per_mwh[np.searchsorted(plan.prices.starts, minutes, side="right") - 1] / 1000
        )
    prices, priced_homes = sent_prices(
        price_dispatches, simulation.move_outs, times.tolist(), plan.population.size
    )
    series = Series(
        times,
        load_kw,
        no_event_kw,
        measurements.totals.energy[:, 0, EndUse.HVAC] / lengths / 1000,
        plan.weather.at(times + lengths * 30).outdoor_c,
        indoor_c,
        no_event_indoor_c,
        prices,
        np.full(len(times), np.nan) if market is None else np.add.reduceat(market, firsts) / lengths,
    )
    total, events = event_totals(
        [measured(entry, measurements) for entry in simulation.request_index.events], plan, market
    )
    checks = results.checks(measurements, plan.end)
    energy = net.sum(axis=0) / WATT_MINUTES_PER_KWH
    costs = (
        [None, None] if market is None else (net.T * series.market_price).sum(axis=1) / WATT_MINUTES_PER_KWH
    )
    bills = [
        total / WATT_MINUTES_PER_KWH / MICRO if price_dispatches else None for total in measurements.bill
    ]
    notes = (note for event in events for note in (_idle_warning(event, plan), _cut_warning(event)))
    summary = {
        "version": SUMMARY_VERSION,
        "name": plan.name,
        "start": iso(plan.start, plan.zone),
        "end": iso(plan.end, plan.zone),
        "seed": plan.scenario.seed,
        "homes": plan.population.size,
        "detail": "full" if detailed else "totals",
        "energy_kwh": _rounded(energy[0], 6),
        "no_event_energy_kwh": _rounded(energy[1], 6),
        "peak_kw": _rounded(load_kw.max()),
        "no_event_peak_kw": _rounded(no_event_kw.max()),
        "cost_usd": _rounded(costs[0]),
        "no_event_cost_usd": _rounded(costs[1]),
        "bill_usd": _rounded(bills[0]),
        "no_event_bill_usd": _rounded(bills[1]),
        "requests": [
            {
                "at": iso(s.time, plan.zone),
                "operation": s.operation,
                "request_id": s.request_id,
                "status": s.status,
            }
            for s in results.sent
        ],
        "events": [_event_summary(plan, event, market, billed=bool(price_dispatches)) for event in events],
        "expectations": {
            "passed": sum(c.passed for c in checks),
            "failed": sum(not c.passed for c in checks),
        },
        "warnings": [
            *plan.notes(),
            *_price_warnings(plan),
            *results.warnings,
            *simulation.join_warnings(),
            *dict.fromkeys(filter(None, notes)),
        ],
    }
    return RunResult(plan, series, events, total, priced_homes, checks, results.sent, summary)


def _price_warnings(plan: Plan) -> list[str]:
    sending = plan.scenario.prices and plan.scenario.prices.send
    negative = int(np.count_nonzero(plan.prices.usd_per_mwh < 0)) if plan.prices and sending else 0
    were = "price was" if negative == 1 else "prices were"
    return (
        [f"{negative:,} negative market {were} sent as 0, since Smart Energy prices have no sign"]
        if negative
        else []
    )


def _event_summary(
    plan: Plan, event: MeasuredEvent, market: Floats | None, *, billed: bool
) -> dict[str, Any]:
    return {
        "id": event.entry.id,
        "event_id": event.entry.dispatches[0].message_id,
        "start": iso(event.start, plan.zone),
        "end": iso(event.end, plan.zone),
        "homes": event.homes,
        **event.devices,
        "took_effect": event.took_effect(plan.end),
        **{name: _rounded(value) for name, value in event.figures(plan.end).items()},
        "cost_saving_usd": None
        if market is None
        else _rounded(event.cost_saving_usd(plan.start, plan.end, market)),
        "bill_saving_usd": _rounded(event.bill_saving_usd(plan.end)) if billed else None,
    }
