"""What the judge is given: the frames between an ESI and one device, and when the listener missed none."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from enum import Enum, auto
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

from devices.sep import zcl
from devices.sep.command import Command

_LONGEST_REPLY_SECONDS = 120
"""Sequence numbers come round again, so a later frame is no reply."""


class Protection(Enum):
    """The APS security of a frame."""

    NONE = auto()
    INSTALL_CODE_KEY = auto()
    LINK_KEY = auto()


class HeardFrame(NamedTuple):
    """A whole ZCL frame of the Smart Energy profile, once, however often the radios repeated it."""

    number: int
    """What findings call it. The numbers rise."""
    time: float
    """When it was first heard, in seconds on the listener's clock, which need not be right."""
    from_esi: bool
    frame: zcl.Frame
    delivered: float | None = None
    """By when the other side is known to have had it."""
    protection: Protection = Protection.LINK_KEY


class Coverage(NamedTuple):
    """The periods in which a sender was up, sent without delay, and had every secured frame heard."""

    periods: Sequence[tuple[float, float]] = ((-inf, inf),)
    """In order, and with both ends included."""

    def covers(self, since: float, until: float) -> bool:
        at = bisect_right(self.periods, (since, inf)) - 1
        return at >= 0 and max(since, until) <= self.periods[at][1]

    def end_after(self, time: float) -> float:
        """Return the end of the period that holds a time, or that time if none does."""
        at = bisect_right(self.periods, (time, inf)) - 1
        return max(time, self.periods[at][1]) if at >= 0 else time


class BenchRecord(NamedTuple):
    """What a bench knows and a sniffer does not. Its clock is the ESI's, and it sees every restart."""

    clusters: frozenset[int]
    """The clusters of which the device's type is a client."""
    zone: tzinfo
    presses: Sequence[tuple[float, str]] = ()
    """The time and the button of each press."""
    samples: Sequence[tuple[float, Mapping[str, Any]]] = ()
    """What the device showed every few seconds, under the keys of a device's state."""
    set_points: tuple[float, float] | None = None
    """A thermostat's own, cooling then heating, if nothing but events moves them."""

    def presses_of(self, button: str) -> list[float]:
        return [time for time, pressed in self.presses if pressed == button]


class ParsedFrame(NamedTuple):
    """A heard frame with its header and command decoded."""

    heard: HeardFrame
    got: zcl.Received

    @property
    def time(self) -> float:
        return self.heard.time

    @property
    def body(self) -> Any:
        return self.got.body


@dataclass(frozen=True)
class Conversation:
    """All that is known of the traffic between an ESI and one device.

    A frame counts as missing only inside `device_coverage`. A caller that hears everything gives one period
    for each stretch that the device had power, and ends the last one where it stopped listening.
    """

    frames: Sequence[HeardFrame]
    """In order of time."""
    device_coverage: Coverage
    esi_coverage: Coverage = field(default_factory=Coverage)
    """A period that begins at minus infinity says that the ESI sent nothing before these frames."""
    attributes: Mapping[int, int] = field(default_factory=dict)
    """The device's load-control attributes at the start, by id, where the caller knows them."""
    bench: BenchRecord | None = None

    @cached_property
    def parsed(self) -> list[ParsedFrame]:
        """The frames that decode."""
        decoded = (ParsedFrame(heard, zcl.take_in(heard.frame)[1]) for heard in self.frames)
        return [one for one in decoded if not isinstance(one.body, zcl.FrameError)]

    @cached_property
    def device_last_heard(self) -> float:
        """Nothing is said of what was due later than this."""
        ends = [end for _, end in self.device_coverage.periods]
        return max([*ends, *(heard.time for heard in self.frames if not heard.from_esi)], default=-inf)

    def device_has(self, cluster: int) -> bool:
        """Whether the device is known to be a client of a cluster."""
        if self.bench:
            return cluster in self.bench.clusters
        return any(one.got.cluster == cluster for one in self.sent(Command, from_esi=False))

    def sent(self, kind: Any, *, from_esi: bool) -> Iterator[ParsedFrame]:
        """One side's commands of a kind, or of a union of kinds."""
        return (one for one in self.parsed if one.heard.from_esi == from_esi and isinstance(one.body, kind))

    def reply_to(self, request: ParsedFrame, kind: Any) -> ParsedFrame | None:
        """The other side's first command of this kind that repeats the request's sequence number."""
        key = (not request.heard.from_esi, request.got.cluster, request.got.sequence)
        until = self.last_reply_time(request.heard)
        for one in self._by_sequence.get(key, ()):
            if request.time <= one.time <= until and isinstance(one.body, kind):
                return one
        return None

    def last_reply_time(self, request: HeardFrame) -> float:
        """Return when a frame that repeats this one's sequence number stops counting as a reply to it.

        Answers repeat the other side's numbers, so one of them may soon be followed by a request with the same.
        """
        cluster, data = request.frame
        until = request.time + _LONGEST_REPLY_SECONDS
        if data and data[0] & zcl.NO_DEFAULT_RESPONSE:
            later = self._asking.get((request.from_esi, cluster, data[1:3]), ())
            return min([until, *(time for time in later if time > request.time)])
        return until

    @cached_property
    def _asking(self) -> dict[tuple[bool, int, bytes], list[float]]:
        """The times of the frames that ask for a Default Response, by side, cluster, sequence number and command."""
        index: dict[tuple[bool, int, bytes], list[float]] = {}
        for heard in self.frames:
            cluster, data = heard.frame
            if data and not data[0] & zcl.NO_DEFAULT_RESPONSE:
                index.setdefault((heard.from_esi, cluster, data[1:3]), []).append(heard.time)
        return index

    def delivery(self, command: ParsedFrame) -> float | None:
        """By when the device had one of the ESI's commands. None if that is not known.

        A listener cannot tell whether a command that was refused was one for this device, so gets None for that too.
        """
        reply = self.reply_to(command, zcl.DefaultResponse)
        if reply is None or reply.body.command_id != command.got.command_id:
            return command.heard.delivered
        if reply.body.status != zcl.SUCCESS and not self.bench:
            return None
        return reply.time if command.heard.delivered is None else command.heard.delivered

    @cached_property
    def _by_sequence(self) -> dict[tuple[bool, int, int], list[ParsedFrame]]:
        index: dict[tuple[bool, int, int], list[ParsedFrame]] = {}
        for one in self.parsed:
            index.setdefault((one.heard.from_esi, one.got.cluster, one.got.sequence), []).append(one)
        return index
