"""Settles what a table of weather, prices, usage or load is: its source, its columns, its unit and its points.

Each comes from what the file states, from the scenario's settings, or from the declaration of a known source. What
none of them settles is refused, with the setting that would.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from testbed.errors import InputError, listing, refusal
from testbed.inputs.cells import bare, is_blank, key, quoted, shown
from testbed.inputs.clocks import DateOrder
from testbed.inputs.dates import is_stamp
from testbed.inputs.header import Header, columns_seen, headers
from testbed.inputs.sheets import Sheet
from testbed.inputs.sources import SOURCES, VALUE_COLUMN, FileKind, KnownSource
from testbed.inputs.stamps import CLOCK_COLUMNS, holds_stamps, is_time_title, says_end, time_columns
from testbed.inputs.table import Table

ValueColumns = Callable[[Header, Mapping[str, int]], dict[str, int]]
"""A reader's search for its columns of values, given those that are settled. Empty for another kind."""

_TIME_NAMES = {*CLOCK_COLUMNS, "until", "date", "year", "month", "day", "minute"}
_ANY_TABLE = {
    "timezone": r"timezone(name)?|tz(name)?|(utc|gmt|tz)offset",
    "repeated": r"repeat(ed)?hourflag|dstflag",
    "unit": r"units?|uom|unitofmeasure(ment)?",
}
_HOUR = re.compile(r"(he|h|hr|hour( ending)?)?[\s_]*\d\d?(:\d\d){0,2}\s?([ap]m)?", re.IGNORECASE)
_FIGURE = re.compile(r"\d[\d.,]*\s?(?=[^\s\d(\[,])\S+")
"""A figure with its unit, such as a total, which says nothing of the unit of the rows."""


class FileSettings(NamedTuple):
    """The scenario's zone, and its settings for one file."""

    zone: ZoneInfo
    unit: str | None = None
    date_order: DateOrder | None = None
    clock: str | None = None
    columns: Mapping[str, str] | None = None
    """The file's titles, by our names."""


@dataclass(frozen=True)
class TableLayout:
    """A table's header, with what each of its columns holds."""

    header: Header
    columns: Mapping[str, int]
    """The columns' positions by our names. One that dates the rows comes first."""
    kind: FileKind
    source: KnownSource | None
    settings: FileSettings

    def read(self, wanted: str | None = None, points: dict[str, str] | None = None) -> Table:
        """Read the rows. Their flaws are kept in the table, to be refused if the run needs them.

        With `points`, only the rows of the `wanted` point or station are read, or else those of the first. Every
        name that is met is added to `points`, by its upper case.
        """
        keep = None if points is None or "point" not in self.columns else self._filter(wanted, points)
        table = self.header.read(self.columns, keep, defer=True)
        if self.source and self.source.skip and "skip" in table.cells:
            marks = table.cells["skip"]
            skipped = {mark for mark in set(marks) if re.fullmatch(self.source.skip[1], mark.strip(), re.I)}
            named = [row for row, cell in enumerate(table.cells.get("point", marks)) if cell.strip()]
            table = table.only([row for row, mark in enumerate(marks) if mark not in skipped] or named)
        if keep and (len(points or ()) > 1 or (self.source and self.kind == "prices")):
            table.flag(
                "point",
                [not _name(cell) for cell in table.cells["point"]],
                "should name the point or the station",
            )
        return table

    def _filter(self, wanted: str | None, points: dict[str, str]) -> Callable[[list[str]], bool]:
        column, other = self.columns["point"], self.columns.get("point_id", self.columns["point"])
        chosen = wanted and wanted.upper()

        def keep(cells: list[str]) -> bool:
            if not (name := _name(cells[column])):
                return True
            points.setdefault(name.upper(), name)
            return (chosen or next(iter(points))) in (name.upper(), cells[other].strip().upper())

        return keep

    def unit(self, column: str, parse: Callable[[str], str | None], *stated: str | None) -> str | None:
        """Settle a column's unit, which `parse` finds in a text. `stated` is what the caller found in the rows.

        The column's own unit comes first, then the source's, the setting, and a remark above the table.
        """
        index, source = self.columns[column], self.source
        own = parse(self.header.subtitles[index]) or parse(self.header.titles[index])
        fixed = source.unit if source and not source.defaults else None
        if unit := next(filter(None, [own, *stated, fixed, self.settings.unit]), None):
            return unit
        labelled = parse(self.header.fact(_ANY_TABLE["unit"]))
        remarks = {parse(_FIGURE.sub("", remark)) for remark in self.header.remarks} - {None}
        return labelled or (remarks.pop() if len(remarks) == 1 else source.unit if source else None)

    def title(self, column: str) -> str:
        """Quote the title of one of our columns, for a message."""
        return shown(self.header.titles[self.columns[column]])

    def error(self, message: str) -> InputError:
        """Build a refusal at the header's line."""
        return self.header.error(message)


