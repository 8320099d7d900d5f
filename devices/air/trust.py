"""The trust centre's dealings with one admitted device, over any transport for whole messages.

It answers discovery and binding, runs key establishment, and lets the device's own frames through only once
that has succeeded. The transport sends each `ApsMessage` that comes out to the device, secures messages with
`link_key`, sends Leave on `Kind.EXPELLED`, and calls `wake` at `wake_at`.
"""

from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import Any, ClassVar

from zigpy.zdo.types import MultiAddress, Status, ZDOCmd

from devices.air import messages
from devices.air.events import Cause, Delivery, Kind, NetworkEvent, Notice, Side, Step
from devices.air.messages import (
    ENDPOINT,
    ESI_CLUSTERS,
    SMART_ENERGY,
    ApsMessage,
    eui64,
    zdo_message,
)
from devices.air.nwk import COORDINATOR, FIRST_BROADCAST
from devices.air.wire import AirError
from devices.keys.certificates import TEST_AUTHORITY, Credentials, drawn_private_key
from devices.keys.establishment import SECOND, Responder
from devices.sep import key_establishment, zcl
from devices.sep.command import NEVER
from devices.sep.zcl import Frame

Output = ApsMessage | NetworkEvent


class JoinPhase(Enum):
    ADMITTED = auto()
    KEY_SENT = auto()
    ON_NETWORK = auto()
    AUTHENTICATED = auto()


class _Input(Enum):
    KEY_SENT = auto()
    HEARD = auto()
    ESTABLISHED = auto()
    REVOKED = auto()
    TIMEOUT = auto()
    LEFT = auto()


# Anyone can replay an association, so sending the network key again does not touch an authenticated device.
_MOVES = {
    (JoinPhase.ADMITTED, _Input.KEY_SENT): JoinPhase.KEY_SENT,
    (JoinPhase.ADMITTED, _Input.HEARD): JoinPhase.ON_NETWORK,
    (JoinPhase.KEY_SENT, _Input.KEY_SENT): JoinPhase.KEY_SENT,
    (JoinPhase.KEY_SENT, _Input.HEARD): JoinPhase.ON_NETWORK,
    (JoinPhase.KEY_SENT, _Input.TIMEOUT): JoinPhase.ADMITTED,
    (JoinPhase.ON_NETWORK, _Input.KEY_SENT): JoinPhase.KEY_SENT,
    (JoinPhase.ON_NETWORK, _Input.ESTABLISHED): JoinPhase.AUTHENTICATED,
    (JoinPhase.ON_NETWORK, _Input.TIMEOUT): JoinPhase.ADMITTED,
    (JoinPhase.AUTHENTICATED, _Input.REVOKED): JoinPhase.ON_NETWORK,
    **{(stage, _Input.LEFT): JoinPhase.ADMITTED for stage in JoinPhase},
}
_PATIENCE = {JoinPhase.KEY_SENT: 8 * SECOND, JoinPhase.ON_NETWORK: 20 * 60 * SECOND}


def _command(frame: Frame) -> type | None:
    try:
        return type(zcl.decode(frame).body)
    except zcl.FrameError:
        return None


