"""Reads a meter export of any format, and checks that it covers the run."""

from pathlib import Path
from zoneinfo import ZoneInfo

from testbed.errors import refusal
from testbed.inputs.clocks import DAY, span
from testbed.inputs.green_button import read_green_button
from testbed.inputs.layout import FileSettings, not_recognised
from testbed.inputs.metered import MeterReadings, choose_point
from testbed.inputs.sheets import open_sheets
from testbed.inputs.usage_joining import assemble
from testbed.inputs.usage_series import LONGEST_GAP, Usage
from testbed.inputs.usage_tables import NotElectricityError, read_tables


def read_meters(path: Path, settings: FileSettings) -> list[MeterReadings]:
    """Read every meter's readings of electricity in a file. Raises `InputError`."""
    sheets = open_sheets(path)
    tables, other_fuel = [], None
    for sheet in [sheet for sheet in sheets if not sheet.markup]:
        try:
            tables.append(read_tables(sheet, settings))
        except NotElectricityError as error:
            other_fuel = error
    # A download may come zipped with a style sheet, or with the same readings as a table.
    feeds = [
        sheet for sheet in sheets if sheet.markup and (len(sheets) == 1 or "IntervalBlock" in sheet.markup)
    ]
    found = [each for sheet in feeds for each in read_green_button(sheet, settings)] or [
        each for table in tables for each in table or ()
    ]
    if found := [each for each in found if len(each.kwh)]:
        return found
    if any(table is not None for table in tables):
        raise refusal(path, "has a header but no readings; it needs rows that cover the run")
    raise other_fuel or not_recognised(path, sheets, "usage", settings)


def usage_of(
    path: Path,
    found: list[MeterReadings],
    start: int,
    end: int,
    zone: ZoneInfo,
    *,
    point: str | None,
    esiid: str | None,
) -> Usage:
    """Return the whole series of one meter, which must cover `[start, end)`. Raises `InputError`.

    Of several meters it takes `point`, or else the one with the home's `esiid`.
    """
    chosen = choose_point(path, dict.fromkeys(each.point for each in found), point, esiid)
    usage = assemble(path, [each for each in found if each.point == chosen], (start, end), zone)
    held = f"holds readings from {span(usage.first, usage.end, zone)}"
    if start < usage.first or end > usage.end:
        raise refusal(
            path, f"{held}, but the run is from {span(start, end, zone)}; move the run or use another file"
        )
    if not usage.serves(start, end):
        gap = span(*usage.longest_gap(start, end), zone)
        message = (
            f"{held}, but has a gap from {gap}, and no more than {LONGEST_GAP // DAY} days are estimated"
        )
        raise refusal(path, f"{message}; add the readings or move the run")
    return usage
