"""Finds a table in a sheet, whatever stands around it, and reads its columns as text or numbers."""

import json
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError, counted, listing
from testbed.inputs.sheets import Sheet, SheetRow

_ERROR_VALUE = re.compile(r"#[a-z][a-z/0_]*[!?]?|err:5\d\d", re.IGNORECASE)
"""What a spreadsheet shows for a formula that failed, such as `#DIV/0!`."""
_BLANK = re.compile(rf"|-+|\?|\*|m|<?n/?a>?|nan|null|none|missing|{_ERROR_VALUE.pattern}")
_ASIDE = re.compile(r"```|#(?![A-Z/0]+[!?]?$)|(?i:(grand |sub)?totals?|sum|average|mean)\b")
_UNIT = re.compile(r"(deg(rees)?)?(c|f|k|celsius|fahrenheit)|wm2|units?|string|(usd|c|cents)?(per)?[mkg]wh?")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
_SPELLINGS = {
    ".": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?(e[+-]?\d+)?"),
    ",": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?(e[+-]?\d+)?"),
}
"""Numbers by their decimal mark."""
_AS_TEXT = re.compile(r"""=?"([^"]*)"|['`\u2018\u2019]?(.*?)['\u2019]?""", re.DOTALL)
"""The ways in which digits are kept from being taken for a number."""
_NOISE = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", " ": None, "'": None})


def key(name: str) -> str:
    """A name without its case, spacing and punctuation: `Dry-bulb (°C)` is `drybulbc`."""
    name = name.replace("\N{MASCULINE ORDINAL INDICATOR}", "").replace("¢", "cents")
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKC", name.replace("€", "eur")).lower())


def bare(cell: str) -> str:
    """An identifier without the apostrophe or the formula that shields it from a spreadsheet."""
    if cell.isascii() and cell.isalnum():
        return cell
    found = _AS_TEXT.fullmatch(unicodedata.normalize("NFKC", cell).strip(" \t\r\n\ufeff\u200b"))
    assert found
    return (found[1] or found[2] or "").strip()


def is_blank(cell: str) -> bool:
    """Empty, or one of the words and codes for no value."""
    return bool(_BLANK.fullmatch(cell.strip().lower()))


def shown(cell: str) -> str:
    """A cell, quoted for a message."""
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")


def quoted(text: str) -> str:
    """A title or a name as it must be typed in a scenario."""
    plain = re.fullmatch(r"[\w.][\w./ -]{0,99}", text) and text.lower() != "null"
    return text if plain else json.dumps(text[:100], ensure_ascii=False)


Flaws = dict[int, Callable[[], InputError]]
"""By line, what would refuse a row if the run needed it."""


