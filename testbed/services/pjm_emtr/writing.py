"""eMTR's documents as text, with an account's heading or an hour's value on each line."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal

from devices.caching import burst_cache
from testbed.services.markets import calendar
from testbed.services.pjm_emtr import hours
from testbed.services.pjm_emtr.dtds import Dtd
from testbed.soap.writing import element

UPLOADED = ("end",), ("time_zone", "date", "hour")
DOWNLOADED = ("start", "end"), ("hour", "time_zone", "date")
ENDING = ("end",), DOWNLOADED[1]

Spelling = tuple[tuple[str, ...], tuple[str, ...]]
"""The ends of an interval that a DTD wants, and the order of their parts."""


def document(dtd: Dtd, lines: Iterable[str], remark: str = "") -> bytes:
    head = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        dtd.doctype,
        *([f"<!-- {remark} -->"] if remark else []),
    ]
    return "\n".join([*head, *block(dtd.root, lines), ""]).encode()


def block(tag: str, *parts: Iterable[str], attributes: str = "") -> list[str]:
    return [f"<{tag}{attributes}>", *(f"  {line}" for part in parts for line in part), f"</{tag}>"]


def fields(**values: str | int | Decimal | None) -> list[str]:
    """Write an element for each value that is not None."""
    return [
        element(name, f"{value:f}" if isinstance(value, Decimal) else value)
        for name, value in values.items()
        if value is not None
    ]


@burst_cache(16_384)
def _interval(start: int, spelling: Spelling) -> str:
    ends, parts = spelling
    labels = {end: hours.label(start + calendar.HOUR * (end == "end")) for end in ends}
    return element(
        "interval_definition",
        {f"interval_{end}": {part: getattr(label, part) for part in parts} for end, label in labels.items()},
    )


def hourly(
    tag: str, values: Mapping[int, Decimal], spelling: Spelling = DOWNLOADED, amount: str = "mw_values"
) -> list[str]:
    return [
        f"<{tag}>{_interval(start, spelling)}<{amount}>{values[start]:f}</{amount}></{tag}>"
        for start in sorted(values)
    ]


def days(ends: Sequence[date]) -> str:
    """Write an interval of whole days, by its last or by both. A day has the time zone in which it begins."""
    names = ("interval_start", "interval_end")[-len(ends) :]
    labels = [hours.label(calendar.at(day)) for day in ends]
    return element(
        "interval_definition",
        {
            name: {"time_zone": one.time_zone, "date": one.date}
            for name, one in zip(names, labels, strict=True)
        },
    )
