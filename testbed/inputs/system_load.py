"""A power system's measured load, from ERCOT's yearly workbooks or any table of time and load."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from testbed.errors import counted, listing, refusal
from testbed.inputs.clocks import DateOrder, Ints, span
from testbed.inputs.energy_units import BESIDE_A_NUMBER, KILOS, is_energy, unit_in
from testbed.inputs.header import Header
from testbed.inputs.layout import FileSettings, TableLayout
from testbed.inputs.point_series import PointSeries, Quantity, named_sheets
from testbed.inputs.sheets import open_sheets
from testbed.inputs.sun import Floats
from testbed.inputs.table import Table, error_values_note

MOST_MW = 10_000_000

_LOAD = r".*(load|demand).*|[kmg]wh?"
_FORECAST = re.compile("forecast|predict")
_POINT = r"(load)?(area|zone)(name)?|region|balancingauthority|respondent|location(name)?|point|name"


@dataclass(frozen=True, eq=False)
class SystemLoad:
    """A system's mean load in every interval that its file has a value for.

    The intervals ascend and never overlap. A gap shows as a start that is later than the end before it.
    """

    name: str
    """The point's name, or else the title of the column."""
    starts: Ints
    ends: Ints
    mw: Floats
    notes: tuple[str, ...] = ()
    """What was assumed or is missing in the run, a sentence each."""


def read_system_load(
    path: Path,
    run: tuple[int, int] | None,
    zone: ZoneInfo,
    *,
    column: str | None = None,
    point: str | None = None,
    unit: str | None = None,
    date_order: DateOrder | None = None,
    clock: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> SystemLoad:
    """Read the whole of a file, or raise `InputError`. The keywords are the scenario's.

    The file must reach from the run's start to its end. A flaw in the run is refused, and one outside it is a gap.
    Without a `run`, every flaw is refused.
    """
    columns = {**(columns or {}), **({"load": column} if column else {})}
    sheets = named_sheets(open_sheets(path), point)
    series = PointSeries(path, _QUANTITY, point, FileSettings(zone, unit, date_order, clock, columns))
    series.read(sheets)
    series.require_rows(sheets)
    start, end = run or (int(series.starts.min()), int(series.ends.max()))
    needed = series.in_run(start, end)
    flawed = np.concatenate([table.flawed for table in series.tables])
    rows = series.in_order(~np.isnan(series.values) & ~flawed, needed)
    if not needed[rows].any():
        raise refusal(path, f"has no load from {span(start, end, zone)}; move the run or use another file")
    starts, ends, first = series.starts[rows], series.ends[rows], series.tables[0]
    errors = [
        cell
        for table, row in map(series.source, np.flatnonzero(needed & np.isnan(series.values)))
        for cell in table.only([row]).error_values(["load"]).get(table.lines[row], ())
    ]
    remarks = _gaps_note(starts, ends, start, end, zone) + error_values_note(errors)
    notes = (*series.notes, *(f"The load file {remark}." for remark in remarks))
    name = series.name if "point" in first.cells else first.titles["load"]
    return SystemLoad(name, starts, ends, series.values[rows], notes)


def _gaps_note(starts: Ints, ends: Ints, start: int, end: int, zone: ZoneInfo) -> list[str]:
    """Name the parts of the run that have no load, in words that follow the file's name."""
    reached, resumed = np.append(start, ends).clip(start, end), np.append(starts, end).clip(start, end)
    gaps = [span(reached[gap], resumed[gap], zone) for gap in np.flatnonzero(reached < resumed)]
    return [f"has {counted(len(gaps), 'gap')} in the run, from {listing(gaps, 5)}"] if gaps else []


def _value_columns(header: Header, given: Mapping[str, int]) -> dict[str, int]:
    """Find the columns of the load and the point, beside those that are `given`. Empty if none is a load."""
    found = header.find({"point": _POINT}, given.values()) | dict(given)
    if "load" in found:
        return found
    figures = [column for column in header.others(found.values()) if header.holds_numbers(column)]
    named = [n for n in figures if re.fullmatch(_LOAD, header.keys[n]) or unit_in(header.heading(n))]
    loads = [column for column in named if not _FORECAST.search(header.keys[column])] or named
    if len(loads) > 1:
        raise header.rivals("load", loads)
    return found | {"load": loads[0]} if loads else {}


def _megawatts(layout: TableLayout, table: Table, hours: Floats) -> Floats:
    """Read the load as each interval's mean power in MW, with NaN for a blank."""
    in_rows = {unit_in(cell) for cell in {*table.cells["load"][:20], *table.cells.get("unit", ())}} - {None}
    if len(in_rows) > 1:
        raise layout.error("gives its load in several units; use one")
    if (unit := layout.unit("load", unit_in, *in_rows)) is None:
        raise layout.error(
            f"the column {layout.title('load')} does not give its unit; set `unit: MW`, `unit: GW` or `unit: kW`"
        )
    values = table.numbers("load", BESIDE_A_NUMBER)
    absurd = np.abs(values) > MOST_MW * 1000 / KILOS[unit]
    table.flag("load", absurd, f"is not a load in {unit}; correct it, or empty the cell")
    return np.where(absurd, np.nan, values) * (KILOS[unit] / 1000) / (hours if is_energy(unit) else 1)


_QUANTITY = Quantity("load", _value_columns, _megawatts, "{:g} MW")
