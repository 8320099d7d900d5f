"""Opens a text file, a workbook, or a zip or gzip of them as rows of text, going by content and not by name."""

import csv
import gzip
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from testbed.encoding import decode
from testbed.errors import InputError, refusal

MOST_BYTES = 64_000_000
"""The greatest size of a file, or of one file in a zip."""
MOST_UNZIPPED_BYTES = 400_000_000
"""The greatest size of all that a zip or a workbook holds. A year of ERCOT's real-time prices is half of it."""
MOST_ROWS = 1_100_000
"""The most rows of one sheet. A spreadsheet holds a few less."""
MOST_MEMBERS = 10_000

SheetRow = tuple[int, list[str]]
"""A line number and its cells."""

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_GZIP = b"\x1f\x8b"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_QUOTED = re.compile(r'"[^"]*"')
_MARKUP = re.compile(r"[\ufeff\s]*(This XML file does not appear to have any style[^<]*)?<")
"""The start of XML, with the sentence that a browser puts above it and that is copied along."""


@dataclass(frozen=True)
class Sheet:
    """A text file, or one sheet of a workbook. Its rows are parsed only when they are asked for."""

    path: Path
    name: str
    """The name of the sheet, or of the file inside a zip. Empty for a plain file."""
    separator: str
    """The character between the cells. Empty for a workbook."""
    reader: Callable[[], Iterator[SheetRow]]
    markup: str = field(default="", repr=False)
    """The whole text, if it is XML and not a table."""

    def rows(self) -> Iterator[SheetRow]:
        """Yield every row, within the limit on their number."""
        with _damage(self.path, "table" if self.separator else "workbook"):
            for row in self.reader():
                if row[0] > MOST_ROWS:
                    raise self.error(None, f"has more than {MOST_ROWS:,} rows; cut it to the days of the run")
                yield row

    def top(self, count: int = 60) -> list[SheetRow]:
        """Return the rows among which a header is looked for, with their cells trimmed and blank rows left out."""
        rows = ((line, [cell.strip() for cell in cells]) for line, cells in islice(self.rows(), count))
        return [row for row in rows if any(row[1])]

    def error(self, line: int | None, message: str) -> InputError:
        """Build a refusal that names the file, the sheet and the line."""
        return refusal(self.path, f"in '{self.name}': {message}" if self.name else message, line)


def open_sheets(path: Path) -> list[Sheet]:
    """Open every sheet in a file. Raises `InputError` if there is none."""
    data = read_file(path)
    if data.startswith(_GZIP):
        with _damage(path, "gzip file"), gzip.open(io.BytesIO(data)) as stream:
            data = stream.read(MOST_BYTES + 1)
        if len(data) > MOST_BYTES:
            raise _too_large(path, "unzips to", MOST_BYTES)
    if data.startswith(_OLD_WORKBOOK):
        raise refusal(path, "is an .xls workbook, or one with a password; save it as plain xlsx or CSV")
    if not data.startswith(_ZIP):
        text = decode(data)
        if _CONTROL.search(text[:4096]) or (len(data) > 4 and not text):
            raise refusal(path, "is not text, an xlsx workbook or a zip file; save the table as CSV or xlsx")
        if not text.strip():
            raise refusal(path, "is empty; it should hold a header and rows of values")
        return [_text_sheet(path, "", text)]
    with _damage(path, "zip file or workbook"):
        sheets = _unzip(path, data)
    if not sheets:
        raise refusal(path, "is a zip file with no table in it; it should hold CSV, EPW or xlsx files")
    return sheets


def read_file(path: Path) -> bytes:
    """Read a file's bytes, within the limit on its size."""
    try:
        if path.is_dir():
            raise refusal(path, "is a folder; name a file in it")
        if path.stat().st_size > MOST_BYTES:
            raise _too_large(path, "is", MOST_BYTES)
        if not path.is_file():
            raise refusal(path, "is not an ordinary file; save the table in one")
        return path.read_bytes()
    except FileNotFoundError:
        raise refusal(path, "there is no such file; check the name and the folder") from None
    except (OSError, ValueError) as error:
        raise refusal(path, f"cannot be read: {getattr(error, 'strerror', error)}") from None


