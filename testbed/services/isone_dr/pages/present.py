"""What the service holds now in a display's editable cells, against which the changes are checked."""

from collections.abc import Iterable, Iterator
from datetime import date
from itertools import groupby
from typing import NamedTuple

from testbed.services.isone_dr import operations
from testbed.services.isone_dr.offers import AVAILABILITY, MAXIMUM
from testbed.services.isone_dr.operations import DrOperation
from testbed.services.isone_dr.pages.changes import QUALITY, partner_of, trimmed
from testbed.services.isone_dr.pages.session import MuiSession
from testbed.services.isone_dr.responses import mw, sheet_columns
from testbed.services.isone_dr.store import STEP
from testbed.services.markets import calendar
from testbed.services.markets.pages.grid import Key


class HeldValue(NamedTuple):
    text: str
    """The cell's text, as the grid shows it."""
    settled: bool
    """Whether submitting that text would change nothing. A value that is only carried forward would become its own."""


def held_values(mui: MuiSession, operation: DrOperation, keys: Iterable[Key]) -> dict[Key, HeldValue]:
    """Look up some cells. A reading and its quality go together, so either brings the other."""
    found: dict[Key, HeldValue] = {}
    for (id_, day), own in groupby(sorted(keys), lambda key: (key.id, calendar.day_of(key.time))):
        if operation is operations.SUBMIT_CORRECTIONS:
            found.update(_readings(mui, id_, day, own))
        else:
            found.update(_offers(mui, operation, id_, day, own))
    return found


def _readings(mui: MuiSession, asset: int, day: date, keys: Iterable[Key]) -> Iterator[tuple[Key, HeldValue]]:
    columns = sheet_columns(calendar.instants(day, STEP), mui.service.store.read(asset, day))
    for key in keys:
        row = (key.time - calendar.at(day)) // STEP
        for one in (key, partner_of(key)):
            text = columns[one.name][row] or ""
            yield one, HeldValue(text, bool(text) or one.name.endswith(QUALITY))


def _offers(
    mui: MuiSession, operation: DrOperation, resource: int, day: date, keys: Iterable[Key]
) -> Iterator[tuple[Key, HeldValue]]:
    offers = mui.service.offers
    values: dict[int, int | None]
    if operation is operations.SUBMIT_MAXIMUM:
        kind, values = MAXIMUM, {calendar.at(day): offers.maximum(resource, day)}
        past = mui.now >= offers.month_closes(day)
    else:
        kind, values = AVAILABILITY, {**offers.availability(resource, day)}
        past = mui.now >= offers.day_closes(day)
    for key in keys:
        text = "" if (kw := values.get(key.time)) is None else trimmed(mw(kw))
        yield key, HeldValue(text, bool(text) and (past or key.time in offers.entered(kind, resource)))


def effective(typed: dict[Key, str], held: dict[Key, HeldValue]) -> dict[Key, str]:
    """Return what must be sent for the service to hold what was typed, leaving out what it holds already.

    The service takes a reading with its quality. A quality alone goes with the present reading, and a reading alone
    is Good.
    """
    needed: dict[Key, str] = {}
    for key in typed:
        entry = {key: typed[key]}
        if (partner := partner_of(key)) in held:
            usual = "Good" if partner.name.endswith(QUALITY) else held[partner].text
            entry[partner] = typed.get(partner, usual)
        if any(held[one] != (text, True) for one, text in entry.items()):
            needed |= {
                one: text for one, text in entry.items() if one in typed or not one.name.endswith(QUALITY)
            }
    return needed
