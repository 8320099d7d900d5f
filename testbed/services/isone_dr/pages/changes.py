"""A display's unsaved changes, the guides' "deltas": to and from a form, and to and from the service's XML."""

import json
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from itertools import groupby
from typing import NamedTuple

from testbed.services.isone_dr import operations, parse, spellings
from testbed.services.isone_dr.codes import Error, Place
from testbed.services.isone_dr.operations import DrOperation
from testbed.services.isone_dr.pages.session import MuiSession, enveloped
from testbed.services.isone_dr.parse import DrRequest
from testbed.services.isone_dr.responses import mw, root, sheet_columns, tagged
from testbed.services.isone_dr.store import STEP
from testbed.services.markets import calendar
from testbed.services.markets.calendar import HOUR, YEARS, stamp
from testbed.services.markets.pages.grid import Key, time_title

Changes = dict[Key, str]

MOST_CHANGES = 50_000
MOST_CHARACTERS = 40
"""The most characters in a cell."""
QUALITY = "Quality"
"""What the name of a reading's quality adds to the reading's."""
_KEY = re.compile(r"(\d{1,19})_(-?\d{1,12})_(\w+)", re.ASCII)
_TIMES = range(calendar.at(date(YEARS[0], 1, 1)), calendar.at(date(YEARS[-1] + 1, 1, 1)))


class _Form(NamedTuple):
    """The elements of one kind of submission."""

    group: str
    entry: str
    time: str
    names: Sequence[str]


_FORMS = {
    operations.SUBMIT_AVAILABILITY: _Form("ResourceAvailability", "HourlyAvailability", "hour", ["MW"]),
    operations.SUBMIT_MAXIMUM: _Form("ResourceDemandReduction", "MonthlyHourlyMaximum", "month", ["MW"]),
    operations.SUBMIT_CORRECTIONS: _Form(
        "AssetTelemetryCorrection",
        "TelemetryCorrection",
        "time",
        ["loadMW", "loadMWQuality", "genMW", "genMWQuality"],
    ),
}


class InvalidChanges(Exception):
    """Changes that a display cannot take. Each argument is a reason."""


def partner_of(key: Key) -> Key:
    """Return the cell of a reading's quality, or of a quality's reading."""
    return key._replace(
        name=key.name.removesuffix(QUALITY) if key.name.endswith(QUALITY) else key.name + QUALITY
    )


def is_megawatts(text: str) -> bool:
    """Return whether the service can read a cell's text as MW."""
    entry = tagged("MonthlyHourlyMaximum", (), month="--01", MW=text)
    request = root(operations.SUBMIT_MAXIMUM.name, tagged("ResourceDemandReduction", entry, resourceId=1))
    return parse.read(enveloped("".join(request))).error is None


def _has_cell(operation: DrOperation, owned: Collection[int], id_: int, time: float) -> bool:
    if id_ not in owned or time % STEP or int(time) not in _TIMES:
        return False
    if operation is operations.SUBMIT_MAXIMUM:
        return time == calendar.at(calendar.day_of(time).replace(day=1))
    return operation is operations.SUBMIT_CORRECTIONS or time % HOUR == 0


def within_limit(changes: Changes) -> Changes:
    if len(changes) > MOST_CHANGES:
        raise InvalidChanges(
            f"A display holds at most {MOST_CHANGES:,} changes; send more through Upload XML"
        )
    return changes


def to_field(changes: Mapping[Key, str]) -> str:
    return json.dumps({str(key): text for key, text in changes.items()})


def from_field(operation: DrOperation, owned: Collection[int], field: str) -> Changes:
    """Read a form's JSON object of a text for each cell. Raise InvalidChanges if it is malformed."""
    try:
        typed = json.loads(field or "{}")
    except (ValueError, RecursionError):
        typed = None
    if not isinstance(typed, dict):
        raise InvalidChanges("The form's changes cannot be read")
    changes = {}
    for name, text in typed.items():
        key = Key(int(match[1]), int(match[2]), match[3]) if (match := _KEY.fullmatch(name)) else None
        if not (
            key and key.name in _FORMS[operation].names and _has_cell(operation, owned, key.id, key.time)
        ):
            raise InvalidChanges(f"This display has no cell {name[:60]!r}")
        if not isinstance(text, str) or len(text) > MOST_CHARACTERS or re.search("[\ud800-\udfff]", text):
            raise InvalidChanges(f"A cell holds text of at most {MOST_CHARACTERS} characters")
        changes[key] = " ".join(text.split())
    return changes


