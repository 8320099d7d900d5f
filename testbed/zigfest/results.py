"""How a case went: each check as a finding, and the verdict that they add up to."""

from enum import StrEnum
from typing import NamedTuple

from testbed.engine.results import Check
from testbed.engine.simulation import Simulation
from testbed.mv.measurement import Measurements
from testbed.scenario import bench
from testbed.zigfest import transcript
from testbed.zigfest.cases import Trial


class Status(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    SKIPPED = "skipped"


class Finding(NamedTuple):
    status: Status
    time: int
    line: int | None
    expected: str
    seen: str
    source: str
    """Where it is observed: link, device or SMT."""


class Result(NamedTuple):
    trial: Trial
    findings: list[Finding]
    lines: list[transcript.TranscriptLine]
    warnings: list[str]
    pan_id: int | None
    """In the capture. A run on a real radio is in none."""
    capture: bytes
    keys: dict[str, list[str]]
    seconds: float
    """Of the wall clock."""

    def having(self, status: Status) -> list[Finding]:
        return [finding for finding in self.findings if finding.status is status]

    @property
    def status(self) -> Status:
        """A case passes only if all of it was observed."""
        return next(
            status for status in (Status.FAILED, Status.SKIPPED, Status.PASSED) if self.having(status)
        )


def finding(check: Check, status: Status) -> Finding:
    source = {"expect": "device", "expect_frame": "link", "expect_shed": "meter"}.get(check.kind, "SMT")
    expected = check.expected.replace(f"the link of {bench.HOME}'s {bench.DEVICE} ", "the link ", 1)
    expected = expected.replace(f"{bench.HOME}'s {bench.DEVICE} has ", "the device has ", 1)
    return Finding(status, check.time, check.line, expected, check.seen, source)


def judged(
    simulation: Simulation, measurements: Measurements, lines: list[transcript.TranscriptLine]
) -> list[Finding]:
    checks = simulation.results.checks(measurements, simulation.now)
    findings = [finding(c, Status.PASSED if c.passed else Status.FAILED) for c in checks]
    findings += [finding(check, Status.SKIPPED) for check in simulation.results.skipped]
    for line in [line for line in lines if line.malformed and line.kind == "up"][:1]:
        findings.append(Finding(Status.FAILED, line.time, None, "well-formed frames", line.detail, "link"))
    return findings
