"""The rules for telemetry corrections (2018 guide, 4.3.3.2), applied to all of a request's points at once."""

from collections.abc import Collection, Iterator
from datetime import date

import numpy as np

from testbed.markets import calendar
from testbed.markets.calendar import DAY, stamp
from testbed.markets.dr.book import ABSENT, CORRECTED, LOAD_QUALITY, STEP, Book
from testbed.markets.dr.codes import MOST_ERRORS, Error, Rule, day_text, refuse_any
from testbed.markets.dr.reading import Corrections
from testbed.markets.flaws import Mask


def submit(book: Book, given: Corrections, day: date, owned: Collection[int], now: int) -> list[Error]:
    """Gives the warnings. Raises Refusal, and then has changed nothing."""
    refuse_any(_errors(given, day, owned, now))
    book.write(CORRECTED, given.assets, given.times.astype(np.int64), given.points)
    return [Rule.QUALITY_IGNORED.error(*place) for place in _places(given, given.stray_quality)[:1]]


def _places(given: Corrections, chosen: Mask) -> list[tuple[str, int]]:
    found = np.flatnonzero(chosen)[: MOST_ERRORS + 1]
    return list(zip(map(stamp, given.times[found].tolist()), given.assets[found].tolist(), strict=True))


def _errors(given: Corrections, day: date, owned: Collection[int], now: int) -> Iterator[Error]:
    assets, times = given.assets, given.times
    for asset in dict.fromkeys(given.listed):
        if asset not in owned:
            own = times[assets == asset]
            yield Rule.ASSET_NOT_OWNED.error(asset, stamp(float(own[0]) if len(own) else calendar.at(day)))
    # These do not name the asset, so each time is told once.
    distinct = np.unique(times)
    for time in distinct[distinct > now].tolist():
        yield Rule.FUTURE.error(stamp(time))
    for time in distinct[distinct % STEP != 0].tolist():
        yield Rule.UNEVEN_TIME.error(stamp(time))
    for time in distinct[(distinct < calendar.at(day)) | (distinct >= calendar.at(day + DAY))].tolist():
        yield Rule.OUTSIDE_DAY.error(stamp(time), day_text(day))
    order, again = np.lexsort((times, assets)), np.zeros(len(times), np.bool_)
    again[order[1:]] = (np.diff(assets[order]) == 0) & (np.diff(times[order]) == 0)
    for place in _places(given, again):
        yield Rule.DUPLICATE_TIME.error(*place)
    for place in _places(given, (given.points[:, LOAD_QUALITY:] == ABSENT).all(axis=1)):
        yield Rule.NO_VALUE.error(*place)
