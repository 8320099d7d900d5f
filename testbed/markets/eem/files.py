"""What a run says of the details that its steps reported."""

from collections.abc import Iterable
from typing import Any

from testbed.markets.eem import answers
from testbed.markets.eem.service import EfficiencyMeasures

TABLE = "feeds/eem.csv"


def add_measures(
    service: EfficiencyMeasures, summary: dict[str, Any], files: dict[str, Iterable[bytes]]
) -> None:
    """To the markets' summary and files."""
    summary["eem"] = {"details": service.register.count(proposals=False), "pending": service.count_waiting()}
    summary["files"].append(TABLE)
    files[TABLE] = answers.table(service.register.applied())