def _too_large(path: Path, what: str, limit: int) -> InputError:
    return refusal(path, f"{what} more than the limit of {limit // 10**6} MB; cut it to the days of the run")


@contextmanager
def _damage(path: Path, kind: str) -> Iterator[None]:
    """Turn any exception into a refusal, since zipfile and openpyxl raise many kinds for a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        message = f"is not a readable {kind} ({str(error)[:100]}); download or save it again"
        raise refusal(path, message) from None


def _unzip(path: Path, data: bytes) -> list[Sheet]:
    room = MOST_UNZIPPED_BYTES

    def opened(content: bytes) -> zipfile.ZipFile:
        nonlocal room
        archive = zipfile.ZipFile(io.BytesIO(content))
        if len(archive.infolist()) > MOST_MEMBERS:
            raise refusal(path, f"holds more than {MOST_MEMBERS:,} files; keep those that the run needs")
        room -= sum(member.file_size for member in archive.infolist())
        if room < 0:
            raise _too_large(path, "unzips to", MOST_UNZIPPED_BYTES)
        return archive

    outer = opened(data)
    if _is_workbook(outer):
        return _workbook_sheets(path, data)
    if "content.xml" in outer.namelist():
        raise refusal(path, "is an OpenDocument file; save it as xlsx or CSV")
    sheets = []
    for member in outer.infolist():
        if member.is_dir() or member.filename.startswith("__MACOSX/"):
            continue
        if member.file_size > MOST_BYTES:
            raise _too_large(path, f"'{member.filename}' unzips to", MOST_BYTES)
        with outer.open(member) as stream:
            content = stream.read(member.file_size)
        if content.startswith(_ZIP):
            if _is_workbook(opened(content)):
                sheets += _workbook_sheets(path, content)
        elif (text := decode(content)).strip() and not _CONTROL.search(text[:4096]):
            sheets.append(_text_sheet(path, member.filename, text))
    return sheets


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return "[Content_Types].xml" in archive.namelist()


def _workbook_sheets(path: Path, data: bytes) -> list[Sheet]:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # About styles, which mean nothing here.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    return [Sheet(path, sheet.title, "", partial(_workbook_rows, sheet)) for sheet in book.worksheets]


def _workbook_rows(sheet: Any) -> Iterator[SheetRow]:
    sheet.reset_dimensions()  # Some writers state a wrong size, which would cut the sheet short.
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        yield line, [value if isinstance(value, str) else _spelt(value) for value in values]


def _spelt(value: object) -> str:
    """Spell a workbook's cell as text. A time is rounded, since it is held as a fraction of a day."""
    if value is None:
        return ""
    if isinstance(value, datetime):
        if value.date() != date(1900, 1, 1):
            return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
        value = timedelta(days=1, hours=value.hour, minutes=value.minute)  # 24:00 is "day 1".
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, int) and abs(value) >= 10**15:  # A spreadsheet's numbers have only 15 digits.
        return f"{value:.14E}"
    return str(value)


def _text_sheet(path: Path, name: str, text: str) -> Sheet:
    sample = _QUOTED.sub("x", text.lstrip()[:60_000])
    markup = text[text.index("<") :] if _MARKUP.match(sample) else ""
    separator = _separator([line.strip() for line in sample.splitlines() if line.strip()][:200])
    return Sheet(path, name, separator, partial(_text_rows, text.encode(), separator), markup)


def _separator(lines: list[str]) -> str:
    """Find the character between the cells.

    `csv.Sniffer` fails where titles or remarks surround a table, and CleverCSV needs a compiler on Python 3.15.
    The comma comes last, as a file with another separator may have one in every number.
    """
    for separator in ";\t|":
        having = [index for index, line in enumerate(lines) if separator in line]
        if having and 2 * len(having) >= len(lines):
            # It is only text in a cell if it first comes in a row that commas divide as they do the row above.
            first = having[0]
            if not (first and 1 < lines[first - 1].count(",") == lines[first].count(",")):
                return separator
    return ","


def _text_rows(data: bytes, separator: str) -> Iterator[SheetRow]:
    reader = csv.reader(
        io.TextIOWrapper(io.BytesIO(data), "utf-8"), delimiter=separator, skipinitialspace=True
    )
    for cells in reader:
        yield reader.line_num, cells
