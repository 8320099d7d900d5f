"""Meter exports: Smart Meter Texas's, Green Button, and plain tables."""

from collections.abc import Iterator

from fuzz import files
from tests.inputs import exports as e
from tests.inputs.samples import clock_times, workbook, zipped

START, HOURS = "2023-11-05", 4
"""With the hour that the clocks repeat."""

mutate = files.mutate


def seeds() -> Iterator[bytes]:
    smt = e.smt(e.ramp(20), [0, None, *e.ramp(18)], START)
    both = e.espi_series(e.ramp(6), START), e.espi_series(e.ramp(6), START, number=2, flowDirection=19)
    times = clock_times(f"{START} 05:00", 10, 30)
    texts = [
        smt,
        e.green_button(*both, zoned=True),
        e.green_button(e.espi_series(e.ramp(16), START, 900, powerOfTenMultiplier=-1)),
        "\n".join(["time,Usage (Wh),Export (Wh)", *(f"{time}Z,400,0" for time in times)]),
        "\n".join(["timestamp,kwh", *(f"{1699160400 + 3600 * n},1.5" for n in range(6))]),
    ]
    yield from map(str.encode, texts)
    yield zipped({"usage.xml": texts[1]})
    yield workbook({"Usage": [line.split(",") for line in smt.splitlines()]})


def read(data: bytes) -> None:
    found = e.usage(files.written("usage", data), START, HOURS)
    assert min(map(min, e.watt_hours(found, START, 4 * HOURS))) >= 0, "accepted, with negative energy"
    e.notes(found, START, HOURS)


def check(data: bytes) -> None:
    with files.refusing():
        read(data)
