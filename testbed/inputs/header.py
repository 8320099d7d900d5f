"""Finds a table's header among the titles and remarks of a sheet, and reads the rows under it."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from operator import itemgetter

from testbed.errors import InputError, listing
from testbed.inputs.cells import bare, is_blank, key, quoted, shown
from testbed.inputs.sheets import Sheet, SheetRow
from testbed.inputs.table import Flaws, Table

_ASIDE = re.compile(r"```|#(?![A-Z/0]+[!?]?$)|(?i:(grand |sub)?totals?|sum|average|mean)\b")
_UNIT = re.compile(r"(deg(rees)?)?(c|f|k|celsius|fahrenheit)|wm2|units?|string|(usd|c|cents)?(per)?[mkg]wh?")


@dataclass(frozen=True)
class Header:
    """A row of titles that may be a table's header, with the rows around it."""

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
        """Make a header of `field 1`, `field 2` and so on, for a table that has none."""
        titles = [f"field {number}" for number in range(1, width + 1)]
        return cls(sheet, line, titles, list(map(key, titles)), [""] * width, above, below)

    @cached_property
    def remarks(self) -> list[str]:
        """The lines above the table."""
        return [" ".join(_filled(cells))[:500] for _, cells in self.above]

    @cached_property
    def units(self) -> list[str]:
        """The keys of the row of units."""
        return list(map(key, self.subtitles))

    def first_cell(self, column: int) -> str:
        """Return a column's cell in the first row of values."""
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
        """Build a refusal at the header's line."""
        return self.sheet.error(self.line or None, message)

    def matches(self, pattern: str, taken: Collection[int] = ()) -> list[int]:
        """List the columns whose whole key matches a pattern, apart from those that are taken."""
        return [n for n, name in enumerate(self.keys) if n not in taken and re.fullmatch(pattern, name)]

    def find(self, patterns: Mapping[str, str], taken: Collection[int] = ()) -> dict[str, int]:
        """Find the first column for each pattern that matches one."""
        return {
            name: found[0] for name, pattern in patterns.items() if (found := self.matches(pattern, taken))
        }

    def named(self, titles: Mapping[str, str]) -> dict[str, int] | None:
        """Find the columns that a `columns` setting names, by title or by number. None unless all are here."""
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
        """Spell the `columns` setting that gives a column one of our names."""
        title = self.titles[column]
        own = title and len(title) <= 100 and self.titles.index(title) == column
        return f"`columns: {{{name}: {quoted(title) if own else column + 1}}}`"

    def rivals(self, name: str, columns: Sequence[int]) -> InputError:
        """Build the refusal of several columns that could each be the one of this name."""
        titles = listing(shown(self.titles[column]) for column in columns)
        return self.error(
            f"has several columns for {name} ({titles}); choose one, as in {self.setting(name, columns[0])}"
        )

    def fact(self, pattern: str, station: str | None = None) -> str:
        """Find a value in the rows above the table, under its name or after it. Empty if there is none.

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
        """Return whether a row holds no data: it is blank, a remark, a total, or a repeat of the header's rows."""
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
    """Yield each row near the top that stands over values, for a reader to choose the header from.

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
    return f"it has {listing(map(shown, widest))}" if widest else "it is empty"