@dataclass(frozen=True)
class Table:
    """Chosen columns of a sheet, under the reader's own names for them."""

    sheet: Sheet
    lines: Sequence[int]
    cells: Mapping[str, Sequence[str]]
    titles: Mapping[str, str]
    subtitles: Mapping[str, str]
    """The cells of a row of units below the titles, or empty strings."""
    positions: Mapping[str, int]
    """Each column's place in the sheet, from 0."""
    next_table: int | None = None
    """The line at which another table, with other columns, starts."""
    flaws: Flaws | None = None
    """None if a flaw is refused as soon as it is found."""

    def alone(self) -> "Table":
        """This table, unless a second one follows whose rows would be lost."""
        if self.next_table:
            message = "starts a second table with other columns; give all rows the columns of the first"
            raise self.sheet.error(self.next_table, message)
        return self

    def only(self, rows: Sequence[int]) -> "Table":
        cells = {name: [column[row] for row in rows] for name, column in self.cells.items()}
        return replace(self, lines=[self.lines[row] for row in rows], cells=cells)

    def heading(self, column: str) -> str:
        return f"{self.titles[column]} {self.subtitles[column]}".strip()

    def error(self, row: int | np.integer, message: str) -> InputError:
        return self.sheet.error(self.lines[int(row)], message)

    def bad_cell(self, column: str, row: int | np.integer, message: str) -> InputError:
        cell = self.cells[column][int(row)].strip()
        where = f"under {shown(self.titles[column])}" if self.titles[column] else "in the unnamed column"
        if _ERROR_VALUE.fullmatch(cell):
            where = f"in cell {self._address(column, int(row))}, {where},"
        return self.error(row, f"{shown(cell) if cell else 'the empty cell'} {where} {message}")

    def _address(self, column: str, row: int) -> str:
        from openpyxl.utils import get_column_letter

        return f"{get_column_letter(min(self.positions[column] + 1, 18_278))}{self.lines[row]}"

    def flag(self, column: str, bad: Sequence[bool] | NDArray[np.bool_], message: str) -> None:
        """Record that these cells are wrong, or refuse the first if flaws are not kept."""
        for row in np.flatnonzero(bad).tolist():
            if self.flaws is None:
                raise self.bad_cell(column, row, message)
            self.flaws.setdefault(self.lines[row], partial(self.bad_cell, column, row, message))

    @property
    def flawed(self) -> NDArray[np.bool_]:
        return np.isin(self.lines, list(self.flaws or ()))

    def refuse_flaws(self, needed: NDArray[np.bool_]) -> None:
        """Refuse the first flaw in the rows that are needed."""
        if self.flaws and (found := needed & self.flawed).any():
            raise self.flaws[self.lines[int(found.argmax())]]()

    def error_values(self, columns: Collection[str]) -> dict[int, list[str]]:
        """By line, a spreadsheet's error values in these columns, each with its cell."""
        found: dict[int, list[str]] = {}
        for column in [column for column in columns if column in self.cells]:
            errors = {cell for cell in set(self.cells[column]) if _ERROR_VALUE.fullmatch(cell.strip())}
            for row, cell in enumerate(self.cells[column] if errors else ()):
                if cell in errors:
                    named = f"{cell.strip()[:20]} in cell {self._address(column, row)}"
                    found.setdefault(self.lines[row], []).append(named)
        return found

    def numbers(self, column: str, unit: str = "") -> NDArray[np.float64]:
        """A column as finite numbers, with NaN for a blank or a flaw. `unit` matches what may be typed beside one."""
        try:
            values = np.array(list(map(float, self.cells[column])))
        except ValueError:
            values = self._spelt_numbers(column, unit)
        self.flag(column, np.isinf(values), "is not a finite number")
        return np.where(np.isinf(values), np.nan, values)

    def whole_numbers(self, column: str, least: int, most: int) -> NDArray[np.int64]:
        values = self.numbers(column)
        good = (values >= least) & (values <= most) & (values == values.round())
        self.flag(column, ~good, f"should be a whole number from {least} to {most}")
        return np.where(good, values, least).astype(np.int64)

    def _spelt_numbers(self, column: str, unit: str) -> NDArray[np.float64]:
        """`1,234` has two readings, and takes the decimal mark that the rest of its column uses."""
        cells = self.cells[column]
        readings = {cell: number_readings(cell, unit) for cell in dict.fromkeys(cells)}
        marks = {mark for found in readings.values() if len(found) == 1 for mark in found}
        if not marks and self.sheet.separator in ("", ","):
            marks = {"."}
        values = {}
        for cell, found in readings.items():
            if len(found) == 1 or (found and (found["."] is found[","] or found["."] == found[","])):
                values[cell] = next(iter(found.values()))
            elif found and len(marks) == 1:
                values[cell] = found[next(iter(marks))]
            elif found:
                message = f"could be {found['.']:g} or {found[',']:g}; write numbers as 1234.5"
                raise self.bad_cell(column, cells.index(cell), message)
        self.flag(column, [cell not in values for cell in cells], "is not a number, such as 12.5")
        return np.array([values.get(cell, math.nan) for cell in cells])


def error_values_note(named: Sequence[str]) -> list[str]:
    """A note that goes on from a file's name, if there are any of these error values."""
    note = f"has {counted(len(named), 'error value')} of a spreadsheet, read as blank: {listing(named, 5)}"
    return [note] if named else []


def number_readings(cell: str, unit: str) -> dict[str, float]:
    """What a cell would be worth under each decimal mark that fits it."""
    text = unicodedata.normalize("NFKC", cell.replace("\N{MASCULINE ORDINAL INDICATOR}", "°"))
    text = text.strip().lower().translate(_NOISE)
    if _BLANK.fullmatch(text):
        return dict.fromkeys(_SPELLINGS, math.nan)
    if len(text) > 60:
        return {}
    text = re.sub(unit, "", text)
    if text.startswith("(") and text.endswith(")"):  # An accountant's minus.
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    plain = {".": text.replace(",", ""), ",": text.replace(".", "").replace(",", ".")}
    return {
        mark: float(plain[mark])
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text) and _PLAIN.fullmatch(plain[mark])
    }


