"""The rules for telemetry corrections (2018 guide, 4.3.3.2), applied to all of a request's points at once."""

from collections.abc import Collection, Iterator
from datetime import date

import numpy as np

from testbed.services.isone_dr.codes import MOST_ERRORS, Error, Place, Rule, day_text, refuse_any
from testbed.services.isone_dr.parse import Corrections
from testbed.services.isone_dr.store import ABSENT, CORRECTED, LOAD_QUALITY, STEP, TelemetryStore
from testbed.services.markets import calendar
from testbed.services.markets.calendar import DAY, stamp
from testbed.services.markets.data_quality import Mask


def submit(
    store: TelemetryStore, given: Corrections, day: date, owned: Collection[int], now: int
) -> list[Error]:
    """Store the corrections and return the warnings, or raise DrRefusal and change nothing."""
    refuse_any(_errors(given, day, owned, now))
    store.write(CORRECTED, given.assets, given.times.astype(np.int64), given.points)
    return _each(Rule.QUALITY_IGNORED, given, given.stray_quality)[:1]


def _each(rule: Rule, given: Corrections, chosen: Mask) -> list[Error]:
    found = np.flatnonzero(chosen)[: MOST_ERRORS + 1]
    places = zip(given.assets[found].tolist(), given.times[found].tolist(), strict=True)
    return [rule.error(stamp(time), asset).at(Place(asset, time)) for asset, time in places]


def _errors(given: Corrections, day: date, owned: Collection[int], now: int) -> Iterator[Error]:
    assets, times = given.assets, given.times
    for asset in dict.fromkeys(given.listed):
        if asset not in owned:
            own = times[assets == asset]
            first = float(own[0]) if len(own) else calendar.at(day)
            yield Rule.ASSET_NOT_OWNED.error(asset, stamp(first)).at(Place(asset))
    # These do not name the asset, so each time is told once.
    distinct = np.unique(times)
    for time in distinct[distinct > now].tolist():
        yield Rule.FUTURE.error(stamp(time)).at(Place(time=time))
    for time in distinct[distinct % STEP != 0].tolist():
        yield Rule.UNEVEN_TIME.error(stamp(time))
    for time in distinct[(distinct < calendar.at(day)) | (distinct >= calendar.at(day + DAY))].tolist():
        yield Rule.OUTSIDE_DAY.error(stamp(time), day_text(day))
    order, again = np.lexsort((times, assets)), np.zeros(len(times), np.bool_)
    again[order[1:]] = (np.diff(assets[order]) == 0) & (np.diff(times[order]) == 0)
    yield from _each(Rule.DUPLICATE_TIME, given, again)
    yield from _each(Rule.NO_VALUE, given, (given.points[:, LOAD_QUALITY:] == ABSENT).all(axis=1))