@lru_cache(4096)
def _name(cell: str) -> str:
    """Return the name of a point or a station in a cell. Empty if the cell stands for no value."""
    name = bare(cell)
    return "" if len(name) > 1 and is_blank(name) else name


def find_layout(
    sheet: Sheet, kind: FileKind, settings: FileSettings, value_columns: ValueColumns
) -> TableLayout | None:
    """Find the first table of this kind in a sheet."""
    sources = [source for source in SOURCES if source.kind == kind]
    known = [
        (header, next((source for source in sources if _is_from(source, header)), None))
        for header in _headers(sheet, sources, settings)
    ]
    # A source's own header comes before a title or a row of groups above it.
    for header, source in sorted(known, key=lambda pair: pair[1] is None):
        if (named := header.named(settings.columns or {})) is None:
            continue
        chosen = _under_our_names(header, named, ends=False)
        declared = _declared(header, source, named) if source else {}
        if chosen.keys() & {*CLOCK_COLUMNS}:
            declared = {name: column for name, column in declared.items() if name not in CLOCK_COLUMNS}
        given = {name: column for name, column in declared.items() if column not in named.values()} | chosen
        others = {name: column for name, column in given.items() if name not in _TIME_NAMES}
        times = time_columns(header, {name: given[name] for name in given.keys() - others}, others.values())
        if times and (values := value_columns(header, times | others)):
            if given.keys().isdisjoint(CLOCK_COLUMNS):
                _check_one_time(header, times)
            found = times | header.find(_ANY_TABLE, values.values()) | others | values
            return TableLayout(header, found, kind, source, settings)
    return None


def _headers(sheet: Sheet, sources: Sequence[KnownSource], settings: FileSettings) -> Iterator[Header]:
    """Yield the rows that may be the header. A table with none gets one, if its source or its settings allow."""
    top, named = sheet.top(), (settings.columns or {}).values()
    for source in [source for source in sources if source.fields]:
        for index, (line, cells) in enumerate(top):
            if key(cells[0]) == key(source.marks[0]):
                yield Header.numbered(sheet, line, source.fields, top[: index + 1], [])
    for header in headers(sheet):
        if not any(is_stamp(title) and not title.isdigit() for title in header.titles):
            yield header
    if named and all(title.isdigit() for title in named):
        for index, (line, cells) in enumerate(top):
            if sum(cell[:1].isdigit() for cell in cells) > 1:
                yield Header.numbered(sheet, line - 1, len(cells), top[:index], cells)
                return


def _titled(header: Header, titles: str) -> list[int]:
    """Return the columns that have one of a declaration's titles, in the declaration's order.

    Of titles that differ only in brackets, such as `Demand (MW)` and `Demand (MW) (Imputed)`, the shortest counts.
    """
    shortest_first = sorted(range(len(header.titles)), key=lambda column: len(header.keys[column]))
    alike = ([n for n in shortest_first if header.stems[n] == key(title)] for title in titles.split("|"))
    return [columns[0] for columns in alike if columns]


def _is_from(source: KnownSource, header: Header) -> bool:
    """Return whether a header shows that its table is a source's."""
    telltale = _titled(header, source.telltale[0]) if source.telltale else []
    if source.telltale and telltale and re.fullmatch(source.telltale[1], header.first_cell(telltale[0])):
        return True
    if source.fields:
        return bool(header.above) and key(header.above[-1][1][0]) == key(source.marks[0])
    names = [name for name in source.facts.values() if isinstance(name, str)]
    return all(_titled(header, mark) for mark in source.marks) and all(
        header.fact(key(name)) for name in names
    )


