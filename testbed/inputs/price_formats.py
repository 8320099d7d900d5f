"""Reads one point's rows from a sheet of prices, in one of ERCOT's layouts or as a plain table."""

import re
from dataclasses import dataclass
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from testbed.errors import listing
from testbed.inputs.clocks import CENTRAL, HOUR, DateOrder, place, usual_step
from testbed.inputs.sheets import Sheet
from testbed.inputs.stamps import (
    UNTIL,
    Stamps,
    mark_ends,
    read_ends,
    read_stamps,
    time_columns,
    titled_offset,
)
from testbed.inputs.table import Header, Table, headers, shown

HIGHEST_USD_PER_MWH = 100_000

_QUARTER = HOUR // 4
_PRICE = re.compile(r"price|(?<![a-z])(rate|cost|lmp|spp|usd|cents|dollars)|[$¢]|/ ?[mk]wh", re.IGNORECASE)
_ERCOT_PRICE = r"settlementpointprice.*"
_OPTIONAL = {
    "point": r"settlementpoint(name)?|point|node|location|zone|hub",
    "type": r"settlementpointtype",
    "interval": r"deliveryinterval",
    "repeated": r"repeat(ed)?hourflag|dstflag",
}
_MONEY = r"\$|usd|/[mk]wh$"
_FLAGS = dict.fromkeys(("y", "yes", "true", "1"), True) | dict.fromkeys(("n", "no", "false", "0", ""), False)


class Intervals(NamedTuple):
    """The rows of one point, in the sheet's order."""

    table: Table
    starts: NDArray[np.int64]
    ends: NDArray[np.int64]
    usd_per_mwh: NDArray[np.float64]
    """NaN where the cell is blank."""


@dataclass(frozen=True)
class Layout:
    header: Header
    columns: dict[str, int]
    ercot: bool
    scale: float
    """Turns the sheet's prices into $/MWh."""

    def rows_of(self, point: str | None, points: dict[str, str]) -> Table:
        """Adds every point met to `points`, by its upper case. With no `point`, takes the first of those."""
        if "point" not in self.columns:
            return self.header.read(self.columns)
        column = self.columns["point"]

        def is_wanted(cells: list[str]) -> bool:
            name = cells[column].strip()
            if not name:
                return True  # To be refused, with its line.
            points.setdefault(name.upper(), name)
            return name.upper() == (point or next(iter(points)))

        table = self.header.read(self.columns, is_wanted)
        names = [cell.strip() for cell in table.cells["point"]]
        if "" in names:
            raise table.bad_cell("point", names.index(""), "should name the settlement point")
        # A load zone is listed twice: at its settlement price, and weighted by energy.
        types = table.cells.get("type", ())
        plain = [row for row, kind in enumerate(types) if not kind.strip().upper().endswith("EW")]
        return table.only(plain) if plain else table

    def intervals(self, table: Table, zone: ZoneInfo, order: DateOrder | None) -> Intervals:
        prices = table.numbers("price", _MONEY)
        if (absurd := np.abs(prices) > HIGHEST_USD_PER_MWH / self.scale).any():
            message = f"is beyond ${HIGHEST_USD_PER_MWH:,}/MWh; check the unit in the header"
            raise table.bad_cell("price", absurd.argmax(), message)
        stamps = read_stamps(table, order, "month-first" if self.ercot else None)
        stamps, zone = stamps.by_default(titled_offset(table)), CENTRAL if self.ercot else zone
        if self.ercot and "ending" in table.cells and "date" in table.cells:
            starts, ends = _delivery_intervals(table, stamps, zone)
        else:
            starts, ends = _plain_intervals(table, stamps, zone, order)
        return Intervals(table, starts, ends, prices if self.scale == 1 else (prices * self.scale).round(8))


