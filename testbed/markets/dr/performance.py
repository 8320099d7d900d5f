"""The same-day adjustment, and what an asset is credited in each interval. Signs are the market's: load is negative."""

from datetime import date
from typing import NamedTuple

import numpy as np

from testbed.markets import calendar
from testbed.markets.calendar import Ints
from testbed.markets.dr.baselines import Baselines
from testbed.markets.dr.book import STEP, Floats, rounded
from testbed.markets.dr.dispatches import Dispatch, Dispatches
from testbed.markets.flaws import Mask
from testbed.scenario.markets import Asset, Dr

_USUAL_WINDOWS = {"10-of-10": (900, 0, "instruction"), "90/10": (7200, 1800, "start")}
"""The adjustment's length, its gap, and what it comes before."""


class Figures(NamedTuple):
    """Whole kW for each interval, or NaN. A resource has the sums of its assets'."""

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
    def __init__(self, settings: Dr, baselines: Baselines, dispatches: Dispatches) -> None:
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

        def during(dispatch: Dispatch) -> Mask:
            return (times >= dispatch.start) & (times < min(dispatch.end, now))

        dispatches = self._dispatches.of(asset.id)
        for position, dispatch in enumerate(dispatches):
            if (chosen := during(dispatch)).any():
                adjustment[chosen] = self._adjustment(asset.id, dispatches[: position + 1], now)
        for audit in self._dispatches.audits[asset.id]:
            audits[during(audit)] = audit.audit
        dispatched = ~np.isnan(adjustment)
        adjustment[np.isnan(unadjusted)] = np.nan

        lowest = -np.inf if asset.max_load is None else -asset.max_load
        highest = np.inf if asset.max_net_supply is None else asset.max_net_supply
        adjusted = rounded(np.clip(unadjusted + np.nan_to_num(adjustment), lowest, highest))
        load = np.where(dispatched, self._baselines.loads(asset.id, day), np.nan)
        figures = self._figures(load, adjusted, asset.max_net_supply or 0)
        return AssetDay(times, unadjusted, adjustment, adjusted, figures, dispatched, audits.tolist())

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

    def _window(self, dispatch: Dispatch) -> Ints:
        """An instruction of an earlier day says nothing about this one, so the start stands in for it."""
        same_day = calendar.day_of(dispatch.instructed) == calendar.day_of(dispatch.start)
        anchor = dispatch.instructed if self._before == "instruction" and same_day else dispatch.start
        end = anchor // STEP * STEP - self._gap
        return np.arange(end - self._length, end, STEP)

    def _adjustment(self, asset: int, dispatches: list[Dispatch], now: int) -> float:
        """That of the last dispatch. If its window falls in an earlier one, it keeps that one's adjustment."""
        window = self._window(dispatches[-1])
        for earlier in reversed(dispatches[:-1]):
            if earlier.start <= window[-1] and window[0] < earlier.end:
                window = self._window(earlier)
        differences = np.concatenate(
            [
                (self._baselines.loads(asset, day) - self.baseline(asset, day, now))[
                    (window[chosen] - calendar.at(day)) // STEP
                ]
                for day, chosen in calendar.by_day(window)
            ]
        )
        known = differences[~np.isnan(differences)]
        if self._direction == "none" or not len(known):
            return 0.0
        mean = float(rounded(known.mean()))
        return min(mean, 0.0) if self._direction == "up" else mean
