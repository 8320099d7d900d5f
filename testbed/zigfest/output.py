"""The files that a run of the suite writes."""

import json
from collections.abc import Sequence
from pathlib import Path

from lxml import etree

from devices.air.capture import FILE_HEADER
from hardware import secret_files
from testbed.reports.folder import Layout
from testbed.scenario.times import iso
from testbed.scenario.units import UNPRINTABLE
from testbed.zigfest import page, texas
from testbed.zigfest.cases import Trial
from testbed.zigfest.results import Result, Status
from testbed.zigfest.summary import NO_CAPTURE, Suite, clock, explained

_FILES = ("air-keys.json", "air.pcap", "junit.xml", "report.html", "texas-report.xlsx")
_LOG_HEADING = "HAN Testbed ZigFest case"
_JUNIT_NAME = "han-testbed-zigfest"
_ARROWS = {
    "down": "ESI -> device",
    "up": "ESI <- device",
    "esi": "ESI",
    "device": "       device",
    "step": "step",
}


def _counts(results: list[Result]) -> dict[str, str]:
    statuses = [result.status for result in results]
    counts = {"failures": statuses.count(Status.FAILED), "skipped": statuses.count(Status.SKIPPED)}
    return {key: str(count) for key, count in {"tests": len(results), "errors": 0, **counts}.items()}


def _junit(suite: Suite) -> bytes:
    root = etree.Element("testsuites", {"name": _JUNIT_NAME, **_counts(suite.results)})
    for kind, results in suite.by_type().items():
        group = etree.SubElement(root, "testsuite", {"name": kind, **_counts(results)})
        for result in results:
            name, time = result.trial.case.name, f"{result.seconds:.3f}"
            case = etree.SubElement(group, "testcase", classname=kind, name=name, time=time)
            if result.status is not Status.PASSED:
                findings = result.having(result.status)
                message = f"expected: {findings[0].expected}; seen: {findings[0].seen}"
                tag = "failure" if result.status is Status.FAILED else "skipped"
                told = etree.SubElement(case, tag, message=UNPRINTABLE.sub("?", message))
                told.text = UNPRINTABLE.sub("?", "\n".join(explained(result, one) for one in findings))
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)


def _log(result: Result) -> str:
    case, plan = result.trial.case, result.trial.plan
    capture = NO_CAPTURE if result.pan_id is None else f"In air.pcap its PAN id is 0x{result.pan_id:04x}."
    lines = [
        f"{_LOG_HEADING} {case.name} on a {result.trial.type}: {result.status}",
        case.title,
        f"It starts at {iso(plan.start, plan.zone)}. {capture}",
        "",
        *(f"{finding.status.upper()} {explained(result, finding)}" for finding in result.findings),
        *(f"WARNING {warning}" for warning in result.warnings),
        "",
    ]
    for line in result.lines:
        detail = f": {line.detail}" if line.detail else ""
        lines.append(f"{clock(result, line.time)}  {_ARROWS[line.kind]:13}  {line.name}{detail}")
        lines += [f"{'':25}[{line.data}]"] if line.data else []
    return "\n".join(lines) + "\n"


def _capture(results: list[Result]) -> tuple[bytes, bytes]:
    keys = {
        kind: list(dict.fromkeys(key for result in results for key in result.keys[kind]))
        for kind in ("network", "link")
    }
    frames = b"".join(result.capture.removeprefix(FILE_HEADER) for result in results)
    return FILE_HEADER + frames, json.dumps(keys, indent=2).encode() + b"\n"


def _begins_with(file: Path, text: str) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as opened:
        return text.encode() in opened.read(120)


def _earlier(out: Path) -> list[str]:
    """The files there that a run of the suite wrote."""
    logs = [f"cases/{log.name}" for log in out.glob("cases/*.log") if _begins_with(log, _LOG_HEADING)]
    return [*logs, *(_FILES if _begins_with(out / "junit.xml", f'name="{_JUNIT_NAME}"') else ())]


def log_name(label: str) -> str:
    return f"cases/{label}.log"


def layout(trials: Sequence[Trial], radio_files: Sequence[Path]) -> Layout:
    """Describe the output of these trials. `radio_files` are the ESI's credentials and the stick's backup."""
    names = (*_FILES, *(log_name(trial.label) for trial in trials))
    inputs = {*radio_files, *(file for trial in trials for file in trial.plan.files)}
    return Layout("zigfest", names, _earlier, inputs)


def write(suite: Suite, draft: Path) -> None:
    capture, keys = _capture(suite.results)
    files = {
        "junit.xml": _junit(suite),
        "report.html": page.report_html(suite).encode(errors="replace"),
        "texas-report.xlsx": texas.workbook(suite),
        **{log_name(result.trial.label): _log(result).encode(errors="replace") for result in suite.results},
    }
    if suite.captured:
        files |= {"air.pcap": capture, "air-keys.json": keys}
    else:
        secret_files.put(draft / "air-keys.json", keys)
    (draft / "cases").mkdir()
    for name, data in files.items():
        (draft / name).write_bytes(data)
