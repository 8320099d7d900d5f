"""The direct link: frames are handed over in memory and arrive at once."""

from devices import draws
from devices.air.channel import TRIES
from devices.air.events import FailureCause, JoinStep, NoticeKind
from devices.air.station import MAC_TRIES
from devices.esi import Addressed
from devices.keys.establishment import Reason
from devices.sep import key_establishment
from devices.sep.zcl import Frame
from testbed.world import device_factory
from testbed.world.links import FrameRecord, LinkedHome, Sent

TRANSMISSIONS = TRIES * MAC_TRIES
"""On the air a message fails to arrive only if this many are lost. Here one draw has the same odds."""


class DirectLink:
    """The link that hands a home's frames over in memory, with no radio."""

    __slots__ = ("_home", "_key", "_odds", "_plain")

    def __init__(self, home: LinkedHome, key: int) -> None:
        self._home = home
        self._key = key
        self._odds = 0.0
        self._plain = not home.watched
        """Whether nothing is lost and nobody is watching."""

    def carry(self, now: int, down: Addressed, up: Sent = ()) -> None:
        for mac, frames in up:
            down += self._send_up(now, mac, frames)
        devices = self._home.devices
        for mac, frame in down:  # the list grows as the exchange goes on
            if (self._plain or self._passes(now, mac, frame, from_esi=True)) and (
                frames := devices[mac].receive(now, frame)
            ):
                down += self._send_up(now, mac, frames)

    def _send_up(self, now: int, mac: int, frames: list[Frame]) -> Addressed:
        home = self._home
        down: Addressed = []
        for frame in home.retry_queue.ahead_of(mac, frames) if home.retry_queue else frames:
            if self._plain or self._passes(now, mac, frame, from_esi=False):
                down += home.esi.receive(now, mac, frame)
        return down

    def _passes(self, now: int, mac: int, frame: Frame, *, from_esi: bool) -> bool:
        if self._loses(now, mac, frame[0], from_esi=from_esi):
            self._home.on_undelivered(now, mac, frame, from_esi=from_esi)
            return False
        if self._home.watched:
            self._home.traffic.append(FrameRecord(now, mac, from_esi, frame))
        return True

    def _loses(self, now: int, mac: int, cluster: int, *, from_esi: bool) -> bool:
        """Draw whether a frame is lost. A cluster's frames going one way in a second share a draw, so keep order."""
        return (
            draws.uniform(self._key ^ mac, "frame loss", (now << 16 | cluster) << 1 | from_esi) < self._odds
        )

    def join(self, now: int, mac: int, install_code: str) -> None:
        home = self._home
        if failure := self._obstacle(now, mac, install_code):
            text = f"{NoticeKind.FAILED} at {failure[0]}: {failure[1]}"
            home.on_join_failed(now, mac, text, gave_up=True, unheard=failure[1] is FailureCause.NO_ANSWER)
        else:
            self.carry(now, [], [(mac, home.on_joined(now, mac, home.devices[mac].clusters))])

    def _obstacle(
        self, now: int, mac: int, install_code: str
    ) -> tuple[JoinStep, FailureCause | Reason] | None:
        """Return the step and the cause at which the same join would fail on the air, if it would."""
        spec = next(spec for spec in self._home.installed if spec.mac == mac)
        quirks = device_factory.quirks(spec)
        if self._loses(now, mac, key_establishment.CLUSTER, from_esi=False):
            return JoinStep.SCAN, FailureCause.NO_ANSWER
        if install_code != spec.install_code:
            return JoinStep.TRANSPORT_KEY, FailureCause.WRONG_INSTALL_CODE
        if quirks.unknown_issuer:
            return JoinStep.KEY_ESTABLISHMENT, Reason.UNKNOWN_ISSUER
        if quirks.wrong_confirmation:
            return JoinStep.KEY_ESTABLISHMENT, Reason.BAD_CONFIRMATION
        return None

    def remove(self, now: int, mac: int) -> None:
        self._home.on_left(now, mac)

    def set_power(self, now: int, on: bool) -> None:
        if on:
            self.carry(now, [], [(mac, self._home.on_rejoined(now, mac)) for mac in self._home.esi.bound])

    def set_loss(self, now: int, rate: float) -> None:
        self._odds = rate**TRANSMISSIONS
        self._plain = not (rate or self._home.watched)

    def is_joined(self, mac: int) -> bool:
        return mac in self._home.esi.bound

    def snapshot(self) -> None:
        return None

    def restore(self, memory: None) -> None:
        """Restore nothing, as this link has no keys."""
