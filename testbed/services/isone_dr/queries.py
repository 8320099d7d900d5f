"""The answers to queries. Each takes copies of what it needs at once, and leaves writing the XML for later."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from testbed.mv.day_types import Calendar
from testbed.scenario.dr import Asset
from testbed.services.isone_dr import operations
from testbed.services.isone_dr.codes import DrRefusal, Rule, day_text
from testbed.services.isone_dr.offers import Offers
from testbed.services.isone_dr.operations import DrOperation
from testbed.services.isone_dr.parse import DrRequest
from testbed.services.isone_dr.performance import AssetDay, Performance
from testbed.services.isone_dr.responses import (
    Column,
    mw,
    mw_column,
    root,
    rows,
    sheet_columns,
    stamps,
    tagged,
)
from testbed.services.isone_dr.store import (
    ABSENT,
    BAD,
    CORRECTED,
    LOAD_QUALITY,
    STEP,
    Floats,
    Sheet,
    TelemetryStore,
)
from testbed.services.markets import calendar
from testbed.services.markets.calendar import DAY, HOUR, stamp
from testbed.soap.writing import escape

OLDEST_DAYS = 180
APPROVED_AT = 22 * 60
_FIGURES = (
    "energyMarketLoadReduction",
    "energyMarketNetSupply",
    "capacityMarketLoadReduction",
    "capacityMarketNetSupply",
    "maxPotentialLoadReduction",
    "maxPotentialNetSupply",
)

Content = tuple[Iterable[str], dict[str, Any]]
"""The children of the answer's root, and its attributes."""


class _Asked(NamedTuple):
    request: DrRequest
    ids: Sequence[int]
    day: date
    now: int


def _each(
    tag: str, key: str, found: dict[int, Any], write: Callable[[Any], Iterable[str]], **more: object
) -> Iterator[str]:
    return chain.from_iterable(
        tagged(tag, write(value), **{key: id_}, **more) for id_, value in found.items()
    )


def _figure_columns(figures: Iterable[Floats]) -> dict[str, Column]:
    return dict(zip(_FIGURES, map(mw_column, figures), strict=True))


