"""What the market credits for each dispatch of a run, beside what the no-event homes show was really shed."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from testbed.engine.history import period_of
from testbed.scenario.dr import Asset
from testbed.scenario.loader import Plan
from testbed.scenario.times import iso
from testbed.services.isone_dr.service import DemandResources
from testbed.services.isone_dr.store import STEP, Floats
from testbed.services.markets import calendar
from testbed.services.markets.calendar import Ints
from testbed.services.markets.spool import Spool


class Curves(NamedTuple):
    """An asset's load, no-event load and adjusted baseline in kW. Unlike in the market, load is positive."""

    times: Ints
    load: Floats
    no_event: Floats
    adjusted: Floats


class Credit(NamedTuple):
    start: int
    end: int
    figures: dict[str, Any]
    """The dispatch's entry in `summary.json`."""


class Credits(NamedTuple):
    """A run's credited reductions, by dispatch and by asset."""

    method: str
    dispatches: list[Credit]
    assets: list[dict[str, Any]]
    spool: Spool
    """The values of `Curves` by [time, curve, asset], with the market's signs."""

    def curves(self, asset: int, start: int, end: int) -> Curves:
        times, curves = self.spool.column([one["asset"] for one in self.assets].index(asset), start, end)
        return Curves(times, *-curves)


class _Total(NamedTuple):
    """A curve's sum over the intervals in which it has a value, and the number of those."""

    kw: float
    points: int

    @property
    def mw(self) -> float | None:
        """Return the mean power, or None if there are no points."""
        return round(self.kw / self.points / 1000, 6) + 0.0 if self.points else None

    @property
    def mwh(self) -> float:
        return round(self.kw * STEP / 3_600_000, 6) + 0.0


class _Totals:
    """The totals of some curves over some spans of time. Values are whole kW, so adding by the day is exact."""

    def __init__(self, spans: Sequence[Sequence[int]], curves: int) -> None:
        self._bounds = np.array(spans, np.int64).reshape(-1, 2).T
        self._totals = np.zeros((2, curves, len(spans)))

    def add(self, times: Ints, *curves: Floats) -> None:
        running = np.zeros((2, len(curves), len(times) + 1))
        np.cumsum([np.nan_to_num(curves), ~np.isnan(curves)], axis=2, out=running[..., 1:])
        firsts, ends = times.searchsorted(self._bounds)
        self._totals += running[..., ends] - running[..., firsts]

    def of(self, span: int) -> list[_Total]:
        return [_Total(kw, int(points)) for kw, points in self._totals[..., span].T.tolist()]


class AssetCredit:
    """One asset's credit, built up day by day through a run and its history. It keeps totals, not readings."""

    def __init__(self, asset: Asset, service: DemandResources, plan: Plan) -> None:
        self._plan = plan
        self._asset = asset
        self._baselines, self._performance = service.baselines, service.performance
        self._baseline = service.baselines.running(asset.id, service.dispatches.excluded_days(asset.id))
        first = calendar.day_of(period_of(plan)[0])
        for day in sorted(day for day in service.store.days.get(asset.id, ()) if day < first):
            self._baseline.add(day)  # Steps have submitted telemetry from before the meters' history.
        self._dispatches = dispatches = service.dispatches.of(asset.id)
        self._spans = np.array([(one.start, one.end) for one in dispatches], np.int64).reshape(-1, 2)
        self._before = _Totals([(one.start, one.stop) for one in self._performance.windows(dispatches)], 1)
        self._during = _Totals(self._spans.tolist(), 5)
        self._whole = _Totals([(plan.start, plan.end)], 3)

    def close_day(self, day: date, times: Ints, load: Floats, no_event: Floats) -> Floats:
        """Add a day's true loads and return their adjusted baseline, all with the market's signs.

        The telemetry store must hold the day, and `times` are those of its intervals that are in the run.
        """
        instants, baseline = calendar.instants(day, STEP), self._baseline.of(day)
        metered = self._baselines.loads(self._asset.id, day)
        self._baseline.add(day)
        self._before.add(instants, metered - baseline)
        if not len(times):
            return np.empty(0)
        rows = instants.searchsorted(times)
        adjustment, (firsts, ends) = np.full(len(times), np.nan), times.searchsorted(self._spans.T)
        for position in np.flatnonzero(firsts < ends).tolist():
            (difference,) = self._before.of(position)
            adjustment[firsts[position] : ends[position]] = self._performance.adjustment(*difference)
        unadjusted = baseline[rows]
        adjusted, figures = self._performance.figures(self._asset, metered[rows], unadjusted, adjustment)
        credited = figures.energy_reduction + figures.energy_supply
        self._during.add(
            times, credited, load - no_event, -no_event, unadjusted - adjusted, no_event - adjusted
        )
        self._whole.add(times, -no_event, no_event - unadjusted, np.abs(no_event - unadjusted))
        return adjusted

    def whole_run(self) -> dict[str, Any]:
        no_event, error, absolute_error = self._whole.of(0)
        return {
            "asset": self._asset.id,
            "resource": self._asset.resource,
            "homes": len(self._plan.population.members(self._asset.homes)),
            "no_event_mw": no_event.mw,
            "baseline_bias_mw": error.mw,
            "baseline_mean_absolute_error_mw": absolute_error.mw,
        }

    def dispatches(self, ids: Mapping[int, object]) -> Iterator[Credit]:
        """Yield the credit for each dispatch, as far as it falls in the run."""
        for position, dispatch in enumerate(self._dispatches):
            credited, true, no_event, adjustment, error = self._during.of(position)
            if points := true.points:
                start = max(dispatch.start, -(-self._plan.start // STEP) * STEP)
                end = start + points * STEP
                figures = {
                    "asset": self._asset.id,
                    "resource": self._asset.resource,
                    "events": list(dict.fromkeys(ids[number] for number in dispatch.numbers)),
                    "audit": dispatch.audit,
                    "start": iso(start, self._plan.zone),
                    "end": iso(end, self._plan.zone),
                    "points": points,
                    "uncredited_points": points - credited.points,
                    "credited_mw": _Total(credited.kw, points).mw,
                    "credited_mwh": credited.mwh,
                    "true_mw": true.mw,
                    "true_mwh": true.mwh,
                    "no_event_mw": no_event.mw,
                    "adjustment_mw": adjustment.mw,
                    "baseline_error_mw": error.mw,
                }
                yield Credit(start, end, figures)
