"""Price files: ERCOT's layouts and plain tables, as text, zipped and in workbooks."""

from collections.abc import Iterator

import numpy as np

from fuzz import files
from tests.inputs import samples as s
from tests.inputs.test_prices import LAYOUTS, ercot

START, HOURS = "2023-11-05", 6
"""With the hour that the clocks repeat."""

mutate = files.mutate


def seeds() -> Iterator[bytes]:
    for layout in LAYOUTS:
        lines = ercot(layout, START, HOURS)
        yield "\n".join(lines).encode()
    yield s.zipped({"prices.csv": "\n".join(lines)})
    yield s.workbook({"Nov": [line.split(",") for line in lines]})
    rows = [f"2023-11-05T{hour:02}:00Z,LZ_WEST,{hour}.5" for hour in range(24)]
    yield "\n".join(["time,point,price ($/MWh)", *rows]).encode()


def read(data: bytes) -> None:
    prices = s.prices(files.written("prices", data), "LZ_WEST", START, HOURS)
    arrays = [value for value in vars(prices).values() if isinstance(value, np.ndarray)]
    assert arrays
    assert all(np.isfinite(values).all() for values in arrays), "accepted, with a price that is no number"


def check(data: bytes) -> None:
    with files.refusing():
        read(data)