class Document:
    """A submission without its envelope. `lines` has the line of each change, counting from 0."""

    def __init__(self, xml: str, lines: Mapping[Key, int]) -> None:
        self.xml = xml
        self._lines = lines
        self._by_place: dict[Place, list[Key]] = {}
        for key in lines:
            day = calendar.day_of(key.time)
            for place in (
                Place(key.id),
                Place(key.id, key.time),
                Place(time=key.time),
                Place(key.id, day=day),
            ):
                self._by_place.setdefault(place, []).append(key)

    def blamed(self, error: Error, first_line: int) -> list[Key]:
        """Return the changes that an error is about. The XML began on `first_line` of the request."""
        if error.place is None or error.place.line is None:
            return self._by_place.get(error.place or Place(), [])
        keys = [key for key, line in self._lines.items() if line + first_line == error.place.line]
        return [key for key in keys if f"attribute '{key.name}'" in error.text] or keys


def one_request(operation: DrOperation, changes: Changes, day: date) -> Changes:
    """Return the changes to send at once: all, or for corrections this day's, else the earliest day's."""
    if operation is not operations.SUBMIT_CORRECTIONS:
        return changes
    days = {key: calendar.day_of(key.time) for key in changes}
    chosen = day if day in days.values() else min(days.values(), default=day)
    return {key: text for key, text in changes.items() if days[key] == chosen}


def document(mui: MuiSession, operation: DrOperation, changes: Changes) -> Document:
    """Write one request's changes (at least one) as XML. They go in as typed, for the service to judge."""
    form, lines, numbers = _FORMS[operation], [""], {}

    def group_of(key: Key) -> dict[str, object]:
        day, hourly = calendar.day_of(key.time), form.time == "hour"
        return {
            f"{operation.about}Id": key.id,
            "day": stamp(calendar.at(day)) if hourly else None,
            "year": day.year if form.time == "month" else None,
        }

    for group, keys in groupby(sorted(changes), group_of):
        opening, closing = tagged(form.group, (), **group)
        lines.append(f"  {opening}")
        for time, own in groupby(keys, lambda key: key.time):
            values = {form.time: f"--{calendar.local(time):%m}" if form.time == "month" else stamp(time)}
            for key in own:
                numbers[key] = len(lines)
                values |= {key.name: changes[key]} if changes[key] else {}
            lines.append(f"    {next(tagged(form.entry, (), **values))[:-1]}/>")
        lines.append(f"  {closing}")
    day = stamp(calendar.at(calendar.day_of(min(changes).time))) if form.time == "time" else None
    return Document(mui.request(operation, ["\n".join(lines), "\n"], day=day), numbers)


def _entries(read: DrRequest, this_year: int) -> Iterator[tuple[int, float, dict[str, str]]]:
    def value(kw: int | None) -> dict[str, str]:
        return {"MW": "" if kw is None else trimmed(mw(kw))}

    for resource, _, hours in read.hours:
        yield from ((resource, hour, value(kw)) for hour, kw in hours)
    for resource, year, months in read.months:
        yield from (
            (resource, spellings.month_start(text, year or this_year)[2], value(kw)) for text, kw in months
        )
    if given := read.corrections:
        columns = sheet_columns(given.times.astype("int64"), given.points)
        for row, (asset, time) in enumerate(zip(given.assets.tolist(), given.times.tolist(), strict=True)):
            names = _FORMS[operations.SUBMIT_CORRECTIONS].names
            yield (
                asset,
                time,
                {name: text for name in names if (text := columns[name][row])} or {"loadMW": ""},
            )


def trimmed(megawatts: str) -> str:
    return megawatts.rstrip("0").rstrip(".") if "." in megawatts else megawatts


def from_request(mui: MuiSession, operation: DrOperation, owned: Collection[int], read: DrRequest) -> Changes:
    """Turn an imported request into changes, or raise InvalidChanges if an entry would be lost.

    Whether the service would accept them is left to Submit.
    """
    if read.operation is not operation:
        name = read.operation.name if read.operation else "something else"
        raise InvalidChanges(f"This display imports {operation.name}, and the file holds {name}")
    changes: Changes = {}
    problems, seen = [], set()
    for id_, time, values in _entries(read, calendar.day_of(mui.now).year):
        if id_ not in owned:
            problems.append(f"{mui.party} has no {operation.about} {id_}")
        elif not _has_cell(operation, owned, id_, time):
            problems.append(f"The grid has no cell for {stamp(time)}")
        elif (id_, time) in seen:
            problems.append(f"The file has {operation.about} {id_} twice for {time_title(int(time))}")
        else:
            changes.update({Key(id_, int(time), name): text for name, text in values.items()})
            within_limit(changes)
        seen.add((id_, time))
    if problems:
        raise InvalidChanges(*list(dict.fromkeys(problems))[:20])
    return changes
