"""What the service answers, as XML text. Elements are qualified, and attributes are not."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import isnan
from typing import NamedTuple

import numpy as np

from testbed.services.isone_dr.codes import Error
from testbed.services.isone_dr.operations import CONFIRMATION, NAMESPACE
from testbed.services.isone_dr.store import (
    ABSENT,
    GEN,
    GEN_QUALITY,
    LOAD,
    LOAD_QUALITY,
    QUALITIES,
    Floats,
    Sheet,
)
from testbed.services.markets import calendar
from testbed.services.markets.calendar import Ints
from testbed.soap import envelope, wrapping
from testbed.soap.writing import Markup, escape

Column = Sequence[str | None]
"""The values of one attribute in many elements, already escaped. None leaves the attribute out."""


class DrAnswer(NamedTuple):
    """The DR MUI's answer to one request."""

    status: str
    """ACK or fault."""
    transaction: str | None
    reason: str
    version: envelope.Version
    parts: Iterable[str]
    """The Body's content. It draws only on copies of the service's state, so any thread may write it out."""
    errors: Sequence[Error] = ()
    """The errors of a fault, or the warnings of a confirmation."""

    def body(self) -> bytes:
        return wrapping.wrap(self.version, "".join(self.parts))


def tagged(tag: str, children: Iterable[str] = (), **attributes: object) -> Iterator[str]:
    given = "".join(
        f' {name}="{escape(str(value))}"' for name, value in attributes.items() if value is not None
    )
    yield f"<{tag}{given}>"
    yield from children
    yield f"</{tag}>"


def root(tag: str, children: Iterable[str] = (), **attributes: object) -> Iterator[str]:
    return tagged(tag, children, xmlns=NAMESPACE, **attributes)


def mw(kw: float) -> str:
    return f"{kw / 1000 + 0.0:.3f}"


def mw_column(kw: Floats) -> Column:
    return [None if isnan(value) else mw(value) for value in kw.tolist()]


def sheet_columns(times: Ints, points: Sheet) -> dict[str, Column]:
    def values(column: int, quality: int) -> Column:
        return mw_column(np.where(points[:, quality] == ABSENT, np.nan, points[:, column]))

    return {
        "time": stamps(times),
        "loadMW": values(LOAD, LOAD_QUALITY),
        "genMW": values(GEN, GEN_QUALITY),
        "genMWQuality": [QUALITIES[code] for code in points[:, GEN_QUALITY].tolist()],
        "loadMWQuality": [QUALITIES[code] for code in points[:, LOAD_QUALITY].tolist()],
    }


def stamps(times: Ints) -> Column:
    return [calendar.stamp(time) for time in times.tolist()]


def rows(tag: str, columns: Mapping[str, Column]) -> Iterator[str]:
    """Yield an empty element for each row, each on its own line."""
    cells = [
        ["" if text is None else f' {name}="{text}"' for text in column] for name, column in columns.items()
    ]
    return (f"\n<{tag}{''.join(row)}/>" for row in zip(*cells, strict=True))


def confirmation(version: envelope.Version, transaction: str, warnings: Sequence[Error]) -> DrAnswer:
    notices = [
        part
        for one in warnings
        for part in tagged("Warning", tagged("ErrorMessage", [escape(one.text)]), number=one.number)
    ]
    reason = ". ".join(["Submitted", *(warning.text for warning in warnings)])
    parts = root(CONFIRMATION, notices, transactionId=transaction)
    return DrAnswer("ACK", transaction, reason, version, parts, warnings)


def fault(errors: Sequence[Error], version: envelope.Version, *, by_sender: bool = True) -> DrAnswer:
    listed = [part for one in errors for part in tagged("Error", [escape(one.text)], number=one.number)]
    reason = errors[0].text + (f" (and {len(errors) - 1:,} more)" if errors[1:] else "")
    detail = Markup("".join(root("MUIFault", listed)))
    return DrAnswer(
        "fault", None, reason, version, [wrapping.fault(version, reason, detail, by_sender=by_sender)], errors
    )
