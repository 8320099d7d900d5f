"""How a case went: each check and each breach of a rule as a finding, and the verdict that they add up to."""

from collections import Counter
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from testbed.engine.results import Check
from testbed.engine.simulation import Simulation
from testbed.scenario import bench
from testbed.scenario.timeline import ScheduledStep
from testbed.zigfest import observing, transcript
from testbed.zigfest.cases import Trial, installed_dut
from testbed.zigfest.diagnosis import Diagnosis
from testbed.zigfest.rules.catalog import RuleFinding, Ruling
from testbed.zigfest.rules.judge import judge

_MOST_UNDER_A_RULE = 3


class Status(StrEnum):
    """The verdict on a case, or on one finding."""

    PASSED = "passed"
    FAILED = "failed"
    SKIPPED = "skipped"
    REMARK = "remark"
    """Only for a finding: the device made a maker's choice, or broke a rule that is not required."""


class Finding(NamedTuple):
    """The outcome of one of a case's expectations, or one breach of a rule."""

    status: Status
    time: int
    line: int | None
    expected: str
    seen: str
    source: str
    """Where it is observed: link, device, meter or SMT; or `rule`."""
    rule: str | None = None


class Verdicts(NamedTuple):
    """All that was concluded about one run of a case."""

    findings: list[Finding]
    rules_kept: frozenset[str] = frozenset()
    """The names of the rules that came up and were kept at least once."""
    cause: str = ""
    """The likely cause of a failure, as a clause."""


class Result(NamedTuple):
    """One run of a case on one type of device, with what the reports need of it."""

    trial: Trial
    verdicts: Verdicts
    lines: Sequence[transcript.TranscriptLine] = ()
    warnings: Sequence[str] = ()
    seconds: float = 0
    """How long it took on the wall clock."""
    capture: bytes = b""
    keys: dict[str, list[str]] | None = None
    pan_id: int | None = None
    """Its network in the capture. A run on a real radio is in none."""
    networks: Sequence[int] = ()
    """The numbers of its homes' networks, which no other run in the same capture may have."""

    @property
    def findings(self) -> list[Finding]:
        return sorted(self.verdicts.findings, key=lambda finding: (finding.time, finding.line or 0))

    def having(self, status: Status) -> list[Finding]:
        return [finding for finding in self.findings if finding.status is status]

    @property
    def status(self) -> Status:
        """The verdict. A case passes only if all of it was observed."""
        found = {finding.status for finding in self.verdicts.findings}
        return next((status for status in (Status.FAILED, Status.SKIPPED) if status in found), Status.PASSED)


def finding(check: Check, status: Status) -> Finding:
    source = {"expect": "device", "expect_frame": "link", "expect_shed": "meter"}.get(check.kind, "SMT")
    expected = check.expected.replace(f"the link of {bench.HOME}'s {bench.DEVICE} ", "the link ", 1)
    expected = expected.replace(f"{bench.HOME}'s {bench.DEVICE} has ", "the device has ", 1)
    return Finding(status, check.time, check.line, expected, check.seen, source)


def _under_rules(rulings: Sequence[RuleFinding]) -> list[Finding]:
    """Keep the first few breaches and remarks of each rule. What a restart could explain is held against nobody."""
    findings, counts = [], Counter[tuple[str, Ruling]]()
    for one in rulings:
        counts[one.rule.name, one.ruling] += 1
        if (
            one.ruling in (Ruling.FAILED, Ruling.REMARK)
            and counts[one.rule.name, one.ruling] <= _MOST_UNDER_A_RULE
        ):
            findings.append(
                Finding(
                    Status(one.ruling), int(one.time), None, one.expected, one.seen, "rule", one.rule.name
                )
            )
    return findings


def expectations(simulation: Simulation) -> list[Finding]:
    """Judge a case's own expectations, at its end."""
    results = simulation.results
    checks = results.checks(simulation.measurements(), simulation.now)
    return [
        *(finding(check, Status.PASSED if check.passed else Status.FAILED) for check in checks),
        *(finding(check, Status.SKIPPED) for check in results.skipped),
    ]


def judged(
    simulation: Simulation,
    played: Sequence[ScheduledStep],
    checked: Sequence[Finding],
    samples: Sequence[observing.Sample] = (),
) -> Verdicts:
    """Judge a case that has been played against every rule, and add the findings of its own expectations."""
    plan = simulation.plan
    index, dut = installed_dut(plan)
    home = simulation.home(index)
    conversation = observing.conversation(plan, played, home, dut, simulation.now, samples)
    rulings = judge(conversation)
    findings = [*checked, *_under_rules(rulings)]
    kept = frozenset(one.rule.name for one in rulings if one.ruling is Ruling.PASSED)
    if not (findings or kept):
        findings.append(
            Finding(Status.SKIPPED, plan.end, None, "something to judge", "no rule came up", "link")
        )
    cause = ""
    if any(one.status is Status.FAILED for one in findings):
        breaches = [one for one in rulings if one.ruling is Ruling.FAILED]
        cause = Diagnosis(played, home, dut, conversation).likely_cause(breaches)
    return Verdicts(findings, kept, cause)
