"""Reads a meter's readings from a table: Smart Meter Texas's interval export, or any with times and energy."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError, listing
from testbed.inputs.cells import bare, key, quoted, shown
from testbed.inputs.clocks import DAY, HOUR, Ints
from testbed.inputs.energy_units import BESIDE_A_NUMBER, KILOS, is_energy, unit_in
from testbed.inputs.header import Header
from testbed.inputs.intervals import marks_ends, read_intervals
from testbed.inputs.layout import FileSettings, TableLayout, find_layout
from testbed.inputs.metered import MeterReadings
from testbed.inputs.sheets import Sheet
from testbed.inputs.stamps import read_stamp_column
from testbed.inputs.sun import Floats
from testbed.inputs.table import Table
from testbed.inputs.timing import DatedRows, read_times
from testbed.inputs.usage_series import DELIVERED, RECEIVED

_IN = r"(in)?([km]?wh)?"
_USAGE = r"(usage|consumption|consumed|energy|import(ed)?|delivered|value)"
_EXPORT = r"(surplus(generation)?|export(ed)?|received)"
_GENERATION = r"generat(ion|ed)"
_OF = r"(grid|energy|electricity)?"
_AT_THE_METER = {
    "usage": rf"(energy)?(import(ed)?|delivered|received)?from(the)?grid{_IN}|gridimport(ed)?{_IN}",
    "export": rf"(energy)?(export(ed)?|delivered|sent|returned)?to(the)?grid{_IN}|gridexport(ed)?{_IN}",
}
"""Titles that name the grid. They come before a solar monitor's totals of what the house consumed and produced."""
_ENERGY = {
    "usage": rf"{_OF}{_USAGE}{_IN}|[km]?wh{_USAGE}?",
    "export": rf"{_OF}{_EXPORT}{_OF}{_IN}|[km]?wh{_EXPORT}",
    "net": rf"net{_USAGE}?{_IN}|[km]?whnet",
    "register": rf"(meter)?(register|cumulative)(reading|{_USAGE})?{_IN}",
}
_MAYBE_EXPORT = r"(?!.*(cost|credit|usd|flag|type)).*(solar|^pv|produc|generat|export|return|feedin|togrid).*"
_OPTIONAL = {
    "point": r"esiid",
    "meter": r"meter(serial)?(number|no|id)?",
    "channel": r"consumption(surplus)?generation|channel|direction",
    "estimated": r"estimatedactual",
    "revised": r"revisiondate",
    "fuel": r"type|commodity|resource|service",
}
_CHANNELS = {DELIVERED: rf"(net)?{_USAGE}|c", RECEIVED: rf"{_EXPORT}|{_GENERATION}|g"}
_OTHER_FUEL = re.compile(r"\b(therms?|[cm]cf|m3|gal(lons)?|gas|water)\b", re.IGNORECASE)
_LARGEST = 1e15
"""The largest number that is read. Sums of larger ones could overflow before the limit on power refuses them."""
_HOUSEHOLD_KW = 25


class NotElectricityError(InputError):
    """The refusal of a table of gas or water, which is passed over where the file has another table."""


def read_tables(sheet: Sheet, settings: FileSettings) -> list[MeterReadings] | None:
    """Read the readings in a sheet. None if it has no table of usage."""
    if (layout := find_layout(sheet, "usage", settings, _value_columns)) is None:
        return None
    table = _electricity(layout, layout.read().alone())
    return list(_readings(read_times(layout, table))) if table.lines else []


def _value_columns(header: Header, given: Mapping[str, int]) -> dict[str, int]:
    """Find the columns of energy, and those that describe them. Empty if none is consumption."""
    found = dict(given)
    for name, pattern in _ENERGY.items():
        settled = "net" in given or (name != "export" and not given.keys().isdisjoint({"usage", "register"}))
        if name in given or settled or (name == "register" and found.keys() & {"usage", "net"}):
            continue
        columns = header.matches(_AT_THE_METER.get(name, pattern), found.values())
        columns = columns or header.matches(pattern, found.values())
        if name == "export":
            columns = columns or header.matches(f"{_GENERATION}{_IN}|[km]?wh{_GENERATION}", found.values())
        if len(columns) > 1:
            raise header.rivals(name, columns)
        if columns:
            found[name] = columns[0]
    if found.keys().isdisjoint({"usage", "net", "register"}):
        return {}
    found = header.find(_OPTIONAL, found.values()) | found
    if "usage" in found and "usage" not in given and found.keys().isdisjoint({"export", "net"}):
        for column in header.matches(_MAYBE_EXPORT, found.values()):
            raise header.error(
                f"has the column {shown(header.titles[column])}; set {header.setting('export', column)} to take it "
                f"from the usage, or {header.setting('usage', found['usage'])} to leave it out"
            )
    return found