class Queries:
    """The DR MUI's query operations."""

    def __init__(
        self,
        assets: Sequence[Asset],
        store: TelemetryStore,
        offers: Offers,
        performance: Performance,
        days: Calendar,
    ) -> None:
        self._assets = {asset.id: asset for asset in assets}
        self._store = store
        self._offers = offers
        self._performance = performance
        self._calendar = days
        self._answers: dict[DrOperation, Callable[[_Asked], Content]] = {
            operations.AVAILABILITY: self._availability,
            operations.MAXIMUM: self._maximum,
            operations.CURRENT_FORECAST: self._forecast,
            operations.EVENING_FORECAST: self._forecast,
            operations.BASELINES: self._baselines,
            operations.TELEMETRY: self._telemetry,
            operations.CORRECTIONS: self._corrections,
            operations.ASSET_INTERVALS: self._asset_intervals,
            operations.RESOURCE_INTERVALS: self._resource_intervals,
        }

    def answer(
        self, request: DrRequest, operation: DrOperation, owned: Sequence[int], now: int
    ) -> Iterator[str]:
        """Return a query's answer as pieces of XML, or raise DrRefusal. `owned` are the caller's ids."""
        today = calendar.day_of(now)
        usual = today + DAY if operation is operations.EVENING_FORECAST else today
        day = usual if request.day is None else calendar.day_of(request.day)
        if request.id is not None and request.id not in owned:
            rule = Rule.ASSET_NOT_OWNED if operation.about == "asset" else Rule.RESOURCE_NOT_ACTIVE
            raise DrRefusal(rule.error(request.id, stamp(calendar.at(day))))
        if (
            operation in (operations.TELEMETRY, operations.RESOURCE_INTERVALS)
            and (today - day).days > OLDEST_DAYS
        ):
            raise DrRefusal(Rule.TOO_OLD.error(day_text(day), OLDEST_DAYS))
        asked = _Asked(request, owned if request.id is None else [request.id], day, now)
        children, attributes = self._answers[operation](asked)
        return root(operation.answer, children, **attributes)

    def _availability(self, asked: _Asked) -> Content:
        def write(hours: dict[int, int]) -> Iterator[str]:
            return rows(
                "HourlyAvailability", {"hour": [*map(stamp, hours)], "MW": [*map(mw, hours.values())]}
            )

        found = {id_: self._offers.availability(id_, asked.day) for id_ in asked.ids}
        return _each(
            "ResourceAvailability", "resourceId", found, write, day=stamp(calendar.at(asked.day))
        ), {}

    def _maximum(self, asked: _Asked) -> Content:
        def write(months: dict[str, int | None]) -> Iterator[str]:
            known = {month: mw(kw) for month, kw in months.items() if kw is not None}
            return rows("MonthlyHourlyMaximum", {"month": [*known], "MW": [*known.values()]})

        year = asked.request.year or asked.day.year
        found = {
            id_: {f"--{month:02}": self._offers.maximum(id_, date(year, month, 1)) for month in range(1, 13)}
            for id_ in asked.ids
        }
        return _each("ResourceDemandReduction", "resourceId", found, write, year=year), {}

    def _forecast(self, asked: _Asked) -> Content:
        """Forecast each resource's availability, up to its monthly maximum. A day has one from 22:00 on its eve."""
        day, offers = asked.day, self._offers
        hours = (
            calendar.instants(day, HOUR).tolist() if asked.now >= calendar.at(day - DAY, APPROVED_AT) else []
        )
        found = [(offers.availability(id_, day), offers.maximum(id_, day)) for id_ in asked.ids]

        def write(hour: int) -> Iterator[str]:
            values = [min(by_hour.get(hour, 0), np.inf if most is None else most) for by_hour, most in found]
            columns = {"resourceId": [*map(str, asked.ids)], "MW": [*map(mw, values)]}
            repeated = "true" if calendar.local(hour).fold else None
            return tagged(
                "DRHourlyForecast",
                rows("DRResourceForecast", columns),
                hour=stamp(hour),
                isDuplicate=repeated,
            )

        return chain.from_iterable(map(write, hours)), {"day": stamp(calendar.at(day))}

    def _baselines(self, asked: _Asked) -> Content:
        def write(baseline: Floats) -> Iterator[str]:
            known = ~np.isnan(baseline)
            return rows("BaselinePoint", {"time": stamps(times[known]), "MW": mw_column(baseline[known])})

        times = calendar.instants(asked.day, STEP)
        found = {id_: self._performance.baseline(id_, asked.day, asked.now) for id_ in asked.ids}
        return _each("DRAssetBaseline", "assetId", found, write), {"day": stamp(calendar.at(asked.day))}

    def _telemetry(self, asked: _Asked) -> Content:
        def write(pair: tuple[Sheet, Floats]) -> Iterator[str]:
            sheet, baseline = pair
            qualities = sheet[:, LOAD_QUALITY:]
            shown = (qualities == BAD if asked.request.only_bad else qualities != ABSENT).any(axis=1)
            columns = sheet_columns(times[shown], sheet[shown])
            return rows("TelemetryPoint", columns | {"unadjustedBaseline": mw_column(baseline[shown])})

        day, times = asked.day, calendar.instants(asked.day, STEP)
        found = {
            id_: (self._store.read(id_, day), self._performance.baseline(id_, day, asked.now))
            for id_ in asked.ids
        }
        return _each("AssetTelemetry", "assetId", found, write), {"day": day}

    def _corrections(self, asked: _Asked) -> Content:
        def write(sheet: Sheet) -> Iterator[str]:
            shown = (sheet[:, LOAD_QUALITY:] != ABSENT).any(axis=1)
            return rows("TelemetryCorrection", sheet_columns(times[shown], sheet[shown]))

        times = calendar.instants(asked.day, STEP)
        found = {id_: self._store.layer(id_, asked.day, CORRECTED) for id_ in asked.ids}
        return _each("AssetTelemetryCorrection", "assetId", found, write), {"day": asked.day}

    def _typed_day(self, day: date) -> dict[str, Any]:
        return {"day": day, "dayType": self._calendar.type_of(day)}

    def _asset_intervals(self, asked: _Asked) -> Content:
        def write(found: AssetDay) -> Iterator[str]:
            columns = {
                "time": stamps(found.times),
                "unadjustedBaseline": mw_column(found.unadjusted),
                "baselineAdjustment": mw_column(found.adjustment),
                **_figure_columns(found.figures),
                "curtailed": ["true" if flag else "false" for flag in found.dispatched.tolist()],
                "auditId": [audit and escape(audit) for audit in found.audits],
            }
            return rows("AssetIntervalDataPoint", columns)

        found = {id_: self._performance.of(self._assets[id_], asked.day, asked.now) for id_ in asked.ids}
        return _each("AssetIntervalData", "assetId", found, write), self._typed_day(asked.day)

    def _resource_intervals(self, asked: _Asked) -> Content:
        def write(assets: list[AssetDay]) -> Iterator[str]:
            each = np.array([asset.figures for asset in assets])
            sums = np.where(np.isnan(each).all(axis=0), np.nan, np.nansum(each, axis=0))
            audits = zip(*(asset.audits for asset in assets), strict=True)
            columns = {
                "time": stamps(assets[0].times),
                **_figure_columns(sums),
                "auditId": [next(map(escape, filter(None, ids)), None) for ids in audits],
            }
            return rows("ResourceIntervalDataPoint", columns)

        found: dict[int, list[AssetDay]] = {id_: [] for id_ in asked.ids}
        for asset in self._assets.values():
            if asset.resource in found:
                found[asset.resource].append(self._performance.of(asset, asked.day, asked.now))
        return _each("ResourceIntervalData", "resourceId", found, write), self._typed_day(asked.day)
