"""The columns that a reader has taken from a sheet, as text or numbers, and the flaws in their rows."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError, counted, listing
from testbed.inputs.cells import ERROR_VALUE, number_readings, shown
from testbed.inputs.sheets import Sheet

Flaws = dict[int, Callable[[], InputError]]
"""The refusal of each flawed row, by its line, to be raised if the run needs the row."""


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
    """The flaws found so far. None if a flaw is refused as soon as it is found."""

    def alone(self) -> "Table":
        """Return this table, or refuse it if a second one follows whose rows would be lost."""
        if self.next_table:
            message = "starts a second table with other columns; give all rows the columns of the first"
            raise self.sheet.error(self.next_table, message)
        return self

    def only(self, rows: Sequence[int]) -> "Table":
        """Return a table of these rows, which shares this one's flaws."""
        cells = {name: [column[row] for row in rows] for name, column in self.cells.items()}
        return replace(self, lines=[self.lines[row] for row in rows], cells=cells)

    def heading(self, column: str) -> str:
        """Return a column's title with the unit that stands under it."""
        return f"{self.titles[column]} {self.subtitles[column]}".strip()

    def error(self, row: int | np.integer, message: str) -> InputError:
        """Build a refusal at a row's line."""
        return self.sheet.error(self.lines[int(row)], message)

    def bad_cell(self, column: str, row: int | np.integer, message: str) -> InputError:
        """Build a refusal that quotes a cell and its column's title before the message."""
        cell = self.cells[column][int(row)].strip()
        where = f"under {shown(self.titles[column])}" if self.titles[column] else "in the unnamed column"
        if ERROR_VALUE.fullmatch(cell):
            where = f"in cell {self._address(column, int(row))}, {where},"
        return self.error(row, f"{shown(cell) if cell else 'the empty cell'} {where} {message}")

    def _address(self, column: str, row: int) -> str:
        from openpyxl.utils import get_column_letter

        return f"{get_column_letter(min(self.positions[column] + 1, 18_278))}{self.lines[row]}"

    def flag(self, column: str, bad: Sequence[bool] | NDArray[np.bool_], message: str) -> None:
        """Record that these cells are wrong, or refuse the first if flaws are not kept."""
        for row in np.flatnonzero(bad).tolist():
            self.flag_row(column, row, message)

    def flag_row(self, column: str, row: int, message: str) -> None:
        """Record that one cell is wrong, or refuse it if flaws are not kept."""
        if self.flaws is None:
            raise self.bad_cell(column, row, message)
        self.flaws.setdefault(self.lines[row], partial(self.bad_cell, column, row, message))

    @property
    def flawed(self) -> NDArray[np.bool_]:
        """Which rows have a flaw."""
        return np.isin(self.lines, list(self.flaws or ()))

    def refuse_flaws(self, needed: NDArray[np.bool_]) -> None:
        """Refuse the first flaw in the rows that are needed."""
        if self.flaws and (found := needed & self.flawed).any():
            raise self.flaws[self.lines[int(found.argmax())]]()

    def error_values(self, columns: Collection[str]) -> dict[int, list[str]]:
        """Name a spreadsheet's error values in these columns, each with its cell, by line."""
        found: dict[int, list[str]] = {}
        for column in [column for column in columns if column in self.cells]:
            errors = {cell for cell in set(self.cells[column]) if ERROR_VALUE.fullmatch(cell.strip())}
            for row, cell in enumerate(self.cells[column] if errors else ()):
                if cell in errors:
                    named = f"{cell.strip()[:20]} in cell {self._address(column, row)}"
                    found.setdefault(self.lines[row], []).append(named)
        return found

    def numbers(self, column: str, unit: str = "") -> NDArray[np.float64]:
        """Read a column of finite numbers, with NaN for a blank or a flaw. `unit` matches what may stand beside one."""
        try:
            values = np.array(list(map(float, self.cells[column])))
        except ValueError:
            values = self._spelt_numbers(column, unit)
        self.flag(column, np.isinf(values), "is not a finite number")
        return np.where(np.isinf(values), np.nan, values)

    def whole_numbers(self, column: str, least: int, most: int) -> NDArray[np.int64]:
        """Read a column of whole numbers within bounds. A flawed row gets the least."""
        values = self.numbers(column)
        good = (values >= least) & (values <= most) & (values == values.round())
        self.flag(column, ~good, f"should be a whole number from {least} to {most}")
        return np.where(good, values, least).astype(np.int64)

    def _spelt_numbers(self, column: str, unit: str) -> NDArray[np.float64]:
        """Read numbers as people write them. `1,234` takes the decimal mark that the rest of its column uses."""
        cells = self.cells[column]
        readings = {cell: number_readings(cell, unit) for cell in dict.fromkeys(cells)}
        marks = {mark for found in readings.values() if len(found) == 1 for mark in found}
        if not marks and self.sheet.separator in ("", ","):
            marks = {"."}
        values, doubts = {}, {}
        for cell, found in readings.items():
            if len(found) == 1 or (found and (found["."] is found[","] or found["."] == found[","])):
                values[cell] = next(iter(found.values()))
            elif found and len(marks) == 1:
                values[cell] = found[next(iter(marks))]
            elif found:
                doubts[cell] = f"could be {found['.']:g} or {found[',']:g}; write numbers as 1234.5"
        for row, cell in enumerate(cells):
            if cell not in values:
                self.flag_row(column, row, doubts.get(cell, "is not a number, such as 12.5"))
        return np.array([values.get(cell, math.nan) for cell in cells])


def error_values_note(named: Sequence[str]) -> list[str]:
    """Name a spreadsheet's error values, in words that follow the file's name. Empty if there are none."""
    note = f"has {counted(len(named), 'error value')} of a spreadsheet, read as blank: {listing(named, 5)}"
    return [note] if named else []
