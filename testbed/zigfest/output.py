"""The files that a run of the suite writes."""

import json
from collections.abc import Sequence
from pathlib import Path

from lxml import etree

from devices.air.capture import FILE_HEADER
from hardware import secret_files
from testbed.reports.folder import Layout
from testbed.reports.manifest import FileHashes, Manifest
from testbed.scenario.times import iso
from testbed.scenario.units import UNPRINTABLE
from testbed.zigfest import page, texas
from testbed.zigfest.cases import Trial
from testbed.zigfest.explore.exploration import MOST_SAVED, SAVED_PREFIX, SEQUENCE_PREFIX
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
                message += f"; likely cause: {result.verdicts.cause}" if result.verdicts.cause else ""
                tag = "failure" if result.status is Status.FAILED else "skipped"
                told = etree.SubElement(case, tag, message=UNPRINTABLE.sub("?", message))
                told.text = UNPRINTABLE.sub("?", "\n".join(explained(result, one) for one in findings))
            if remarks := result.having(Status.REMARK):
                text = "\n".join(f"remark {explained(result, one)}" for one in remarks)
                etree.SubElement(case, "system-out").text = UNPRINTABLE.sub("?", text)
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)


def _log(result: Result) -> str:
    case, plan = result.trial.case, result.trial.plan
    capture = NO_CAPTURE if result.pan_id is None else f"In air.pcap its PAN id is 0x{result.pan_id:04x}."
    lines = [
        f"{_LOG_HEADING} {case.name} on a {result.trial.type}: {result.status}",
        case.title,
        f"It starts at {iso(plan.start, plan.zone)}. {capture}",
        "",
        *([f"LIKELY CAUSE {result.verdicts.cause}"] if result.verdicts.cause else []),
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
        kind: list(dict.fromkeys(key for result in results for key in (result.keys or {}).get(kind, ())))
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
    """List the files in a folder that a run of the suite wrote."""
    logs = [f"cases/{log.name}" for log in out.glob("cases/*.log") if _begins_with(log, _LOG_HEADING)]
    return [*logs, *(_FILES if _begins_with(out / "junit.xml", f'name="{_JUNIT_NAME}"') else ())]


def log_name(label: str) -> str:
    return f"cases/{label}.log"


def layout(trials: Sequence[Trial], radio_files: Sequence[Path]) -> Layout:
    """Describe the output of these trials. `radio_files` are the ESI's credentials and the stick's backup.

    The cases that an exploration saved stay, so that one can be run from the folder and into it.
    """
    names = (*_FILES, *(log_name(trial.label) for trial in trials))
    inputs = {*radio_files, *(file for trial in trials for file in trial.plan.files)}
    return Layout("zigfest", names, _earlier, inputs, permanent=(f"cases/{SAVED_PREFIX}",))


def exploration_layout(kinds: Sequence[str], radio_files: Sequence[Path]) -> Layout:
    """Describe the output of an exploration of these types, which replaces the cases that an earlier one saved."""
    saved = [f"{SAVED_PREFIX}{number}" for number in range(1, MOST_SAVED + 1)]
    shown = [*saved, *(f"{SEQUENCE_PREFIX}{number}" for number in range(1, len(kinds) + 1))]
    logs = [log_name(f"{kind}-{name}") for kind in kinds for name in shown]
    return Layout(
        "zigfest", (*_FILES, *logs, *(f"cases/{name}.yaml" for name in saved)), _earlier, radio_files
    )


def _still_saved(out: Path) -> dict[str, bytes]:
    """Read the cases that an exploration saved here, if they are unchanged, so that the new manifest lists them too."""
    manifest, hashes = Manifest.read(out / layout((), ()).manifest_name), FileHashes()
    return {
        name: (out / name).read_bytes()
        for name, digest in (manifest.files if manifest else {}).items()
        if name.startswith(f"cases/{SAVED_PREFIX}") and hashes.of(out / name) == digest
    }


def write(suite: Suite, draft: Path, out: Path) -> None:
    """Write the files in the draft of the output folder `out`."""
    capture, keys = _capture(suite.results)
    files = {
        "junit.xml": _junit(suite),
        "report.html": page.report_html(suite).encode(errors="replace"),
        "texas-report.xlsx": texas.workbook(suite),
        **{
            log_name(result.trial.label): _log(result).encode(errors="replace")
            for result in suite.results
            if result.lines or result.trial.case.origin != "explored"
        },
    }
    if suite.saved_cases is None:
        files |= _still_saved(out)
    else:
        files |= {f"cases/{name}": text.encode() for name, text in suite.saved_cases.items()}
    if suite.captured:
        files |= {"air.pcap": capture, "air-keys.json": keys}
    else:
        secret_files.put(draft / "air-keys.json", keys)
    (draft / "cases").mkdir()
    for name, data in files.items():
        (draft / name).write_bytes(data)
