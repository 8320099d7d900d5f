"""A capture from its file to its findings."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from testbed.analyze import encapsulation
from testbed.analyze.container import CaptureFile, read_capture, refusal
from testbed.analyze.conversations import DeviceTraffic, by_device
from testbed.analyze.dissection import dissect
from testbed.analyze.frames import Legibility, SniffedFrame
from testbed.analyze.keys import KeyRing
from testbed.analyze.reassembly import reassemble
from testbed.errors import counted, listing
from testbed.zigfest.rules.catalog import LISTENER_RULES, DeviceRule, RuleFinding, Ruling
from testbed.zigfest.rules.judge import judge

VERDICTS = ("failed", "incomplete", "passed", "silent")
_REMEDIES = {
    "the network key": "Give it in --keys, or capture a device's joining and give its --install-code.",
    "the install code": "Give it with --install-code.",
    "the link key": "Give it in --keys. Key establishment makes it, so only the ESI or the device can tell it.",
    "the 64-bit address": "Capture within range of that station, or while it joins.",
}


class MissingKey(NamedTuple):
    """A key that frames of the capture need."""

    what: str
    frames: list[int]

    def __str__(self) -> str:
        remedy = next(text for start, text in _REMEDIES.items() if self.what.startswith(start))
        return f"{self.what}, for {counted(len(self.frames), 'frame')} from frame {self.frames[0]}. {remedy}"


@dataclass(frozen=True)
class JudgedDevice:
    """One device of a capture, and how it kept the rules."""

    name: str
    traffic: DeviceTraffic
    findings: list[RuleFinding]

    def having(self, *rulings: Ruling) -> list[RuleFinding]:
        return [finding for ruling in rulings for finding in self.findings if finding.ruling is ruling]

    @cached_property
    def by_rule(self) -> dict[DeviceRule, list[RuleFinding]]:
        """The rules that came up, each with its findings, the gravest first."""
        findings = self.having(*Ruling)
        return {rule: own for rule in LISTENER_RULES if (own := [f for f in findings if f.rule is rule])}

    @cached_property
    def encrypted(self) -> int:
        return sum(frame.legibility is Legibility.ENCRYPTED for frame in self.traffic.frames)

    @cached_property
    def verdict(self) -> str:
        """One of `VERDICTS`. A silent device sent nothing to which a rule applies."""
        if self.having(Ruling.FAILED):
            return "failed"
        if self.encrypted or self.having(Ruling.UNCONFIRMED):
            return "incomplete"
        return "passed" if self.findings else "silent"


@dataclass(frozen=True)
class CaptureAnalysis:
    """All that was made of one capture."""

    name: str
    frames: list[SniffedFrame]
    devices: list[JudgedDevice]
    file_damage: str
    """Why the file's end could not be read, as a sentence; or nothing."""

    def having(self, legibility: Legibility) -> list[SniffedFrame]:
        return [frame for frame in self.frames if frame.legibility is legibility]

    @cached_property
    def missing_keys(self) -> list[MissingKey]:
        needed: dict[str, list[int]] = {}
        for frame in self.having(Legibility.ENCRYPTED):
            needed.setdefault(frame.problem, []).append(frame.number)
        return [MissingKey(*item) for item in needed.items()]

    @cached_property
    def verdict(self) -> str:
        """failed, incomplete or passed."""
        verdicts = {device.verdict for device in self.devices}
        if "failed" in verdicts:
            return "failed"
        return (
            "passed"
            if verdicts - {"silent"} == {"passed"} and not (self.missing_keys or self.file_damage)
            else "incomplete"
        )

    @property
    def frame_tally(self) -> str:
        counts = Counter(frame.legibility for frame in self.frames)
        words = {Legibility.OTHER: "not ZigBee"}
        return ", ".join(f"{counts[kind]:,} {words.get(kind, kind)}" for kind in Legibility if counts[kind])

    @property
    def device_tally(self) -> str:
        counts = Counter(device.verdict for device in self.devices)
        told = [f"{counts[word]:,} {word}" for word in VERDICTS if counts[word]]
        return ", ".join(told) or "none was heard to use Smart Energy"


def analyze(path: Path, keys: KeyRing) -> CaptureAnalysis:
    capture = read_capture(path)
    frames = dissect(capture.packets, keys)
    _refuse_if_nothing_is_readable(path, capture, frames)
    reassemble(frames)
    devices, namesakes = [], Counter[str]()
    for traffic in by_device(frames):
        name = f"{traffic.device} on PAN 0x{traffic.device.pan:04x}" + (
            f" with {traffic.esi}" if traffic.esi else ""
        )
        namesakes[name] += 1
        if namesakes[name] > 1:
            name += f", from frame {traffic.frames[0].number}"
        devices.append(JudgedDevice(name, traffic, judge(traffic.conversation())))
    damage = capture.damage and f"Nothing after frame {len(frames):,} could be read: {capture.damage}."
    return CaptureAnalysis(path.name, frames, devices, damage)


def _refuse_if_nothing_is_readable(path: Path, capture: CaptureFile, frames: list[SniffedFrame]) -> None:
    if not frames:
        raise refusal(
            path, f"has no packet that can be read: {capture.damage}" if capture.damage else "has no packets"
        )
    if any(frame.legibility in (Legibility.READ, Legibility.ENCRYPTED) for frame in frames):
        return
    link_types = sorted({packet.link_type for packet in capture.packets})
    damaged = next((frame for frame in frames if frame.legibility is Legibility.DAMAGED), None)
    if damaged is None:
        wanted = "it should be a capture of 802.15.4 (195, 215, 230), 802.15.4 TAP (283), or ZEP over UDP"
        raise refusal(path, f"has no ZigBee frames: its link type is {listing(link_types)}; {wanted}")
    message = f"has only damaged frames; in frame {damaged.number}, {damaged.problem}"
    if link_types == [encapsulation.WITH_FCS] and not capture.packets[damaged.number - 1].lost:
        message += ". If the sniffer saves no FCS, relabel the file with `editcap -T wpan-nofcs`"
    raise refusal(path, message)
