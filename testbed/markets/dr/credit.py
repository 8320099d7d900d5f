"""What the market credits for each dispatch of a run, beside what the no-event homes show was really shed."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from testbed.errors import counted, listing
from testbed.markets import calendar
from testbed.markets.calendar import Ints
from testbed.markets.dr.book import STEP, Floats
from testbed.markets.dr.service import DemandResources
from testbed.scenario.loader import Plan
from testbed.scenario.markets import Asset
from testbed.scenario.times import iso


class Curves(NamedTuple):
    """An asset through the run, in kW. Unlike the market's, loads are positive."""

    times: Ints
    load: Floats
    no_event: Floats
    unadjusted: Floats
    adjusted: Floats
    credited: Floats


class Credit(NamedTuple):
    start: int
    end: int
    curves: Curves
    figures: dict[str, Any]
    """As `summary.json` has them."""


def _mw(kw: Floats) -> float | None:
    """The mean of those that are known."""
    known = kw[~np.isnan(kw)]
    return round(float(known.mean()) / 1000, 6) + 0.0 if len(known) else None


def _mwh(kw: Floats) -> float:
    return round(float(np.nansum(kw)) * STEP / 3_600_000, 6) + 0.0


class Credits(NamedTuple):
    method: str
    dispatches: list[Credit]
    assets: list[dict[str, Any]]

    def summary(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "dispatches": [one.figures for one in self.dispatches],
            "assets": self.assets,
        }

    def warnings(self) -> list[str]:
        bare = {
            one.figures["asset"]: None for one in self.dispatches if one.figures["baseline_error_mw"] is None
        }
        text = (
            f"{counted(len(bare), 'asset')} ({listing(bare)}) had no baseline when dispatched, and so no credit;"
            " give markets.dr a longer `history`, such as 21d"
        )
        return [text] if bare else []


def _curves(service: DemandResources, asset: Asset, now: int) -> Curves:
    times, load, no_event = service.source.true_loads(asset.id)
    market = np.full((3, len(times)), np.nan)
    for day, chosen in calendar.by_day(times):
        found = service.performance.of(asset, day, now)
        credited = found.figures.energy_reduction + found.figures.energy_supply
        rows = (times[chosen] - calendar.at(day)) // STEP
        market[:, chosen] = -found.unadjusted[rows], -found.adjusted[rows], credited[rows]
    return Curves(times, -load.astype(float), -no_event.astype(float), *market)


def credits_of(plan: Plan, service: DemandResources, ids: Mapping[int, object]) -> Credits:
    """The service must have read the whole run's meters at once."""
    dispatches, assets = [], []
    for asset in service.settings.metered:
        curves = _curves(service, asset, plan.end)
        error = curves.unadjusted - curves.no_event
        assets.append(
            {
                "asset": asset.id,
                "resource": asset.resource,
                "homes": len(plan.census.members(asset.homes)),
                "no_event_mw": _mw(curves.no_event),
                "baseline_bias_mw": _mw(error),
                "baseline_mean_absolute_error_mw": _mw(np.abs(error)),
            }
        )
        for dispatch in service.dispatches.of(asset.id):
            during = (curves.times >= dispatch.start) & (curves.times < dispatch.end)
            if not during.any():
                continue
            times = curves.times[during]
            load, no_event, unadjusted, adjusted, credited = (curve[during] for curve in curves[1:])
            start, end = int(times[0]), int(times[-1]) + STEP
            figures = {
                "asset": asset.id,
                "resource": asset.resource,
                "events": list(dict.fromkeys(ids[number] for number in dispatch.orders)),
                "audit": dispatch.audit,
                "start": iso(start, plan.zone),
                "end": iso(end, plan.zone),
                "points": len(times),
                "uncredited_points": int(np.isnan(credited).sum()),
                "credited_mw": _mw(np.nan_to_num(credited)),
                "credited_mwh": _mwh(credited),
                "true_mw": _mw(no_event - load),
                "true_mwh": _mwh(no_event - load),
                "no_event_mw": _mw(no_event),
                "adjustment_mw": _mw(adjusted - unadjusted),
                "baseline_error_mw": _mw(adjusted - no_event),
            }
            dispatches.append(Credit(start, end, curves, figures))
    return Credits(service.settings.baseline.method, sorted(dispatches, key=lambda one: one.start), assets)