@dataclass(frozen=True)
class Header:
    """A row that may name the columns below it."""

    sheet: Sheet
    line: int
    """The last line before the values."""
    titles: list[str]
    keys: list[str]
    subtitles: list[str]
    """A row of units below the titles, or empty strings."""
    above: list[SheetRow]
    below: list[str]
    """The first row of values."""

    @classmethod
    def numbered(
        cls, sheet: Sheet, line: int, width: int, above: list[SheetRow], below: list[str]
    ) -> "Header":
        """Stands in for the header of a table that has none."""
        titles = [f"field {number}" for number in range(1, width + 1)]
        return cls(sheet, line, titles, list(map(key, titles)), [""] * width, above, below)

    @cached_property
    def remarks(self) -> list[str]:
        """The lines above the table."""
        return [" ".join(_filled(cells))[:500] for _, cells in self.above]

    @cached_property
    def units(self) -> list[str]:
        return list(map(key, self.subtitles))

    def first_cell(self, column: int) -> str:
        return self.below[column] if column < len(self.below) else ""

    def heading(self, column: int) -> str:
        """Return a column's title with the unit that stands under it."""
        return f"{self.titles[column]} {self.subtitles[column]}".strip()

    def holds_numbers(self, column: int) -> bool:
        """Return whether a column's first cell is a number or a blank, and not a word."""
        cell = self.first_cell(column)
        return is_blank(cell) or bool(re.match(r"(usd)?\W*\d", cell, re.IGNORECASE))

    def others(self, taken: Collection[int]) -> list[int]:
        """List the columns that are not taken."""
        return [column for column in range(len(self.titles)) if column not in taken]

    @cached_property
    def stems(self) -> list[str]:
        """The keys of the titles without what they have in brackets: `LBMP ($/MWHr)` is `lbmp`."""
        return [key(re.split(r"[(\[]", unicodedata.normalize("NFKC", title))[0]) for title in self.titles]

    def error(self, message: str) -> InputError:
        return self.sheet.error(self.line or None, message)

    def matches(self, pattern: str, taken: Collection[int] = ()) -> list[int]:
        """The columns whose whole key matches, apart from those that are taken."""
        return [n for n, name in enumerate(self.keys) if n not in taken and re.fullmatch(pattern, name)]

    def find(self, patterns: Mapping[str, str], taken: Collection[int] = ()) -> dict[str, int]:
        """The first column for each pattern that has one."""
        return {
            name: found[0] for name, pattern in patterns.items() if (found := self.matches(pattern, taken))
        }

    def named(self, titles: Mapping[str, str]) -> dict[str, int] | None:
        """The columns that a `columns` setting names, by title or by number. None unless all are here."""
        found = {}
        for name, title in titles.items():
            if title in self.titles:
                found[name] = self.titles.index(title)
            elif key(title) and key(title) in self.keys:
                found[name] = self.keys.index(key(title))
            elif key(title) and self.stems.count(key(title)) == 1:
                found[name] = self.stems.index(key(title))
            elif re.fullmatch(r"[1-9][0-9]{0,3}", title) and int(title) <= len(self.titles):
                found[name] = int(title) - 1
            else:
                return None
        return found

    def setting(self, name: str, column: int) -> str:
        """The `columns` setting that gives a column one of our names."""
        title = self.titles[column]
        own = title and len(title) <= 100 and self.titles.index(title) == column
        return f"`columns: {{{name}: {quoted(title) if own else column + 1}}}`"

    def rivals(self, name: str, columns: Sequence[int]) -> InputError:
        """The refusal of several columns for one purpose."""
        titles = listing(shown(self.titles[column]) for column in columns)
        return self.error(
            f"has several columns for {name} ({titles}); choose one, as in {self.setting(name, columns[0])}"
        )

    def fact(self, pattern: str, station: str | None = None) -> str:
        """A value from the rows above the table, which stands under its name or after it.

        Of several rows under the names, it is from the one that starts with `station`.
        """
        rows = [cells for _, cells in self.above]
        for index, cells in enumerate(rows):
            under = next((row for row in rows[index + 1 :] if row[0] == station), [*rows, []][index + 1])
            for column, cell in enumerate(cells):
                name, _, value = cell.replace("=", ":").partition(":")
                if not re.fullmatch(pattern, key(name)):
                    continue
                below = under[column] if column < len(under) else ""
                listed = not _has_values(cells) and (len(_filled(cells)) > 2 or _has_values([below]))
                return value.strip() or (below if listed else "".join(cells[column + 1 : column + 2]))
        return ""

    def read(
        self,
        columns: Mapping[str, int],
        keep: Callable[[list[str]], bool] | None = None,
        *,
        defer: bool = False,
    ) -> Table:
        """Read columns, the first of which holds dates or numbers and so tells rows from remarks.

        With `defer`, flaws are kept in the table and not refused.
        """
        flaws: Flaws = {}
        anchor, width = next(iter(columns.values())), max(columns.values()) + 1
        widest = len(self.titles) if self.sheet.separator == "," else math.inf
        pick = itemgetter(*columns.values(), anchor)  # Once more, so that one column also gives a tuple.
        lines, picked, next_table = [], [], None
        for line, cells in self.sheet.rows():
            if line <= self.line:
                continue
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            if not cells[anchor][:1].isdigit() and not bare(cells[anchor])[:1].isdigit():
                if self._is_aside(cells):
                    continue
                if self.keys[anchor] and key(cells[anchor]) == self.keys[anchor]:
                    next_table = line
                    break
            if keep is not None and not keep(cells):
                continue
            if len(cells) > widest and "".join(cells[len(self.titles) :]).strip():
                message = f"has {len(cells)} values for {widest} columns; quote any value that holds a comma"
                flaws[line] = partial(self.sheet.error, line, message)
                if not defer:
                    raise flaws[line]()
            lines.append(line)
            picked.append(pick(cells))
        values = list(zip(*picked, strict=True))[:-1] or [()] * len(columns)
        titles = {name: self.titles[index] for name, index in columns.items()}
        subtitles = {name: self.subtitles[index] for name, index in columns.items()}
        named = dict(zip(columns, values, strict=True))
        return Table(
            self.sheet, lines, named, titles, subtitles, columns, next_table, flaws if defer else None
        )

    def _is_aside(self, cells: list[str]) -> bool:
        """A blank row, a remark, a total, or this header and what goes with it over again."""
        filled = _filled([cell.strip("\ufeff\x1a \t\xa0") for cell in cells])
        if not filled or _ASIDE.match(filled[0]):
            return True
        again = [self.keys, self.units, *(map(key, row) for _, row in self.above)]
        return any(_filled(list(map(key, filled))) == _filled(list(row)) for row in again)


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def _has_values(cells: list[str]) -> bool:
    return any(re.search(r"^[-+$]?\.?\d|\d:\d\d", bare(cell)) for cell in cells)