def _electricity(layout: TableLayout, table: Table) -> Table:
    """Drop a table's rows of gas or water."""
    if found := _OTHER_FUEL.fullmatch(layout.header.fact("units?|uom") or "-"):
        raise NotElectricityError(
            *layout.error(f"has its readings in {found[0]}, and not in kWh or Wh").mistakes
        )
    for column in [column for column in ("unit", "fuel") if column in table.cells]:
        other = {cell for cell in set(table.cells[column]) if _OTHER_FUEL.search(cell)}
        rows = [row for row, cell in enumerate(table.cells[column]) if cell not in other]
        if other and not rows:
            error = table.bad_cell(column, 0, "is not electricity; the readings should be kWh or Wh")
            raise NotElectricityError(*error.mistakes)
        table = table.only(rows) if other else table
    return table


def _amounts(layout: TableLayout, table: Table, name: str, usual: str | None) -> tuple[Floats, str]:
    """Read a column in kWh, or in kW if it is a power, with its unit. `usual` is that of the column before."""
    values = table.numbers(name, BESIDE_A_NUMBER)
    table.flag(name, np.abs(values) > _LARGEST, "is no meter's reading; correct it, or empty the cell")
    values = np.where(np.abs(values) > _LARGEST, np.nan, values)
    typed = unit_in(next((cell for cell in table.cells[name] if cell.strip()), ""))
    own = unit_in(table.heading(name)) or typed
    if not own and "unit" in table.cells and any(table.cells["unit"]):
        cells = table.cells["unit"]
        scales = {cell: KILOS[unit] for cell in set(cells) if (unit := unit_in(cell)) and is_energy(unit)}
        if scales or not layout.settings.unit:
            message = "should be kWh or Wh" + ("" if scales else "; set `unit: kWh` or `unit: Wh`")
            table.flag("unit", [cell not in scales for cell in cells], message)
            return values * [scales.get(cell, np.nan) for cell in cells], "kWh"
    unit = layout.unit(name, unit_in, typed, usual) or ("kWh" if np.isnan(values).all() else None)
    header = layout.header
    if (
        unit := unit or next((unit_in(header.titles[n]) for n in header.matches(_ENERGY["usage"])), None)
    ) is None:
        raise layout.error(
            f"the column {layout.title(name)} does not give its unit; set `unit: kWh` or `unit: Wh`"
        )
    return values * KILOS[unit], unit


def _readings(dated: DatedRows) -> Iterator[MeterReadings]:
    """Yield the readings of each meter and channel in a table."""
    layout, table = dated.layout, dated.table
    amounts, units, unit = {}, {}, None
    for name in [name for name in ("usage", "register", "net", "export") if name in table.cells]:
        amounts[name], unit = _amounts(layout, table, name, unit)
        units[name] = unit
    marks = table.cells.get("estimated", [""] * len(table.lines))
    estimated, revised = np.array([cell.strip()[:1] in ("E", "e") for cell in marks]), _revisions(dated)
    errors, notes = table.error_values(_ENERGY), _unused(layout)
    for (point, channel), rows in _series(dated).items():
        empty = np.all([np.nan_to_num(values[rows]) == 0 for values in amounts.values()], axis=0)
        starts, ends, real = read_intervals(dated.only(rows), empty)
        rows, hours = rows[real], (ends - starts) / HOUR
        kwh = {
            name: values[rows] * (1 if is_energy(units[name]) else hours) for name, values in amounts.items()
        }
        own, first = table.only(rows.tolist()), next(iter(kwh.values()))
        assert table.flaws is not None
        about = estimated[rows], revised[rows], table.flaws, errors, notes
        found = MeterReadings(table.sheet, point, channel, np.array(own.lines), starts, ends, first, *about)
        if "register" in kwh:
            for name in [name for name in ("register", "export") if name in kwh]:
                counts = found._replace(kwh=np.where(own.flawed, np.nan, kwh[name]))
                yield _differences(counts._replace(channel=RECEIVED) if name == "export" else counts, dated)
        elif len(rows):
            if layout.source is None and {"usage", "net"}.isdisjoint(layout.settings.columns or ()):
                _refuse_register(layout, found, next(iter(kwh)))
            yield from _channels(found, own, kwh)


def _channels(found: MeterReadings, table: Table, kwh: Mapping[str, Floats]) -> list[MeterReadings]:
    """Work out consumption and surplus from any of the columns of usage, export and net."""
    usage, export, net = kwh.get("usage"), kwh.get("export"), kwh.get("net")
    export = None if export is None else np.abs(export)
    if usage is None:
        assert net is not None
        usage, net = net if export is None else net + np.nan_to_num(export), None
    if net is not None:
        implied = (usage - net).round(9)
        export = implied if export is None else np.where(np.isnan(export), implied, export)
        wrong = (np.abs(export - implied) > 0.011) | (export < -0.011)
        message = "is not the usage less the export; choose one, as in `columns: {net: TITLE}`"
        table.flag("net", wrong, message.replace("TITLE", quoted(table.titles["net"])))
        export = np.maximum(export, 0)
    apart = export is not None or "channel" in table.cells
    if apart and found.channel == DELIVERED:
        message = "is negative, but this file has its surplus generation apart"
        table.flag("usage" if "usage" in kwh else "net", usage < 0, message)
    found = found._replace(kwh=np.where(table.flawed, np.nan, np.abs(usage) if apart else usage))
    if export is None:
        return [found] if apart else found.split_by_sign()
    surplus = found._replace(channel=RECEIVED, kwh=np.where(table.flawed, np.nan, export))
    # A column with no zeros is blank where nothing was exported.
    return [found, surplus if (export == 0).any() else surplus.only(~np.isnan(export))]


