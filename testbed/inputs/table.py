"""Finds a table in a sheet, whatever stands around it, and reads its columns as text or numbers."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError, listing
from testbed.inputs.sheets import Row, Sheet

_BLANK = re.compile(r"|-+|\?|\*|m|n/?a|nan|null|none|missing|#[a-z/0!?]+")
_ASIDE = re.compile(r"```|#(?![A-Z/0]+[!?]?$)|(?i:(grand |sub)?totals?|sum|average|mean)\b")
_UNIT = re.compile(r"(deg(rees)?)?(c|f|k|celsius|fahrenheit)|wm2|units?|(usd|c|cents)?(per)?[mk]wh?")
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


@dataclass(frozen=True)
class Table:
    """Chosen columns of a sheet, under the reader's own names for them."""

    sheet: Sheet
    lines: Sequence[int]
    cells: Mapping[str, Sequence[str]]
    titles: Mapping[str, str]
    subtitles: Mapping[str, str]
    """The cells of a row of units below the titles, or empty strings."""
    next_table: int | None = None
    """The line at which another table, with other columns, starts."""

    def alone(self) -> "Table":
        """For a reader to which a second table would be rows lost."""
        if self.next_table:
            message = "starts a second table with other columns; give all rows the columns of the first"
            raise self.sheet.error(self.next_table, message)
        return self

    def only(self, rows: Sequence[int]) -> "Table":
        cells = {name: [column[row] for row in rows] for name, column in self.cells.items()}
        return Table(self.sheet, [self.lines[row] for row in rows], cells, self.titles, self.subtitles)

    def error(self, row: int | np.integer, message: str) -> InputError:
        return self.sheet.error(self.lines[int(row)], message)

    def bad_cell(self, column: str, row: int | np.integer, message: str) -> InputError:
        cell = self.cells[column][int(row)].strip()
        where = f"under {shown(self.titles[column])}" if self.titles[column] else "in the unnamed column"
        return self.error(row, f"{shown(cell) if cell else 'the empty cell'} {where} {message}")

    def numbers(self, column: str, unit: str = "") -> NDArray[np.float64]:
        """A column as finite numbers, with NaN for a blank. `unit` matches what may be typed beside one."""
        cells = self.cells[column]
        try:
            values = np.array(list(map(float, cells)))
        except ValueError:
            values = self._spelt_numbers(column, unit)
        if (endless := np.isinf(values)).any():
            raise self.bad_cell(column, endless.argmax(), "is not a finite number")
        return values

    def whole_numbers(self, column: str, least: int, most: int) -> NDArray[np.int64]:
        values = self.numbers(column)
        if (bad := ~((values >= least) & (values <= most) & (values == values.round()))).any():
            raise self.bad_cell(column, bad.argmax(), f"should be a whole number from {least} to {most}")
        return values.astype(np.int64)

    def _spelt_numbers(self, column: str, unit: str) -> NDArray[np.float64]:
        """`1,234` has two readings, and takes the decimal mark that the rest of its column uses."""
        cells = self.cells[column]
        readings = {cell: _readings(cell, unit) for cell in dict.fromkeys(cells)}
        marks = {mark for found in readings.values() if len(found) == 1 for mark in found}
        if not marks and self.sheet.separator in ("", ","):
            marks = {"."}
        values = {}
        for cell, found in readings.items():
            if not found:
                raise self.bad_cell(column, cells.index(cell), "is not a number, such as 12.5")
            if len(found) == 1 or found["."] is found[","] or found["."] == found[","]:
                values[cell] = next(iter(found.values()))
            elif len(marks) == 1:
                values[cell] = found[next(iter(marks))]
            else:
                message = f"could be {found['.']:g} or {found[',']:g}; write numbers as 1234.5"
                raise self.bad_cell(column, cells.index(cell), message)
        return np.array([values[cell] for cell in cells])


def _readings(cell: str, unit: str) -> dict[str, float]:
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
    above: list[Row]
    below: list[str]
    """The first row of values."""

    @cached_property
    def units(self) -> list[str]:
        return list(map(key, self.subtitles))

    def matches(self, pattern: str) -> list[int]:
        """The columns whose whole key matches."""
        return [index for index, name in enumerate(self.keys) if re.fullmatch(pattern, name)]

    def find(self, patterns: Mapping[str, str]) -> dict[str, int]:
        """The first column for each pattern that has one."""
        return {name: found[0] for name, pattern in patterns.items() if (found := self.matches(pattern))}

    def fact(self, pattern: str) -> str:
        """A value from the rows above the table, which stands under its name."""
        for (_, names), (_, values) in zip(self.above, self.above[1:], strict=False):
            for name, value in zip(names, values, strict=False):
                if re.fullmatch(pattern, key(name)):
                    return value
        return ""

    def read(self, columns: Mapping[str, int], keep: Callable[[list[str]], bool] | None = None) -> Table:
        """The first column holds dates or numbers, which tells its rows from remarks."""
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
            if len(cells) > widest and "".join(cells[len(self.titles) :]).strip():
                message = f"has {len(cells)} values for {widest} columns; quote any value that holds a comma"
                raise self.sheet.error(line, message)
            if keep is None or keep(cells):
                lines.append(line)
                picked.append(pick(cells))
        values = list(zip(*picked, strict=True))[:-1] or [()] * len(columns)
        titles = {name: self.titles[index] for name, index in columns.items()}
        subtitles = {name: self.subtitles[index] for name, index in columns.items()}
        return Table(
            self.sheet, lines, dict(zip(columns, values, strict=True)), titles, subtitles, next_table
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
    """For the message about a sheet that is not of the kind wanted."""
    rows = [_filled(cells) for _, cells in sheet.top()]
    named = [row for row in rows if not _has_values(row)] or rows[:1]
    widest = max(named, key=len, default=[])
    return f"it has {listing(map(shown, widest), 8)}" if widest else "it is empty"
