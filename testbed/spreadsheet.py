"""CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Sequence

_OPERATORS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")
"""The signs that begin a formula, with the full-width forms that East Asian spreadsheets take for them."""


def inert(text: str) -> str:
    """Return a user's text, in a form that a spreadsheet will not run as a formula, even if it trims cells."""
    return f"'{text}" if text.startswith(("\t", "\r")) or text.lstrip().startswith(_OPERATORS) else text


def csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
