"""The bridge's dealings with one admitted device. Messages and the time go in; messages and events come out."""

import secrets
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from devices.air.events import Delivery, FailureCause, JoinStep, Notice, NoticeKind
from devices.air.messages import ApsMessage
from devices.air.nwk import COORDINATOR
from devices.air.trust import JoinPhase, Member, Output
from devices.keys.certificates import Credentials
from devices.keys.establishment import SECOND, Reason
from devices.keys.symmetric import install_code_key
from devices.sep.command import NEVER
from devices.sep.zcl import Frame
from hardware.events import (
    Bound,
    BridgeEvent,
    Delivered,
    Joined,
    JoinFailed,
    KeyKept,
    Left,
    Reachable,
    Rejoined,
    Undelivered,
    Unsecured,
)
from hardware.fragments import Assembly
from hardware.settings import Timeouts

_WRONG_CODE = (
    "it never used the network key, so its install code is probably another; compare it with the label"
)
_ONE_AUTHORITY = (
    "the device and the ESI need certificates from one authority: load the device with the output of "
    "`testbed radio credentials`, or give --esi-credentials from the device's authority"
)
_REMEDIES: dict[FailureCause | Reason | None, str] = {
    Reason.UNKNOWN_ISSUER: _ONE_AUTHORITY,
    Reason.WRONG_SUBJECT: "load the device with a certificate for its own MAC address",
    Reason.BAD_CONFIRMATION: "check that the device's private key and authority key go with its certificate",
    Reason.UNSUPPORTED_SUITE: "set the device to the 163-bit suite of Smart Energy 1.0",
}


def clock() -> int:
    """Return a monotonic time in microseconds, which a change of the computer's clock does not move."""
    return time.monotonic_ns() // 1000


def after(seconds: float) -> int:
    return clock() + round(seconds * SECOND)


class KnownDevice(NamedTuple):
    """A device that has joined, as it is to be kept over a restart. Its link key stays on the stick."""

    mac: int
    install_code: str
    bindings: tuple[tuple[int, int], ...]
    """Each bound or discovered cluster, with the device's endpoint for it."""
    short: int | None = None


