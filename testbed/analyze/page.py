"""`report.html`: each device's findings and sequence diagram, the keys that are lacking, and the damaged frames."""

from pathlib import Path
from typing import NamedTuple

from jinja2 import FileSystemLoader

from devices.air.aps import ApsType
from devices.air.nwk import NwkCommand
from testbed import zigfest
from testbed.analyze import naming
from testbed.analyze.analysis import VERDICTS, CaptureAnalysis, JudgedDevice
from testbed.analyze.frames import Legibility, SniffedFrame
from testbed.errors import listing
from testbed.reports import rendering
from testbed.zigfest.rules.catalog import LISTENER_RULES, RuleFinding, Ruling

MOST_LINES = 200
MOST_DEVICES = 200
MOST_LISTED = 50

_TEMPLATES = [Path(module).with_name("templates") for module in (__file__, zigfest.__file__)]


class DiagramLine(NamedTuple):
    """A row of the sequence diagram, with the fields that the suite's template reads."""

    time: int
    kind: str
    name: str
    detail: str


def place(finding: RuleFinding) -> str:
    return (
        f"at {naming.clock(finding.time)}, frame{'s' * (len(finding.frames) > 1)} {listing(finding.frames)}"
    )


def _is_drawn(frame: SniffedFrame) -> bool:
    """Each message is drawn once, without acknowledgements and the upkeep of routes."""
    if frame.copy_of or (frame.aps and frame.aps.type is ApsType.ACK):
        return False
    if frame.legibility is Legibility.ENCRYPTED or frame.nwk is None:
        return True
    if frame.nwk.is_command:
        return bool(frame.payload) and (frame.payload or b"")[0] in list(NwkCommand)
    return frame.message is not None


def _line(device: JudgedDevice, entry: SniffedFrame | RuleFinding) -> DiagramLine:
    if isinstance(entry, RuleFinding):
        return DiagramLine(int(entry.time), "failure", entry.expected, entry.seen)
    name, detail, _ = naming.describe(entry)
    kind = "down" if device.traffic.from_esi(entry) else "up"
    return DiagramLine(
        int(entry.time), kind, name, f"frame {entry.number}" + (f": {detail}" if detail else "")
    )


def _diagram(device: JudgedDevice) -> tuple[list[DiagramLine], int]:
    """The exchange with each failure in its place, cut down to the gravest finding's surroundings."""
    entries: list[SniffedFrame | RuleFinding] = [*filter(_is_drawn, device.traffic.frames)]
    entries = sorted([*entries, *device.having(Ruling.FAILED)], key=lambda entry: entry.time)
    grave = device.having(Ruling.FAILED, Ruling.UNCONFIRMED)
    middle = sum(entry.time < grave[0].time for entry in entries) if grave else 0
    first = max(0, min(middle - MOST_LINES // 2, len(entries) - MOST_LINES))
    return [_line(device, one) for one in entries[first : first + MOST_LINES]], max(
        0, len(entries) - MOST_LINES
    )


def report_html(analysis: CaptureAnalysis) -> str:
    environment = rendering.new_environment(FileSystemLoader([*_TEMPLATES, rendering.TEMPLATES]))
    devices = sorted(analysis.devices, key=lambda device: VERDICTS.index(device.verdict))
    rulings = {
        rule: [device.by_rule[rule][0].ruling for device in devices if rule in device.by_rule]
        for rule in LISTENER_RULES
    }
    times = [frame.time for frame in analysis.frames]
    return environment.get_template("analysis.html").render(
        analysis=analysis,
        period=[naming.timestamp(time)[:19].replace("T", " ") for time in (min(times), max(times))],
        devices=devices[:MOST_DEVICES],
        rulings=rulings,
        damaged=analysis.having(Legibility.DAMAGED),
        most=MOST_LISTED,
        diagram=_diagram,
        place=place,
        clock=naming.clock,
        Ruling=Ruling,
    )
