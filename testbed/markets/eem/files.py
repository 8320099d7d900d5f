"""What a run says of the details that its steps reported."""

from collections.abc import Iterator

from testbed.markets.eem import answers
from testbed.markets.eem.service import EfficiencyMeasures

TABLE = "feeds/eem.csv"


def summary(service: EfficiencyMeasures) -> dict[str, int]:
    return {"details": service.register.count(proposals=False), "pending": service.count_waiting()}


def run_files(service: EfficiencyMeasures) -> dict[str, Iterator[bytes]]:
    return {TABLE: map(answers.table, [service.register.applied()])}