def _is_units(cells: list[str]) -> bool:
    bracketed = all(cell[0] + cell[-1] in ("()", "[]") for cell in _filled(cells))
    known = any(cell in ("%", "$", "-") or _UNIT.fullmatch(key(cell)) for cell in cells)
    return (bracketed or known) and not _has_values(cells)


def _is_remark(cells: list[str]) -> bool:
    return not key("".join(cells)) or bool(_ASIDE.match(_filled(cells)[0]))


def headers(sheet: Sheet, *, narrow: bool = False) -> Iterator[Header]:
    """Each row near the top that stands over values, for a reader to choose the header from.

    A row with one name is taken for a title, unless the table may be `narrow`.
    """
    top = sheet.top()
    for index, (line, titles) in enumerate(top):
        if not narrow and (len(titles) < 2 or (titles[0] and len(_filled(titles)) < 2)):
            continue
        rest = list(islice((row for row in top[index:] if row[1] != titles and not _is_remark(row[1])), 2))
        units = [""] * len(titles)
        if rest and _is_units(rest[0][1]):
            line, cells = rest.pop(0)
            units = [*cells, *units][: len(titles)]
        below = rest[0][1] if rest else []
        if not below or _has_values(below):
            yield Header(sheet, line, titles, list(map(key, titles)), units, top[:index], below)


def columns_seen(sheet: Sheet) -> str:
    """Say which columns a sheet has, in the refusal of one that is not of the kind wanted."""
    rows = [_filled(cells) for _, cells in sheet.top()]
    named = [row for row in rows if not _has_values(row)] or rows[:1]
    widest = max(named, key=len, default=[])
    return f"it has {listing(map(shown, widest), 8)}" if widest else "it is empty"