class AdmittedDevice:
    """One admitted device, with the frames that wait for it."""

    def __init__(
        self,
        mac: int,
        install_code: str,
        esi: Credentials,
        timeouts: Timeouts,
        report: Callable[[BridgeEvent], None],
    ) -> None:
        self.mac = mac
        self.install_code = install_code
        self.parent = COORDINATOR
        self.member = Member(esi.certificate.subject, mac, secrets.randbits(64), esi)
        self.assembly = Assembly()
        self.outbox: deque[tuple[ApsMessage, Frame | None]] = deque()
        """The messages that wait to be sent, each with the owner's frame if it carries one."""
        self.joined = False
        self.finished = False
        """Whether the device has left or failed for good, and is to be forgotten."""
        self.unreachable = False
        """Whether a frame for the device went unacknowledged, and it has not been heard since."""
        self.denied_mac: int | None = None
        """Another device that tried to join while this one was awaited."""
        self._timeouts = timeouts
        self._report = report
        self._window_ends = self._quiet_at = NEVER
        self._failure: JoinFailed | None = None

    @property
    def short(self) -> int | None:
        return self.member.short

    @short.setter
    def short(self, short: int | None) -> None:
        self.member.short = short

    @property
    def key(self) -> bytes:
        """The link key that the stick should hold for the device."""
        return self.member.link_key or install_code_key(self.install_code)

    @property
    def wake_at(self) -> int:
        return min(self.member.wake_at, self._quiet_at, NEVER if self.member.link_key else self._window_ends)

    @property
    def clusters(self) -> frozenset[int]:
        return frozenset(self.member.bindings)

    def known(self) -> KnownDevice:
        return KnownDevice(
            self.mac, self.install_code, tuple(sorted(self.member.bindings.items())), self.short
        )

    def resume(self, known: KnownDevice, link_key: bytes) -> None:
        self.member.resume(link_key, dict(known.bindings))
        self.short, self.joined = known.short, True

    def open_window(self) -> None:
        self._window_ends = after(self._timeouts.join_window)

    def send(self, frame: Frame) -> None:
        self.outbox.append((self.member.wrap(clock(), frame), frame))

    def abandon(self, why: str) -> None:
        while self.outbox:
            if frame := self.outbox.popleft()[1]:
                self._report(Undelivered(self.mac, frame, why))

    def abandon_cluster(self, cluster: int) -> None:
        """Give up the frames that wait behind a lost one of their cluster, so that sending again keeps the order."""
        for entry in list(self.outbox):
            if (frame := entry[1]) and frame[0] == cluster:
                self.outbox.remove(entry)
                self._report(Undelivered(self.mac, frame, "the frame before it did not arrive"))

    # What the stick has seen

    def associated(self, short: int, parent: int, *, rejoin: bool) -> None:
        if self.joined and not rejoin and self.member.settled:
            detail = "it has joined already, and seems to have been reset; remove it and provision it again"
            self._report(JoinFailed(self.mac, JoinStep.ASSOCIATION, FailureCause.NOT_PERMITTED, detail))
            return
        if self.short is None:
            self._window_ends = max(self._window_ends, after(self._timeouts.commissioning))
        self.short, self.parent = short, parent
        if rejoin and self.member.link_key:
            self.unreachable = False
            self._report(Rejoined(self.mac))
            return
        if self.member.link_key:  # the last confirmation was lost, and it is starting again
            self.member.left(clock())
        self.member.key_sent(clock())
        self._take([])

    def departed(self) -> None:
        self.member.left(clock())
        if self.joined:
            self.end(Left(self.mac, "it said that it was leaving"))
        else:
            self._take([])

    def receive(self, message: ApsMessage, *, answered: bool) -> None:
        """Take a message from the device. `answered` says that the stack has dealt with this ZDO request itself."""
        outputs = self.member.receive(clock(), message)
        if self._quiet_at != NEVER and message.is_zdo:
            self._quiet_at = after(self._timeouts.binding)
        self._take([] if answered else outputs)
        self.heard()

    def heard(self) -> None:
        """Note that the device has sent a frame or polled."""
        if self.unreachable and self.joined and not self.finished:
            self._report(Reachable(self.mac))
        self.unreachable = False

    def wake(self) -> None:
        now = clock()
        self._take(self.member.wake(now))
        if self._quiet_at <= now:
            self._announce()
        if self._window_ends <= now and not self.member.link_key and not self.finished:
            self.end(self._final_failure())

    def end(self, event: BridgeEvent) -> None:
        self.finished = True
        self._report(event)

    def _take(self, outputs: list[Output]) -> None:
        for output in outputs:
            if isinstance(output, ApsMessage) and output.is_key_establishment and not output.secured:
                # Until the device has the last confirmation, it cannot read what goes under the new key.
                ahead = sum(message.is_key_establishment for message, _ in self.outbox)
                self.outbox.insert(ahead, (output, None))
            elif isinstance(output, ApsMessage):
                self.outbox.append((output, None))
            elif isinstance(output, Delivery):
                self._announce()
                self._report(Delivered(self.mac, output.frame))
            else:
                self._note(output)
        if not self.member.link_key:
            self._quiet_at = NEVER
            if self.joined:
                self.end(Left(self.mac, "it gave up its link key"))

    def _note(self, notice: Notice) -> None:
        if notice.kind in (NoticeKind.KEY_ESTABLISHED, NoticeKind.BOUND, NoticeKind.DISCOVERED):
            if not self.joined:
                self._quiet_at = after(self._timeouts.binding)
            elif notice.kind is not NoticeKind.KEY_ESTABLISHED:
                self._report(Bound(self.mac, self.clusters, frozenset(self.member.discovered)))
        elif notice.kind is NoticeKind.UNSECURED and notice.frame:
            self._announce()
            self._report(Unsecured(self.mac, notice.frame))
        elif notice.kind is NoticeKind.EXPELLED:
            self.end(self._final_failure(JoinPhase.ON_NETWORK))
        elif notice.cause and self.joined and self.member.link_key:
            self._report(KeyKept(self.mac, notice.cause, notice.detail))
        elif notice.step and notice.cause:
            remedy = _REMEDIES.get(notice.cause, "restart the device's joining")
            detail = _WRONG_CODE if notice.step is JoinStep.TRANSPORT_KEY else f"{notice.detail}; {remedy}"
            self._failure = JoinFailed(self.mac, notice.step, notice.cause, detail)
            self._report(self._failure)

    def _announce(self) -> None:
        self._quiet_at = NEVER
        if self.member.link_key and not self.joined:
            self.joined = True
            self._report(Joined(self.mac, self.clusters, frozenset(self.member.discovered)))

    def _final_failure(self, stage: JoinPhase | None = None) -> JoinFailed:
        """Return the final failure of a join, which says how far the device got."""
        if failure := self._failure:
            return JoinFailed(self.mac, failure.step, failure.cause, failure.detail, final=True)
        if (stage or self.member.stage) is JoinPhase.ON_NETWORK:
            step, detail = (
                JoinStep.KEY_ESTABLISHMENT,
                "it never established a key; it needs Smart Energy firmware",
            )
        elif self.short is not None:
            step, detail = JoinStep.TRANSPORT_KEY, _WRONG_CODE
        else:
            step = JoinStep.ASSOCIATION
            detail = (
                f"the join window closed unused after {self._timeouts.join_window:g} s; provision the device "
                "again, then start its search for a network, near the stick"
            )
            if self.denied_mac is not None:
                detail += f"; {self.denied_mac:016X} did try, so check the MAC address"
        return JoinFailed(self.mac, step, FailureCause.NO_ANSWER, detail, final=True)