class Member:
    def __init__(self, esi: int, mac: int, seed: int, credentials: Credentials | None = None) -> None:
        """`credentials` are the ESI's, by default from the test authority. Ephemeral keys follow from `seed`."""
        self.mac = mac
        self.stage = JoinPhase.ADMITTED
        self.link_key: bytes | None = None
        self.bindings: dict[int, int] = {}
        """The device's endpoint for each cluster that it has bound."""
        self.settled = False
        """It has used its link key, and so will not need to associate again."""
        self._esi = esi
        self._seed = seed
        self._credentials = credentials
        self._endpoint = ENDPOINT
        self._deadline = NEVER
        self._exchanges = 0
        self._responder: Responder | None = None

    @property
    def wake_at(self) -> int:
        return min(self._deadline, self._responder.wake_at) if self._responder else self._deadline

    def resume(self, link_key: bytes, bindings: Mapping[int, int]) -> None:
        """For a device that was commissioned before. `bindings` has its endpoint for each cluster."""
        self.stage, self.link_key, self.settled = JoinPhase.AUTHENTICATED, link_key, True
        self.bindings = dict(bindings)

    def key_sent(self, now: int) -> None:
        """The device has associated, and the network key is on its way under the install code's key."""
        self._move(now, _Input.KEY_SENT)

    def left(self, now: int) -> None:
        self._move(now, _Input.LEFT)

    def wrap(self, frame: Frame) -> ApsMessage:
        """One of the ESI's own frames as a message for the device."""
        return messages.zcl_message(frame, self.bindings.get(frame[0], self._endpoint))

    def receive(self, now: int, message: ApsMessage) -> list[Output]:
        self._move(now, _Input.HEARD)
        if message.is_zdo:
            return self._serve_zdo(now, message)
        if message.route.profile != SMART_ENERGY:
            return []
        if message.is_key_establishment:
            return self._on_key_establishment(now, message)
        if message.lacks_security:
            refused = Notice(now, self.mac, Side.ESI, Kind.UNSECURED, frame=message.frame)
            return [refused, *messages.refusal(message)]
        if self.stage is not JoinPhase.AUTHENTICATED:
            return []
        if message.secured and not self.settled:
            self.settled, self._responder = True, None
        return [Delivery(now, self.mac, Side.ESI, message.frame)]

    def wake(self, now: int) -> list[Output]:
        if (responder := self._responder) and responder.wake_at <= now:
            return self._conclude(now, responder, responder.wake(now), had_key=False)
        if now < self._deadline:
            return []
        stage = self.stage
        self._move(now, _Input.TIMEOUT)
        if stage is JoinPhase.KEY_SENT:
            detail = "the device never used the network key, so its install code may be a different one"
            return [self._happening(now, Kind.FAILED, Step.TRANSPORT_KEY, Cause.NO_ANSWER, detail)]
        return [self._happening(now, Kind.EXPELLED, detail="no key was established in 20 minutes")]

    def _happening(self, now: int, kind: Kind, *why: Any, **named: Any) -> Notice:
        return Notice(now, self.mac, Side.ESI, kind, *why, **named)

    def _move(self, now: int, given: _Input) -> None:
        stage = _MOVES.get((self.stage, given))
        if stage is None:
            return
        self.stage = stage
        self._deadline = now + _PATIENCE[stage] if stage in _PATIENCE else NEVER
        if stage is not JoinPhase.AUTHENTICATED:
            self.link_key, self.bindings, self.settled, self._responder = None, {}, False, None

    # Key establishment

    def _on_key_establishment(self, now: int, message: ApsMessage) -> list[Output]:
        command = _command(message.frame)
        if self._responder is None and command is key_establishment.TerminateFromClient:
            return []
        if self._responder is None or command is key_establishment.InitiateRequest:
            self._exchanges += 1
            ephemeral = drawn_private_key(self._seed, f"responder {self.mac} {self._exchanges}")
            credentials = self._credentials or TEST_AUTHORITY.issue(self._esi)
            self._responder = Responder(credentials, self.mac, ephemeral)
        self._endpoint = message.route.source_endpoint
        had_key = self._responder.link_key is not None
        frames = self._responder.receive(now, message.frame)
        return self._conclude(now, self._responder, frames, had_key=had_key)

    def _conclude(
        self, now: int, responder: Responder, frames: list[Frame], *, had_key: bool
    ) -> list[Output]:
        outputs: list[Output] = [self.wrap(frame) for frame in frames]
        if failure := responder.failure:
            self._responder = None
            if had_key:
                self._move(now, _Input.REVOKED)
            outputs.append(
                self._happening(now, Kind.FAILED, Step.KEY_ESTABLISHMENT, failure.reason, failure.detail)
            )
        elif responder.link_key and not had_key:
            self._move(now, _Input.ESTABLISHED)
            self.link_key, self.bindings, self.settled = responder.link_key, {}, False
            outputs.append(self._happening(now, Kind.KEY_ESTABLISHED))
        return outputs

    # Discovery and binding

    def _serve_zdo(self, now: int, message: ApsMessage) -> list[Output]:
        if not (message.data and message.is_zdo_request):
            return []
        handler = self._requests.get(message.route.cluster)
        if handler is None:
            return [] if message.broadcast else [messages.zdo_refusal(message)]
        try:
            return handler(self, now, message.data[0], *messages.zdo_values(message))
        except AirError:
            return []

    def _on_match(
        self, now: int, sequence: int, address: int, profile: int, servers: list[int], clients: list[int]
    ) -> list[Output]:
        here = address == COORDINATOR or address >= FIRST_BROADCAST
        offered = not ESI_CLUSTERS.isdisjoint(servers) or key_establishment.CLUSTER in clients
        endpoints = [ENDPOINT] if here and offered and profile == SMART_ENERGY else []
        status = Status.SUCCESS if here else Status.DEVICE_NOT_FOUND
        return [zdo_message(ZDOCmd.Match_Desc_rsp, sequence, status, COORDINATOR, endpoints)]

    def _on_bind(
        self, now: int, sequence: int, source: Any, endpoint: int, cluster: int, target: MultiAddress
    ) -> list[Output]:
        if self.stage is not JoinPhase.AUTHENTICATED or target.ieee != eui64(self.mac):
            status = Status.NOT_AUTHORIZED
        elif endpoint != ENDPOINT:
            status = Status.INVALID_EP
        elif source != eui64(self._esi) or cluster not in ESI_CLUSTERS:
            status = Status.NOT_SUPPORTED
        else:
            self.bindings[int(cluster)] = int(target.endpoint)
            bound = self._happening(now, Kind.BOUND, detail=f"cluster 0x{cluster:04X}")
            return [bound, zdo_message(ZDOCmd.Bind_rsp, sequence, Status.SUCCESS)]
        return [zdo_message(ZDOCmd.Bind_rsp, sequence, status)]

    _requests: ClassVar[dict[int, Callable[..., list[Output]]]] = {
        ZDOCmd.Match_Desc_req: _on_match,
        ZDOCmd.Bind_req: _on_bind,
    }
