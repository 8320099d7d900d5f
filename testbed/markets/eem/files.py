"""What a run says of the details that its steps reported."""

from collections.abc import Iterable
from typing import Any

from testbed.markets.eem import answers
from testbed.markets.eem.service import EfficiencyMeasures

TABLE = "feeds/eem.csv"


def summary(service: EfficiencyMeasures) -> dict[str, Any]:
    return {"details": service.register.count(proposals=False), "pending": service.count_waiting()}


def run_files(service: EfficiencyMeasures) -> dict[str, Iterable[bytes]]:
    return {TABLE: answers.table(service.register.applied())}
