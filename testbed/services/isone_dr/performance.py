"""The same-day adjustment, and what an asset is credited in each interval. Signs are the market's: load is negative."""

from bisect import bisect_left
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from testbed.scenario.dr import Asset, Dr
from testbed.services.isone_dr.baselines import Baselines
from testbed.services.isone_dr.dispatches import AssetDispatch, AssetDispatches
from testbed.services.isone_dr.store import STEP, Floats, rounded
from testbed.services.markets import calendar
from testbed.services.markets.calendar import Ints
from testbed.services.markets.data_quality import Mask

_USUAL_WINDOWS = {"10-of-10": (900, 0, "instruction"), "90/10": (7200, 1800, "start")}
"""The adjustment's length, its gap, and what it comes before."""


class Figures(NamedTuple):
    """An asset's performance in whole kW, or NaN, for each interval. A resource has the sums of its assets'."""

    energy_reduction: Floats
    energy_supply: Floats
    capacity_reduction: Floats
    capacity_supply: Floats
    most_reduction: Floats
    most_supply: Floats


class AssetDay(NamedTuple):
    times: Ints
    unadjusted: Floats
    adjustment: Floats
    adjusted: Floats
    figures: Figures
    dispatched: Mask
    audits: list[str | None]


class Performance:
    """The calculation of an asset's adjusted baseline and credited reduction, for any day."""

    def __init__(self, settings: Dr, baselines: Baselines, dispatches: AssetDispatches) -> None:
        self._baselines = baselines
        self._dispatches = dispatches
        self._crediting, self._losses = settings.performance, settings.losses
        given, (length, gap, before) = settings.baseline.adjustment, _USUAL_WINDOWS[settings.baseline.method]
        self._length, self._gap = given.length or length, gap if given.gap is None else given.gap
        self._before, self._direction = given.before or before, given.direction

    def baseline(self, asset: int, day: date, now: int) -> Floats:
        return self._baselines.unadjusted(
            asset, day, calendar.day_of(now), self._dispatches.excluded_days(asset)
        )

    def of(self, asset: Asset, day: date, now: int) -> AssetDay:
        times, unadjusted = calendar.instants(day, STEP), self.baseline(asset.id, day, now)
        adjustment, audits = np.full(len(times), np.nan), np.full(len(times), None)

        def during(dispatch: AssetDispatch) -> Mask:
            return (times >= dispatch.start) & (times < min(dispatch.end, now))

        dispatches = self._dispatches.of(asset.id)
        for dispatch, window in zip(dispatches, self.windows(dispatches), strict=True):
            if dispatch.start <= times[-1] and times[0] < dispatch.end and (chosen := during(dispatch)).any():
                adjustment[chosen] = self.adjustment(*self._difference(asset.id, np.array(window), now))
        for audit in self._dispatches.audits[asset.id]:
            audits[during(audit)] = audit.audit
        dispatched = ~np.isnan(adjustment)
        adjusted, figures = self.figures(asset, self._baselines.loads(asset.id, day), unadjusted, adjustment)
        adjustment[np.isnan(unadjusted)] = np.nan
        return AssetDay(times, unadjusted, adjustment, adjusted, figures, dispatched, audits.tolist())

    def figures(
        self, asset: Asset, load: Floats, unadjusted: Floats, adjustment: Floats
    ) -> tuple[Floats, Figures]:
        """Return the adjusted baseline and the figures. `adjustment` is NaN where the asset is not dispatched."""
        lowest = -np.inf if asset.max_load is None else -asset.max_load
        highest = np.inf if asset.max_net_supply is None else asset.max_net_supply
        adjusted = rounded(np.clip(unadjusted + np.nan_to_num(adjustment), lowest, highest))
        load = np.where(np.isnan(adjustment), np.nan, load)
        return adjusted, self._figures(load, adjusted, asset.max_net_supply or 0)

    def _figures(self, load: Floats, baseline: Floats, max_net_supply: float) -> Figures:
        def parts(reduction: Floats, supply: Floats) -> tuple[Floats, Floats]:
            return (reduction, supply) if self._crediting.split else (reduction + supply, supply * 0)

        def grossed_up(losses: float) -> tuple[Floats, Floats]:
            return rounded(reduction * (1 + losses)), rounded(supply * (1 + losses * self._losses.net_supply))

        consumed, exported = np.minimum(baseline, 0), np.maximum(baseline, 0)
        reduction, supply = parts(np.minimum(load, 0) - consumed, np.maximum(load, 0) - exported)
        if not self._crediting.negative:
            reduction, supply = np.maximum(reduction, 0), np.maximum(supply, 0)
        return Figures(
            *grossed_up(self._losses.energy),
            *grossed_up(self._losses.capacity),
            *parts(-consumed, rounded(np.maximum(max_net_supply - exported, 0))),
        )

    def windows(self, dispatches: Sequence[AssetDispatch]) -> list[range]:
        """Return each dispatch's adjustment window. One that overlaps an earlier dispatch is replaced by that one's."""
        starts = [dispatch.start for dispatch in dispatches]
        found: list[range] = []
        for dispatch in dispatches:
            own = self._window(dispatch)
            earlier = bisect_left(starts, own.stop) - 1
            found.append(found[earlier] if earlier >= 0 and own.start < dispatches[earlier].end else own)
        return found

    def _window(self, dispatch: AssetDispatch) -> range:
        """Return a dispatch's own window. The start replaces an earlier day's instruction, which says nothing of it."""
        same_day = calendar.day_of(dispatch.instructed) == calendar.day_of(dispatch.start)
        anchor = dispatch.instructed if self._before == "instruction" and same_day else dispatch.start
        end = anchor // STEP * STEP - self._gap
        return range(end - self._length, end, STEP)

    def _difference(self, asset: int, window: Ints, now: int) -> tuple[float, int]:
        differences = np.concatenate(
            [
                (self._baselines.loads(asset, day) - self.baseline(asset, day, now))[
                    (window[chosen] - calendar.at(day)) // STEP
                ]
                for day, chosen in calendar.by_day(window)
            ]
        )
        return float(np.nansum(differences)), int(np.count_nonzero(~np.isnan(differences)))

    def adjustment(self, difference: float, points: int) -> float:
        """Return the adjustment in kW, from load less baseline summed over a window's points that have both."""
        if self._direction == "none" or not points:
            return 0.0
        mean = float(rounded(np.asarray(difference / points)))
        return min(mean, 0.0) if self._direction == "up" else mean
