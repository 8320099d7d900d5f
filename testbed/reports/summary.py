"""`summary.json`: the one set of figures that the terminal, the report, `compare` and a server all show."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean, stdev
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devices.house.units import ACTUAL, NO_EVENT
from testbed.engine.results import Check, SentRequest
from testbed.engine.simulation import Simulation
from testbed.errors import counted
from testbed.mv.bills import Bills, Statement
from testbed.mv.events import EventEntry, MeasuredEvent, measured
from testbed.mv.impact import minute_from
from testbed.mv.measurement import Measurements
from testbed.mv.supersession import superseders
from testbed.mv.system_peaks import monthly_peaks
from testbed.mv.totals import totals
from testbed.reports import run_warnings
from testbed.scenario.model import Fleet
from testbed.scenario.times import iso, local
from testbed.scenario.triggers import Decision
from testbed.world.metering import LOAD_SECONDS

SUMMARY_VERSION = 1

Json = dict[str, Any]


def _rounded(figures: Mapping[str, Any]) -> Json:
    """Round energy to a thousandth of a watt-hour, so that it still adds up, and all else to four decimals."""

    def rounded(key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [rounded(key, one) for one in value]
        return (
            round(float(value), 6 if key.endswith("_kwh") else 4) + 0.0 if isinstance(value, float) else value
        )

    return {key: rounded(key, value) for key, value in figures.items()}


def _statement(statement: Statement) -> Json:
    cost, bill = statement.cost_usd or (None, None), statement.bill_usd or (None, None)
    return {
        "homes": statement.homes,
        "energy_kwh": statement.kwh[ACTUAL],
        "no_event_energy_kwh": statement.kwh[NO_EVENT],
        "cost_usd": cost[ACTUAL],
        "no_event_cost_usd": cost[NO_EVENT],
        "bill_usd": bill[ACTUAL],
        "no_event_bill_usd": bill[NO_EVENT],
        "incentive_usd": statement.incentive_usd,
        "margin_usd": statement.margin_usd,
    }


class Summariser:
    """Works out the summary of a simulation as it stands, from the measurements of all its shards."""

    def __init__(
        self, simulation: Simulation, measurements: Measurements, entries: Sequence[EventEntry] | None = None
    ) -> None:
        """Measure the events in `entries`, or by default all of them."""
        self._simulation = simulation
        self._measurements = measurements
        self._plan, self._now = plan, now = simulation.plan, simulation.now
        self.events = [
            measured(entry, measurements)
            for entry in (simulation.request_index.all_events() if entries is None else entries)
            if all(number in measurements.impacts for number in entry.numbers)
        ]
        self.bills = Bills(plan, measurements.accounts, now)
        held = measurements.totals.energy.sum(axis=2)
        first = (plan.start // LOAD_SECONDS + measurements.totals.evicted) * LOAD_SECONDS
        self.bounds: NDArray[np.int64] = np.clip(
            first + LOAD_SECONDS * np.arange(len(held) + 1), plan.start, minute_from(now)
        )
        """The start of each load interval that has closed and is still held, and the end of the last."""
        self.load_kw = held.T * 60 / np.diff(self.bounds) / 1000
        """The net load by [copy, interval]."""
        self._lacking: defaultdict[str, list[tuple[MeasuredEvent, str]]] = defaultdict(list)

    def summary(self, sent: Sequence[SentRequest], checks: Sequence[Check], *, detailed: bool) -> Json:
        plan, measurements, now = self._plan, self._measurements, self._now
        whole, beaten_by = self.bills.statement(plan.population.cohorts), superseders(self.events)
        earlier = np.multiply(measurements.totals.evicted_peaks, 60 / LOAD_SECONDS / 1000)
        peaks = np.nan_to_num(np.maximum(self.load_kw.max(axis=1, initial=-np.inf), earlier), neginf=0)
        events = [self._event(event, others) for event, others in zip(self.events, beaten_by, strict=True)]
        fleets = [cohort for cohort in plan.population.cohorts if isinstance(cohort.part, Fleet)]
        notes = (
            note
            for event, others in zip(self.events, beaten_by, strict=True)
            for note in run_warnings.event_warnings(event, others, now)
        )
        return {
            "version": SUMMARY_VERSION,
            "name": plan.name,
            "start": iso(plan.start, plan.zone),
            "end": iso(now, plan.zone),
            "seed": plan.scenario.seed,
            "detail": "full" if detailed else "totals",
            **_rounded({**_statement(whole), "peak_kw": peaks[ACTUAL], "no_event_peak_kw": peaks[NO_EVENT]}),
            "totals": _rounded(totals(self.events, measurements, whole, now)),
            "fleets": [
                {"name": cohort.part.name, **_rounded(_statement(self.bills.statement([cohort])))}
                for cohort in fleets
            ],
            **({"baselines": self._baselines(events)} if plan.scenario.baselines else {}),
            **({"monthly_peaks": self._monthly_peaks()} if plan.system_load else {}),
            **({"triggers": [*map(self._decision, plan.decisions)]} if plan.decisions else {}),
            "requests": [
                {
                    "at": iso(s.time, plan.zone),
                    "operation": s.operation,
                    "request_id": s.request_id,
                    "status": s.status,
                }
                for s in sent
            ],
            "events": events,
            "expectations": {
                "passed": sum(c.passed for c in checks),
                "failed": sum(not c.passed for c in checks),
            },
            "warnings": [*self._warnings(), *dict.fromkeys(notes)],
        }

    def _decision(self, decision: Decision) -> Json:
        time, _, step, start, end, played, reason = decision
        at, begins, ends = (iso(one, self._plan.zone) for one in (time, start, end))
        return {"step": step, "at": at, "start": begins, "end": ends, "played": played, "reason": reason}

    def _event(self, event: MeasuredEvent, beaten_by: Sequence[MeasuredEvent]) -> Json:
        plan, now, command = self._plan, self._now, event.command
        figures, (during, after) = event.figures(now), event.by_hour_kw(now)
        if plan.prices is None or now > plan.end:
            figures["cost_saving_usd"] = None
        if not self._measurements.has_billed:
            figures["bill_saving_usd"] = None
        return {
            "id": event.entry.id,
            "kind": "load_control" if command else "disconnect",
            "event_id": command and int(command.issuer_event_id),
            "start": iso(event.start, plan.zone),
            "end": iso(event.end, plan.zone),
            "homes": event.homes,
            **event.devices,
            "took_part": event.impact.devices,
            "homes_taking_part": event.impact.homes,
            "took_effect": event.took_effect(now),
            "superseded_by": [other.entry.id for other in beaten_by],
            **_rounded({**figures, "shed_by_hour_kw": during, "rebound_by_hour_kw": after}),
            **self._estimates(event),
        }

    def _estimates(self, event: MeasuredEvent) -> Json:
        methods = self._plan.scenario.baselines
        found: Json = {"metered_shed_kw": None, "estimates": dict.fromkeys(methods)}
        parts = [part for number in event.entry.numbers if (part := self._measurements.histories.get(number))]
        if not parts or not event.took_effect(self._now):
            return found
        from testbed.mv.estimates import Estimator, Lacking

        history = parts[0]
        for part in parts[1:]:
            history = history.plus(part)
        estimator = Estimator(history, event.start, event.end, self._plan.zone)
        if not estimator.has_readings:
            return found
        for method in methods:
            try:
                found["estimates"] |= _rounded({method: estimator.estimate_kw(method)})
            except Lacking as lacking:
                self._lacking[method].append((event, str(lacking)))
        return found | _rounded({"metered_shed_kw": estimator.true_kw()})

    def _baselines(self, events: Sequence[Json]) -> list[Json]:
        """Sum up each method's errors: its estimates less the truth at the same meters."""
        found = []
        for method in dict.fromkeys(self._plan.scenario.baselines):
            own = [event for event in events if event["estimates"][method] is not None]
            errors = [event["estimates"][method] - event["metered_shed_kw"] for event in own]
            figures = {
                "true_kw": fmean(event["metered_shed_kw"] for event in own) if own else None,
                "bias_kw": fmean(errors) if own else None,
                "spread_kw": stdev(errors) if own[1:] else None,
            }
            found.append({"method": method, "events": len(own), **_rounded(figures)})
        return found

    def _monthly_peaks(self) -> list[Json]:
        plan = self._plan
        assert plan.system_load is not None
        return [
            _rounded(
                {
                    "time": iso(peak.start, plan.zone),
                    "system_mw": peak.system_mw,
                    "whole_month": peak.whole_month,
                    "load_kw": peak.mean_kw(self.bounds, self.load_kw[ACTUAL]),
                    "no_event_kw": peak.mean_kw(self.bounds, self.load_kw[NO_EVENT]),
                }
            )
            for peak in monthly_peaks(plan.system_load, plan.start, self._now, plan.zone)
        ]

    def _warnings(self) -> Iterator[str]:
        plan, measurements = self._plan, self._measurements
        yield from plan.notes()
        yield from run_warnings.negative_price_warnings(plan)
        yield from self._simulation.results.warnings
        yield from self._simulation.join_warnings()
        if measurements.has_billed and (homes := self.bills.unpriced_homes()):
            yield run_warnings.unpriced_warning(plan, homes, measurements.unpriced_times)
        for method, events in self._lacking.items():
            last, reason = events[-1]
            yield (
                f"{method} has no estimate for {counted(len(events), 'event')}. For {last.entry.id}, on"
                f" {local(last.start, plan.zone):%Y-%m-%d}, it {reason}"
            )