def find_layout(sheet: Sheet) -> Layout | None:
    for header in headers(sheet):
        columns = time_columns(header)
        prices = [
            n for n, title in enumerate(header.titles) if _PRICE.search(title) and n not in columns.values()
        ]
        if not columns or not prices:
            continue
        ercot = bool(header.matches(f"{_ERCOT_PRICE}|deliverydate"))
        scales = {column: scale for column in prices if (scale := _scale(header, column, ercot))}
        if not scales:
            message = (
                f"the column {shown(header.titles[prices[0]])} does not give its unit in dollars; "
                "name it price ($/MWh) or price ($/kWh)"
            )
            raise sheet.error(header.line, message)
        if len(set(scales.values())) < len(scales):
            names = listing(shown(header.titles[column]) for column in scales)
            raise sheet.error(header.line, f"has several prices ({names}); keep one of them")
        price, scale = next(iter(scales.items()))
        if "time" in columns:
            columns |= header.find({"until": UNTIL})
        return Layout(header, columns | {"price": price} | header.find(_OPTIONAL), ercot, scale)
    return None


def _scale(header: Header, column: int, ercot: bool) -> float | None:
    name = header.keys[column] + header.units[column]
    words = header.titles[column].lower()
    if re.search("eur|gbp|aud|cad", name) or "£" in words:
        return None
    in_cents = (
        re.search("cents|cent(per)?[mk]wh", name)
        or re.search(r"(?<![a-z])ct?[/_ ]", words)
        or header.units[column] == "ckwh"
    )
    if "kwh" in name:
        return 10 if in_cents else 1000
    if "mwh" in name or ercot:
        return 0.01 if in_cents else 1
    return None


def _instants(table: Table, wall: NDArray[np.int64], stamps: Stamps, zone: ZoneInfo) -> NDArray[np.int64]:
    placed = place(wall, zone)
    if (skipped := placed.skipped & ~stamps.stated).any():
        message = (
            f"the clocks of {zone} skip this time; remove the row, or give every time its offset from UTC"
        )
        raise table.error(skipped.argmax(), message)
    local = (
        np.where(_flags(table), placed.after, placed.before)
        if "repeated" in table.cells
        else placed.in_row_order()
    )
    return stamps.instants(wall, local)


def _flags(table: Table) -> list[bool]:
    cells = table.cells["repeated"]
    for cell in dict.fromkeys(cells):
        if cell.strip().lower() not in _FLAGS:
            raise table.bad_cell("repeated", cells.index(cell), "should be Y or N")
    return [_FLAGS[cell.strip().lower()] for cell in cells]


def _delivery_intervals(
    table: Table, stamps: Stamps, zone: ZoneInfo
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """ERCOT names an hour by its end, and numbers the quarters in it."""
    if (broken := (stamps.seconds % HOUR != 0) | (stamps.seconds == 0)).any():
        raise table.bad_cell("ending", broken.argmax(), "should be a whole hour from 01:00 to 24:00")
    wall, length = stamps.wall - HOUR, HOUR
    if "interval" in table.cells:
        wall, length = wall + (table.whole_numbers("interval", 1, 4) - 1) * _QUARTER, _QUARTER
    starts = _instants(table, wall, stamps, zone)
    return starts, starts + length


def _plain_intervals(
    table: Table, stamps: Stamps, zone: ZoneInfo, order: DateOrder | None
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    if "until" in table.cells:
        starts = _instants(table, stamps.wall, stamps, zone)
        return starts, _stated_ends(table, stamps, starts, zone, order)
    step = usual_step(stamps.wall)
    if not step:
        raise table.error(
            0, "one time does not show how long a price holds; add a row, or a column named end"
        )
    starts = _instants(table, stamps.wall - step * mark_ends(table, stamps), stamps, zone)
    return starts, starts + step


def _stated_ends(
    table: Table, stamps: Stamps, starts: NDArray[np.int64], zone: ZoneInfo, order: DateOrder | None
) -> NDArray[np.int64]:
    until = read_ends(table, stamps, order).by_default(titled_offset(table))
    placed = place(until.wall, zone)
    ends = until.instants(until.wall, np.where(placed.before > starts, placed.before, placed.after))
    if (backwards := ends <= starts).any():
        raise table.bad_cell("until", backwards.argmax(), "should be later than the start")
    return ends
