"""A run's `summary.json` and `load.csv`, as `testbed compare` reads them. What is accepted is compared."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from random import Random

import testbed
from fuzz import files, mutations
from testbed.reports.compare.comparison import Comparison
from testbed.reports.compare.page import report_html
from testbed.reports.compare.runs import read_runs
from tests.promises.surface_observed import EVERYTHING

NAMES = ("summary.json", "load.csv")
BETWEEN_FILES = b"\f"


@cache
def _first() -> Path:
    testbed.run(EVERYTHING, folder := files.written("unused", b"").with_name("first"))
    folder.with_name("second").mkdir()
    return folder


def seeds() -> Iterator[bytes]:
    yield BETWEEN_FILES.join((_first() / name).read_bytes() for name in NAMES)


def mutate(data: bytes, draw: Random) -> bytes:
    summary, _, load = data.partition(BETWEEN_FILES)
    if draw.random() < 0.6:
        return (mutations.tree(summary, draw) or summary) + BETWEEN_FILES + load
    return summary + BETWEEN_FILES + mutations.table(load, draw)


def read(data: bytes) -> None:
    second = _first().with_name("second")
    for name, content in zip(NAMES, data.partition(BETWEEN_FILES)[::2], strict=True):
        (second / name).write_bytes(content)
    comparison = Comparison.of(read_runs([second, _first()]))
    comparison.csv()
    report_html(comparison, second.with_name("comparison"))


def check(data: bytes) -> None:
    with files.refusing():
        read(data)
