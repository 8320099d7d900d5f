"""`texas-report.xlsx`, laid out like the Texas In-Home Device Test Report."""

import io
from collections.abc import Sequence
from importlib.metadata import version

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from devices.catalog import CATALOG
from testbed.errors import listing
from testbed.scenario.units import UNPRINTABLE
from testbed.zigfest import cases
from testbed.zigfest.results import Result, Status
from testbed.zigfest.summary import DISCLAIMER, Suite, tally

_COLUMNS = {
    "TDSP": 18,
    "In-Home Manufacturer": 24,
    "Product": 24,
    "Device Type": 13,
    "In-Home Device Firmware": 25,
    "Meter Configuration": 30,
    "Date Device Tested": 19,
    "Remarks": 70,
}
_INTRODUCTION = [
    ("Texas In-Home Device Test Report", ""),
    (
        "What this is",
        "A self-test against the simulated meter of HAN Testbed, in the layout of the TDSPs' report.",
    ),
    ("What it is not", DISCLAIMER),
    (
        "Rows",
        "The TDSPs list only devices that passed. Here each type that was run has a row: read its Remarks.",
    ),
    ("Docket numbers", "None: this report is not filed with the Public Utility Commission of Texas."),
    ("PUCT Interchange", "The TDSPs' own reports are filed there, under project 34610."),
    ("", ""),
    ("Device types", ""),
    ("GW", "Gateway"),
    ("PCT", "Programmable communicating thermostat"),
    ("IHD", "In-home display"),
    ("LCS", "Load control switch"),
    ("SMA", "Smart appliance"),
    ("RXT", "Range extender"),
]


def _remarks(suite: Suite, kind: str, results: list[Result]) -> str:
    def named(status: Status) -> list[str]:
        return [result.trial.case.name for result in results if result.status is status]

    ran = {result.trial.case.name for result in results if result.trial.case.origin == "guide"}
    left_out = [name for name in cases.GUIDE if name not in ran and kind in cases.read(name).types]
    gaps = {"Failed": named(Status.FAILED), "Not fully observed": named(Status.SKIPPED), "Not run": left_out}
    verdict = "FAILED" if gaps["Failed"] else "INCOMPLETE" if any(gaps.values()) else "Passed the self-test"
    details = "".join(f" {label}: {listing(names, most=40)}." for label, names in gaps.items() if names)
    return f"{verdict}: {tally(results)}.{details} Tested: {suite.subject}. Not a certification."


def _fill(sheet: Worksheet, rows: Sequence[Sequence[object]], widths: Sequence[int]) -> None:
    for row in rows:
        sheet.append([UNPRINTABLE.sub("?", value) if isinstance(value, str) else value for value in row])
    for cells in sheet.iter_rows():
        for cell in cells:
            cell.alignment = Alignment(horizontal="left", vertical="top", wrap_text=True)
            cell.font = Font(bold=cell.row == 1)
            if isinstance(cell.value, str):
                # Whatever it starts with, it is text, and stays so when the cell is edited.
                cell.data_type, cell.quotePrefix = "s", True
    for column, width in enumerate(widths, start=1):
        sheet.column_dimensions[get_column_letter(column)].width = width


def workbook(suite: Suite) -> bytes:
    book, product = Workbook(), suite.product
    del book[book.sheetnames[0]]
    _fill(book.create_sheet("Introduction"), _INTRODUCTION, (34, 110))
    meter = f"HAN Testbed {version('han-testbed')}, simulated ESI"
    rows = [
        (
            "None (self-test)",
            product.manufacturer,
            product.name,
            CATALOG[kind].texas_code,
            product.firmware,
            meter,
            suite.day,
            _remarks(suite, kind, results),
        )
        for kind, results in suite.by_type().items()
    ]
    _fill(book.create_sheet("In-Home Devices"), [list(_COLUMNS), *rows], list(_COLUMNS.values()))
    book.save(file := io.BytesIO())
    return file.getvalue()
