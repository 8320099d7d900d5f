"""A whole run of the suite, as the reports need it."""

from collections import Counter
from datetime import date
from typing import NamedTuple

from devices.catalog import DEVICE_TYPES
from testbed.scenario import times
from testbed.zigfest.results import Finding, Result, Status

DISCLAIMER = (
    "These cases follow the Smart Meter Texas In-Home Device guide."
    " Passing them is no ZigBee certification, and no test by a TDSP."
)
NO_CAPTURE = "A stick hands over messages and not radio frames, so there is no air.pcap."


class Product(NamedTuple):
    manufacturer: str = ""
    name: str = ""
    firmware: str = ""


class Suite(NamedTuple):
    results: list[Result]
    subject: str
    """What was tested, in words."""
    product: Product
    day: date

    @property
    def captured(self) -> bool:
        return all(result.pan_id is not None for result in self.results)

    def by_type(self) -> dict[str, list[Result]]:
        found = {
            kind: [result for result in self.results if result.trial.type == kind] for kind in DEVICE_TYPES
        }
        return {kind: results for kind, results in found.items() if results}


def tally(results: list[Result]) -> str:
    counts = Counter(result.status for result in results)
    return ", ".join(f"{counts[status]} {status}" for status in Status if counts[status])


def clock(result: Result, time: int) -> str:
    return f"{times.local(time, result.trial.plan.zone):%H:%M:%S}"


def place(result: Result, finding: Finding) -> str:
    """When a check was made, and where it is written."""
    where = f", {result.trial.case.path.name}:{finding.line}" if finding.line else ""
    return f"at {clock(result, finding.time)} (+{finding.time - result.trial.plan.start:,} s){where}"


def explained(result: Result, finding: Finding) -> str:
    return f"{place(result, finding)}\n  expected: {finding.expected}\n  seen: {finding.seen}"
