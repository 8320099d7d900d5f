"""A whole run of the suite, as the reports need it."""

from collections import Counter
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from devices.catalog import DEVICE_TYPES
from testbed.scenario import times
from testbed.zigfest.results import Finding, Result, Status
from testbed.zigfest.rules.catalog import RULES, DeviceRule, Evidence

DISCLAIMER = (
    "These cases follow the Smart Meter Texas In-Home Device guide."
    " Passing them is no ZigBee certification, and no test by a TDSP."
)
NO_CAPTURE = "A stick hands over messages and not radio frames, so there is no air.pcap."

_LEFT_TO_STEPS = {rule.name for rule in RULES if rule.evidence is Evidence.STEPS}


class Product(NamedTuple):
    """What the Texas report says of the device."""

    manufacturer: str = ""
    name: str = ""
    firmware: str = ""


class Suite(NamedTuple):
    """The results of one command, and what they are of."""

    results: list[Result]
    subject: str
    """What was tested, in words."""
    product: Product
    day: date
    captured: bool = True
    """Whether the radio was simulated, so that its frames are known."""
    saved_cases: Mapping[str, str] | None = None
    """After an exploration, the text of each shrunk failure, by the name of its file."""

    def rule_tallies(self) -> dict[DeviceRule, Counter[Status]]:
        """Count for each rule the runs that broke it, that got a remark under it, and that only kept it."""
        tallies = {rule.name: Counter[Status]() for rule in RULES}
        for result in self.results:
            outcomes = dict.fromkeys(result.verdicts.rules_kept, Status.PASSED)
            # A case's own expectations speak for a rule only if it names no other, or nothing else can.
            named = result.trial.case.rules
            spoken_for = [name for name in named if len(named) == 1 or name in _LEFT_TO_STEPS]
            if result.status is Status.PASSED:
                outcomes |= dict.fromkeys(spoken_for, Status.PASSED)
            elif result.status is Status.FAILED and not any(one.rule for one in result.having(Status.FAILED)):
                outcomes |= dict.fromkeys(spoken_for, Status.FAILED)
            for status in (Status.REMARK, Status.FAILED):
                outcomes |= {finding.rule: status for finding in result.having(status) if finding.rule}
            for name, status in outcomes.items():
                tallies[name][status] += 1
        return {rule: tallies[rule.name] for rule in RULES}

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
    """Say when a check was made, and where it is written or under which rule."""
    where = f", {result.trial.case.path.name}:{finding.line}" if finding.line else ""
    where += f", rule {finding.rule}" if finding.rule else ""
    return f"at {clock(result, finding.time)} (+{finding.time - result.trial.plan.start:,} s){where}"


def explained(result: Result, finding: Finding) -> str:
    return f"{place(result, finding)}\n  expected: {finding.expected}\n  seen: {finding.seen}"