def _declared(header: Header, source: KnownSource, named: Mapping[str, int]) -> dict[str, int]:
    """Find the columns that a source declares. Refuses a table that has two of its prices."""
    wanted = {**source.columns, **({"skip": source.skip[0]} if source.skip else {})}
    found = {name: columns for name, titles in wanted.items() if (columns := _titled(header, titles))}
    if len(found.get("price", ())) > 1 and "price" not in named:
        raise header.rivals("price", found["price"])
    first = {name: columns[0] for name, columns in found.items()}
    return _under_our_names(header, first, ends=source.stamp == "end" and source.kind != "weather")


def _under_our_names(header: Header, named: Mapping[str, int], *, ends: bool) -> dict[str, int]:
    """Rename columns as the readers take them. A time that ends its interval becomes `ending`."""
    names = {"end": "until", "station": "point"}
    for name in named.keys() & {"time", "hour"}:
        if ends or says_end(header.titles[named[name]]):
            names[name] = "ending"
    return {names.get(name, name): column for name, column in named.items()}


def _check_one_time(header: Header, times: Mapping[str, int]) -> None:
    """Refuse a table in which the time has no usual title, and another column could be it."""
    column = next(iter(times.values()))
    if not is_time_title(header.titles[column]):
        others = header.others(times.values())
        stamped = [other for other in others if holds_stamps(header, other)]
        if rivals := [other for other in stamped if re.search(r"\d:\d", header.first_cell(other))]:
            raise header.rivals("time", [column, *rivals])


def not_recognised(path: Path, sheets: Sequence[Sheet], kind: FileKind, settings: FileSettings) -> InputError:
    """Build the refusal of a file in which no table of this kind was found."""
    value = VALUE_COLUMN[kind]
    found = [header for sheet in sheets for header in headers(sheet)]
    for name, title in (settings.columns or {}).items():
        if all(header.named({name: title}) is None for header in found):
            return refusal(path, f"has no column {shown(title)}; {columns_seen(sheets[0])}")
    for header in found:
        if len({title for title in header.titles if _HOUR.fullmatch(title)}) >= 23:
            message = (
                f"has a column for each hour; give each hour a row, with its date and time and its {value}"
            )
            return header.error(message)
    known = listing(source.name for source in SOURCES if source.kind == kind)
    message = f"is not a known file of {kind} ({known}), nor a table with columns of time and {value}; "
    top = sheets[0].top()
    if top and sum(cell[:1].isdigit() for cell in top[0][1]) > len(top[0][1]) / 2:
        cure = f"It seems to have no header, so give the columns' numbers: `columns: {{time: NUMBER, {value}: NUMBER}}`"
    else:
        cure = f"If two of them are these, set `columns: {{time: TITLE, {value}: TITLE}}`"
    message += f"{columns_seen(sheets[0])}. {cure}"
    return refusal(path, message)


def several_points(path: Path, setting: str, names: Sequence[str]) -> InputError:
    """Build the refusal of a file that holds several points or stations, where none was chosen."""
    held = listing(name[:40] for name in names)
    return refusal(
        path, f"holds several {setting}s ({held}); choose one, as in `{setting}: {quoted(names[0])}`"
    )


def no_such_point(path: Path, setting: str, wanted: str, names: Sequence[str]) -> InputError:
    """Build the refusal of a point or a station that the file lacks."""
    if not any(names):
        message = f"names none; leave `{setting}` out, or set `columns: {{{setting}: TITLE}}`"
        return refusal(path, f"has no {setting} {shown(wanted)}; it {message}")
    by_upper = {name.upper(): name for name in names}
    near = get_close_matches(wanted.upper()[:100], by_upper, n=1)
    hint = f"did you mean `{setting}: {quoted(by_upper[near[0]])}`? It" if near else "it"
    return refusal(
        path, f"has no {setting} {shown(wanted)}; {hint} holds {listing(name[:40] for name in names)}"
    )


def with_point_column(layout: TableLayout, wanted: str | None) -> TableLayout:
    """Add a column of points, whatever its title, if its first rows name the wanted point."""
    if wanted and "point" not in layout.columns:
        rows = [cells for line, cells in layout.header.sheet.top() if line > layout.header.line]
        for cells in rows:
            for column, cell in enumerate(cells[: len(layout.header.titles)]):
                if cell.upper() == wanted.upper() and column not in layout.columns.values():
                    return replace(layout, columns={**layout.columns, "point": column})
    return layout
