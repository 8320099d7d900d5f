"""Reads a meter's readings from a table: Smart Meter Texas's interval export, or any with times and kWh."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError, listing
from testbed.inputs.clocks import CENTRAL, HOUR, place, standard_offset, usual_step
from testbed.inputs.metered import Readings, Settings
from testbed.inputs.sheets import Sheet
from testbed.inputs.stamps import (
    UNTIL,
    Stamps,
    mark_ends,
    read_ends,
    read_stamp_column,
    read_stamps,
    time_columns,
    titled_offset,
)
from testbed.inputs.table import Header, Table, bare, headers, key, shown
from testbed.inputs.usage_series import DELIVERED, RECEIVED, Ints

_IN = r"(in)?(k?wh)?"
_TAKEN = r"(net)?(usage|consumption|energy|import(ed)?|delivered|value)"
_GIVEN = r"(surplus(generation)?|export(ed)?|received)"
_ENERGY = {"taken": rf"{_TAKEN}{_IN}|k?wh{_TAKEN}?", "given": rf"{_GIVEN}{_IN}|k?wh{_GIVEN}"}
_OPTIONAL = {
    "esiid": r"esiid",
    "channel": r"consumption(surplus)?generation|channel|direction",
    "estimated": r"estimatedactual",
    "revised": r"revisiondate",
    "unit": r"units?|uom",
}
_CHANNELS = {DELIVERED: rf"{_TAKEN}|c", RECEIVED: rf"{_GIVEN}|generation|g"}
_KWH = {"kwh": 1.0, "wh": 0.001}
_LARGEST = 1e15
"""Sums of larger numbers could overflow before the limit on power refuses them."""


def read_tables(sheet: Sheet, settings: Settings) -> list[Readings] | None:
    """None if the sheet has no such table."""
    for header in headers(sheet):
        columns, energy = time_columns(header), header.find(_ENERGY)
        if not columns or "taken" not in energy:
            continue
        if len(rivals := header.matches(_ENERGY["taken"])) > 1:
            names = listing(shown(header.titles[column]) for column in rivals)
            raise sheet.error(header.line, f"has several columns of consumption ({names}); keep one of them")
        if "time" in columns:
            columns |= header.find({"until": UNTIL})
        table = header.read(columns | energy | header.find(_OPTIONAL)).alone()
        return list(_Reader(header, table, settings).readings()) if table.lines else []
    return None


class _Reader:
    def __init__(self, header: Header, table: Table, settings: Settings) -> None:
        self._header, self._table, self._settings = header, table, settings
        self._texan = bool(header.matches("usagedate"))
        self._zone = CENTRAL if self._texan else settings.zone

    def readings(self) -> Iterator[Readings]:
        table, size = self._table, len(self._table.lines)
        stamps = read_stamps(table, self._settings.date_order, "month-first" if self._texan else None)
        if self._settings.clock is None:
            stamps = stamps.by_default(titled_offset(table))
        until = read_ends(table, stamps, self._settings.date_order).wall if "until" in table.cells else None
        energy = {name: self._kwh(name) for name in _ENERGY if name in table.cells}
        estimated = np.array(
            [cell.strip()[:1] in ("E", "e") for cell in table.cells.get("estimated", [""] * size)]
        )
        lines, revised = np.array(table.lines), self._revisions()
        for (point, channel), rows in self._series().items():
            kwh = energy["taken"][rows]
            own = Stamps(stamps.days[rows], stamps.seconds[rows], stamps.offsets[rows])
            starts, ends, real = self._intervals(rows, own, None if until is None else until[rows], kwh)
            rows, kwh = rows[real], kwh[real]
            found = Readings(
                table.sheet,
                point,
                channel,
                lines[rows],
                starts[real],
                ends[real],
                kwh,
                estimated[rows],
                revised[rows],
            )
            if "channel" not in table.cells and "given" not in energy:
                yield from found.split_by_sign()
                continue
            if channel == DELIVERED and (negative := kwh < 0).any():
                message = "is negative, but this file has its surplus generation apart"
                raise table.bad_cell("taken", rows[negative.argmax()], message)
            yield found._replace(kwh=np.abs(kwh))
            if "given" in energy:
                yield found._replace(channel=RECEIVED, kwh=np.abs(energy["given"][rows]))

    def _kwh(self, name: str) -> NDArray[np.float64]:
        values = self._table.numbers(name, r"k?wh$")
        if (absurd := np.abs(values) > _LARGEST).any():
            raise self._table.bad_cell(
                name, absurd.argmax(), "is no meter's reading; correct it, or empty the cell"
            )
        return values * self._scale(name)

    def _scale(self, name: str) -> float | NDArray[np.float64]:
        """What turns a column into kWh: from its title, the row under that, its cells, or a column of units."""
        table, column = self._table, self._header.find(_ENERGY)[name]
        first = next((cell for cell in table.cells[name] if cell.strip()), "kwh")
        for words in (self._header.keys[column], self._header.units[column], key(first)):
            if unit := re.search("k?wh", words):
                return _KWH[unit[0]]
        if "unit" not in table.cells:
            message = f"the column {shown(table.titles[name])} does not give its unit; name it usage (kWh)"
            raise table.sheet.error(self._header.line, message)
        cells = table.cells["unit"]
        scales = {cell: _KWH.get(key(cell)) for cell in dict.fromkeys(cells)}
        for cell in [cell for cell, scale in scales.items() if scale is None]:
            raise table.bad_cell("unit", cells.index(cell), "should be kWh or Wh")
        return np.array([scales[cell] for cell in cells])

    def _revisions(self) -> Ints:
        table = self._table
        revised = np.zeros(len(table.lines), np.int64)
        rows = [row for row, cell in enumerate(table.cells.get("revised", ())) if cell.strip()]
        if rows:
            dated = replace(table, cells={"revised": table.cells["revised"]}).only(rows)
            with suppress(InputError):  # They only settle a clash, which is refused without them.
                revised[rows] = read_stamp_column(
                    dated, "revised", self._settings.date_order, "month-first"
                ).wall
        return revised

    def _series(self) -> dict[tuple[str, int], NDArray[np.intp]]:
        """The rows of each meter and channel."""
        table, size = self._table, len(self._table.lines)
        esiids, words = table.cells.get("esiid", [""] * size), table.cells.get("channel", ["c"] * size)
        names = {cell: bare(cell) for cell in dict.fromkeys(esiids)}
        if "" in names.values() and any(names.values()):
            raise table.bad_cell("esiid", [names[cell] for cell in esiids].index(""), "should name the meter")
        channels = {}
        for word in dict.fromkeys(words):
            found = [channel for channel, pattern in _CHANNELS.items() if re.fullmatch(pattern, key(word))]
            if not found:
                raise table.bad_cell(
                    "channel", words.index(word), "should be Consumption or Surplus Generation"
                )
            channels[word] = found[0]
        series: dict[tuple[str, int], list[int]] = {}
        for row, (esiid, word) in enumerate(zip(esiids, words, strict=True)):
            series.setdefault((names[esiid], channels[word]), []).append(row)
        return {name: np.array(rows) for name, rows in series.items()}

    def _intervals(
        self, rows: NDArray[np.intp], stamps: Stamps, until: Ints | None, kwh: NDArray[np.float64]
    ) -> tuple[Ints, Ints, NDArray[np.bool_]]:
        """Starts and ends, and which rows are not mere fillers for the hour that the clocks skip."""
        table, wall = self._table, stamps.wall
        lengths = self._lengths(rows, wall, until)
        wall = wall - lengths * (until is None and mark_ends(table, stamps))
        if (clock := self._settings.clock) in ("standard", "utc"):
            offset = 0 if clock == "utc" else standard_offset(self._zone, int(wall[0]))
            starts = stamps.instants(wall, wall - offset)
            return starts, starts + lengths, np.ones(len(rows), np.bool_)

        # SMT starts the repeated hour with a row from 02:00, as the clock showed before it went back, to 01:15.
        late, quarter_past = np.zeros(len(rows), np.bool_), wall + lengths - HOUR
        if until is not None:
            late = until == quarter_past
        elif self._texan:  # The ends were deleted, so only the row next to it tells.
            late = ((np.roll(wall, 1) == quarter_past) | (np.roll(wall, -1) == quarter_past)) & (
                lengths == 900
            )
        if late.any():
            late &= place(wall - HOUR, self._zone).repeated
            wall = wall - HOUR * (late & ~stamps.stated)
        placed = place(wall, self._zone)
        skipped = placed.skipped & ~stamps.stated
        if (used := skipped & (np.nan_to_num(kwh) != 0)).any():
            message = f"the clocks of {self._zone} skip this time; remove the row, or set `clock` to standard or utc"
            raise table.error(rows[used.argmax()], message)
        starts = stamps.instants(wall, np.where(late, placed.after, placed.in_row_order()))
        ends = starts + lengths
        if (long := (lengths > HOUR) & ~stamps.stated).any():
            ends[long] = place((wall + lengths)[long], self._zone).before
        return starts, ends, ~skipped

    def _lengths(self, rows: NDArray[np.intp], wall: Ints, until: Ints | None) -> Ints:
        table = self._table
        if until is None:
            if not (step := usual_step(wall)):
                message = "one time does not show how long a reading lasts; add a row, or a column named end"
                raise table.error(rows[0], message)
            return np.full(len(wall), step)
        lengths = -((wall - until) // 60) * 60
        lengths += 60 * (lengths % 300 == 240)  # Some files end a quarter of an hour at 00:14.
        # Across a change of the clocks, the end may be on the other clock.
        start, end = place(wall, self._zone), place(wall + lengths, self._zone)
        near = start.repeated | end.repeated | (place(wall + lengths - HOUR, self._zone).skipped)
        usual = int(np.sort(lengths)[len(lengths) // 2])
        lengths[near & (np.abs(lengths - usual) == HOUR)] = usual
        if (backwards := lengths <= 0).any():
            raise table.bad_cell("until", rows[backwards.argmax()], "should be later than the start")
        return lengths
