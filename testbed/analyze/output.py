"""The files that `testbed analyze` writes."""

from collections.abc import Collection, Iterator
from pathlib import Path

from lxml import etree

from devices.air.aps import ApsType
from testbed.analyze import naming, page
from testbed.analyze.analysis import CaptureAnalysis, JudgedDevice
from testbed.analyze.frames import Legibility, SniffedFrame
from testbed.reports.folder import Layout
from testbed.scenario.units import UNPRINTABLE
from testbed.spreadsheet import csv_bytes, inert
from testbed.zigfest.rules.catalog import RuleFinding, Ruling
from testbed.zigfest.rules.conversation import Protection

PAGE, JUNIT, TABLE = FILES = ("report.html", "junit.xml", "frames.csv")
COLUMNS = (
    *("frame", "time", "status", "copy_of", "pan", "mac_source", "mac_destination", "mac_sequence"),
    *("source", "destination", "nwk_sequence", "aps_counter", "profile", "cluster", "aps_key"),
    *("device", "name", "detail", "data"),
)
_JUNIT_NAME = "han-testbed-analyze"
_MOST_FINDINGS = 20
_JUNIT_TAGS = {Ruling.FAILED: "failure", Ruling.UNCONFIRMED: "skipped"}
_KEY_WORDS = {Protection.LINK_KEY: "link", Protection.INSTALL_CODE_KEY: "install-code"}


def _address(address: int, size: int) -> str:
    return {0: "", 2: f"0x{address:04x}", 8: f"0x{address:016x}"}[size]


def _row(frame: SniffedFrame, device: str) -> list[object]:
    """Addresses and bytes begin with 0x, so that a spreadsheet does not take them for numbers."""
    name, detail, _ = naming.describe(frame)
    cells: dict[str, object] = {
        "frame": frame.number,
        "time": naming.timestamp(frame.time),
        "status": frame.legibility,
        "copy_of": frame.copy_of,
        "aps_key": _KEY_WORDS.get(frame.protection),
        "device": device,
        "name": name,
        "detail": inert(detail),
    }
    if frame.legibility is not Legibility.DAMAGED and (mac := frame.mac):
        cells["pan"] = None if frame.pan is None else _address(frame.pan, 2)
        cells["mac_destination"], cells["mac_source"] = map(
            _address, (mac.destination, mac.source), mac.address_bytes
        )
        cells["mac_sequence"] = mac.sequence
        if nwk := frame.nwk:
            cells["source"], cells["destination"] = _address(nwk.source, 2), _address(nwk.destination, 2)
            cells["nwk_sequence"] = nwk.sequence
        if aps := frame.aps:
            cells["aps_counter"] = aps.counter
        if aps and aps.route:
            cells["profile"], cells["cluster"] = (
                _address(aps.route.profile, 2),
                _address(aps.route.cluster, 2),
            )
            if aps.type is ApsType.DATA and (data := frame.message or frame.payload):
                cells["data"] = f"0x{data.hex()}"
    return [cells.get(column) for column in COLUMNS]


def frames_csv(analysis: CaptureAnalysis) -> bytes:
    owners = {frame.number: device.name for device in analysis.devices for frame in device.traffic.frames}

    def rows() -> Iterator[list[object]]:
        yield list(COLUMNS)
        for frame in analysis.frames:
            yield _row(frame, owners.get(frame.number, ""))

    return csv_bytes(rows())


def explained(finding: RuleFinding) -> str:
    return f"{page.place(finding)}\n  expected: {finding.expected}\n  seen: {finding.seen}"


def _case(
    suite: etree._Element, name: str, tag: str | None = None, message: str = "", text: str = ""
) -> None:
    case = etree.SubElement(suite, "testcase", classname=suite.get("name", ""), name=name)
    if tag:
        told = etree.SubElement(case, tag, {"message": UNPRINTABLE.sub("?", message)} if message else {})
        told.text = UNPRINTABLE.sub("?", text) or None


def _device_suite(root: etree._Element, device: JudgedDevice) -> None:
    suite = etree.SubElement(root, "testsuite", name=device.name)
    for rule, findings in device.by_rule.items():
        worst = findings[0]
        alike = [finding for finding in findings if finding.ruling is worst.ruling][:_MOST_FINDINGS]
        text = "\n".join([f"{rule.text}. Source: {rule.source}.", *map(explained, alike)])
        if worst.ruling in _JUNIT_TAGS:
            message = f"expected: {worst.expected}; seen: {worst.seen}"
            _case(suite, rule.name, _JUNIT_TAGS[worst.ruling], message, text)
        else:
            _case(suite, rule.name, "system-out" if worst.ruling is Ruling.REMARK else None, text=text)
    if not device.findings:
        _case(suite, "judged", "skipped", "nothing that it was heard to send comes under a rule")


def junit_xml(analysis: CaptureAnalysis) -> bytes:
    """A suite for each device, with a case for each rule that came up. What went unread is skipped."""
    root = etree.Element("testsuites", name=_JUNIT_NAME)
    capture = etree.SubElement(root, "testsuite", name="capture")
    _case(capture, "whole-file", "skipped" if analysis.file_damage else None, analysis.file_damage)
    _case(capture, "devices", None if analysis.devices else "skipped", analysis.device_tally)
    for key in analysis.missing_keys:
        _case(capture, key.what, "skipped", f"lacks {key}")
    for device in analysis.devices:
        _device_suite(root, device)
    for group in (root, *root):
        for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("skipped", "skipped")):
            group.set(attribute, str(len(group.findall(f".//{tag}"))))
        group.set("errors", "0")
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)


def layout(inputs: Collection[Path]) -> Layout:
    """Every result of this command has a manifest, so none is recognised by its look."""
    return Layout("analyze", FILES, recognise=lambda _: (), inputs=inputs)


def write(analysis: CaptureAnalysis, draft: Path) -> None:
    (draft / TABLE).write_bytes(frames_csv(analysis))
    (draft / JUNIT).write_bytes(junit_xml(analysis))
    (draft / PAGE).write_bytes(page.report_html(analysis).encode(errors="replace"))