def _refuse_register(layout: TableLayout, found: MeterReadings, name: str) -> None:
    """Refuse a column that keeps rising, as a register does. One day's even ramp of a household's size passes."""
    known = found.only(~np.isnan(found.kwh))
    kwh = known.kwh[np.unique(known.starts, return_index=True)[1]]
    steps = np.diff(kwh).round(6)
    rises, falls = steps[steps > 0], int((steps < 0).sum())
    if len(rises) < max(12, 19 * falls, len(steps) / 4) or kwh.min() < 0:
        return
    lengths = known.ends - known.starts
    small = known.kwh.sum() * HOUR <= _HOUSEHOLD_KW * lengths.sum()
    even = np.mean(rises == np.median(rises)) > 0.9
    if not (small and even and np.ptp(known.starts) <= (DAY + HOUR) * (falls + 1)):
        header, column = layout.header, layout.columns[name]
        raise layout.error(
            f"the column {layout.title(name)} keeps rising, from {kwh[0]:g} to {kwh.max():g} kWh, as a meter's "
            f"register does; set {header.setting('register', column)} to replay its differences, or "
            f"{header.setting(name, column)} if each is the energy of one interval"
        )


def _differences(found: MeterReadings, dated: DatedRows) -> MeterReadings:
    """Turn a register into its rise between readings. Where it falls it was reset, and the interval is a gap."""
    times = found.ends if dated.ends is not None or marks_ends(dated) else found.starts
    flawed = np.isin(found.lines, list(found.flaws))
    rows = np.flatnonzero(~np.isnan(found.kwh) | flawed)
    rows = rows[np.argsort(times[rows], kind="stable")]
    rows = rows[(np.diff(times[rows], prepend=-1) != 0) | (np.diff(found.kwh[rows], prepend=np.nan) != 0)]
    rise = np.diff(found.kwh[rows]).round(9)
    starts, ends = times[rows[:-1]], times[rows[1:]]
    return found.only(rows[:-1])._replace(starts=starts, ends=ends, kwh=np.where(rise < 0, np.nan, rise))


def _unused(layout: TableLayout) -> tuple[str, ...]:
    """Name the columns of energy that are not read, in words that follow the file's name."""
    header = layout.header
    columns = header.matches("|".join([".*kwh.*", _MAYBE_EXPORT, *_ENERGY.values()]), layout.columns.values())
    titles = [
        header.titles[column] for column in columns if not re.search(r"[/$¢]|per", header.titles[column])
    ]
    return (f"has energy in {listing(map(shown, titles))} too, which is not used",) if titles else ()


def _revisions(dated: DatedRows) -> Ints:
    """Read each row's time of revision, or 0."""
    table = dated.table
    revised = np.zeros(len(table.lines), np.int64)
    if rows := [row for row, cell in enumerate(table.cells.get("revised", ())) if cell.strip()]:
        column = replace(table, cells={"revised": table.cells["revised"]}, flaws=None).only(rows)
        with suppress(InputError):  # They only settle a clash, which is refused without them.
            revised[rows] = read_stamp_column(
                column, "revised", dated.layout.settings.date_order, "month-first"
            ).wall
    return revised


def _series(dated: DatedRows) -> dict[tuple[str, int], NDArray[np.intp]]:
    """Return the rows of each meter and channel."""
    table, size = dated.table, len(dated.table.lines)
    points, words = table.cells.get("point") or _meters(dated), table.cells.get("channel", ["c"] * size)
    names = {cell: bare(cell) for cell in dict.fromkeys(points)}
    if first := next(filter(None, names.values()), ""):
        table.flag(
            "point" if "point" in table.cells else "meter",
            [not names[cell] for cell in points],
            "should name the meter",
        )
    channels = {
        word: channel
        for word in set(words)
        for channel, pattern in _CHANNELS.items()
        if re.fullmatch(pattern, key(word))
    }
    table.flag(
        "channel", [word not in channels for word in words], "should be Consumption or Surplus Generation"
    )
    series: dict[tuple[str, int], list[int]] = {}
    for row, (point, word) in enumerate(zip(points, words, strict=True)):
        series.setdefault((names[point] or first, channels.get(word, DELIVERED)), []).append(row)
    return {name: np.array(rows) for name, rows in series.items()}


def _meters(dated: DatedRows) -> list[str]:
    """Return each row's meter number. Meters that follow one another are one series, which has no name."""
    cells, wall = dated.table.cells.get("meter", ()), dated.stamps.wall.tolist()
    times: dict[str, list[int]] = {}
    for cell, time in zip(cells, wall, strict=False):
        times.setdefault(cell, []).append(time)
    spans = sorted((min(own), max(own)) for own in times.values())
    together = any(later[0] <= earlier[1] for earlier, later in pairwise(spans))
    return list(cells) if together or len(spans) == 1 else [""] * len(wall)
