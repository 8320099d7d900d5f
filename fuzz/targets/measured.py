"""Files of measured load, as `testbed validate` reads them."""

from collections.abc import Iterator
from datetime import date, datetime

import numpy as np

from fuzz import files
from testbed.validation.measured import ZONE, midnight, read_load
from tests.validation.test_measured import SPELLINGS

mutate = files.mutate


def seeds() -> Iterator[bytes]:
    times = range(midnight(date(2023, 11, 4)), midnight(date(2023, 11, 6)), 3600)
    for header, spell in SPELLINGS.values():
        rows = [f"{spell(datetime.fromtimestamp(time, ZONE))},{9000 + time % 97}" for time in times]
        yield "\n".join([header, *rows]).encode()


def read(data: bytes) -> None:
    for year in read_load(files.written("load", data), "COAST"):
        assert not np.isinf(year.mw).any(), "accepted, with an infinite load"


def check(data: bytes) -> None:
    with files.refusing():
        read(data)
