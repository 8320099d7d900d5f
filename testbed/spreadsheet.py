"""CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Sequence

_OPERATORS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")
"""And their full-width forms, which spreadsheets in East Asian languages take for them."""


def inert(text: str) -> str:
    """A user's text, in a form that a spreadsheet will not run as a formula, even if it trims cells."""
    return f"'{text}" if text.startswith(("\t", "\r")) or text.lstrip().startswith(_OPERATORS) else text


def csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
