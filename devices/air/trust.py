"""The trust centre's dealings with one admitted device, over any transport for whole messages.

It answers discovery and binding, runs key establishment, and lets the device's own frames through only once
that has succeeded. It then looks for the client clusters that the device has not bound. The transport sends each
`ApsMessage` that comes out to the device, secures messages with `link_key`, keeps `short` up to date, sends Leave
on `NoticeKind.EXPELLED`, and calls `wake` at `wake_at`.
"""

from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import Any, ClassVar

from zigpy.zdo.types import MultiAddress, Status, ZDOCmd

from devices.air import messages, nwk
from devices.air.addressing import Addressing
from devices.air.aps import Route
from devices.air.discovery import PUBLISHED_CLUSTERS, ClientDiscovery
from devices.air.events import Delivery, FailureCause, JoinStep, NetworkEvent, Notice, NoticeKind, Side
from devices.air.messages import (
    ANY_PROFILE,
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
from devices.keys.establishment import SECOND, Responder, is_exchange_frame
from devices.sep import keep_alive, key_establishment, zcl
from devices.sep.command import NEVER
from devices.sep.zcl import Frame

Output = ApsMessage | NetworkEvent


class JoinPhase(Enum):
    """How far an admitted device has come, as the trust centre sees it."""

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
_TIMEOUTS = {JoinPhase.KEY_SENT: 8 * SECOND, JoinPhase.ON_NETWORK: 20 * 60 * SECOND}
_OWN_ATTRIBUTES = {cluster.CLUSTER: cluster.ATTRIBUTES for cluster in (key_establishment, keep_alive)}
"""The clusters that the trust centre serves by itself. Devices read them to see that it is there."""
_DISCOVERY_HOLD = 2 * SECOND
"""How long a device's first frames wait for the ESI to learn its clusters, so that it misses nothing in between."""


def _command(frame: Frame) -> type | None:
    try:
        return type(zcl.decode(frame).body)
    except zcl.FrameError:
        return None


class Member:
    """One admitted device, as the trust centre knows it."""

    def __init__(self, esi: int, mac: int, seed: int, credentials: Credentials | None = None) -> None:
        """Admit a device. `credentials` are the ESI's, by default for testing. Ephemeral keys follow from `seed`."""
        self.mac = mac
        self.short: int | None = None
        self.stage = JoinPhase.ADMITTED
        self.link_key: bytes | None = None
        self.bindings: dict[int, int] = {}
        """The device's endpoint for each cluster that it has bound, or that the ESI has found on it."""
        self.discovered: set[int] = set()
        """The clusters of `bindings` that the ESI has found, and the device has not bound."""
        self.settled = False
        """Whether the device has used its link key, and so will not need to associate again."""
        self._esi = esi
        self._seed = seed
        self._credentials = credentials
        self._addressing = Addressing()
        self._discovery = ClientDiscovery()
        self._held: list[Delivery] = []
        self._held_until = NEVER
        self._earlier_key: bytes | None = None
        """The key to go back to if the device refuses the one that has just replaced it."""
        self._exchange_route = Route()
        """The route of the device's last frame of key establishment."""
        self._deadline = NEVER
        self._exchanges = 0
        self._responder: Responder | None = None

    @property
    def wake_at(self) -> int:
        exchange = self._responder.wake_at if self._responder else NEVER
        return min(self._deadline, exchange, self._discovery.wake_at, self._held_until)

    def resume(self, link_key: bytes, bindings: Mapping[int, int]) -> None:
        """Take up a device that was commissioned before. `bindings` has its endpoint for each cluster."""
        self.stage, self.link_key, self.settled = JoinPhase.AUTHENTICATED, link_key, True
        self.bindings = dict(bindings)
        self._discovery.unknown = set() if bindings else set(PUBLISHED_CLUSTERS)

    def key_sent(self, now: int) -> None:
        """Note that the device has associated, and that the network key is on its way to it."""
        self._move(now, _Input.KEY_SENT)

    def left(self, now: int) -> None:
        self._move(now, _Input.LEFT)

    def wrap(self, now: int, frame: Frame) -> ApsMessage:
        """Wrap one of the ESI's own frames as a message for the device."""
        return self._addressing.wrap(now, frame, self.bindings)

    def receive(self, now: int, message: ApsMessage) -> list[Output]:
        self._move(now, _Input.HEARD)
        if message.is_zdo:
            return self._serve_zdo(now, message)
        if message.route.profile != SMART_ENERGY:
            return []
        if message.is_key_establishment and is_exchange_frame(message.frame):
            return self._on_key_establishment(now, message)
        if message.secured and self.link_key and not self.settled:
            self.settled = True
            if self._responder and self._responder.link_key:
                self._responder = None
        if attributes := _OWN_ATTRIBUTES.get(message.route.cluster):
            self._addressing.note(now, message)
            return [self.wrap(now, frame) for frame in zcl.serve_attributes(message.frame, attributes)]
        if message.lacks_security:
            refused = Notice(now, self.mac, Side.ESI, NoticeKind.UNSECURED, frame=message.frame)
            return [refused, *messages.refusal(message)]
        if self.stage is not JoinPhase.AUTHENTICATED:
            return []
        self._addressing.note(now, message)
        self._held.append(Delivery(now, self.mac, Side.ESI, message.frame))
        if self._discovery.is_waiting:
            self._held_until = now + _DISCOVERY_HOLD
            return self._discover(now)
        return self._release(now)

    def wake(self, now: int) -> list[Output]:
        if (responder := self._responder) and responder.wake_at <= now:
            return self._conclude(now, responder, responder.wake(now), had_key=False)
        if self._discovery.wake_at <= now:
            return self._discover(now)
        if now < self._deadline:
            return self._release(now)
        stage = self.stage
        self._move(now, _Input.TIMEOUT)
        if stage is JoinPhase.KEY_SENT:
            detail = "the device never used the network key, so its install code may be a different one"
            return [
                self._notice(now, NoticeKind.FAILED, JoinStep.TRANSPORT_KEY, FailureCause.NO_ANSWER, detail)
            ]
        return [self._notice(now, NoticeKind.EXPELLED, detail="no key was established in 20 minutes")]

    def _notice(self, now: int, kind: NoticeKind, *why: Any, **named: Any) -> Notice:
        return Notice(now, self.mac, Side.ESI, kind, *why, **named)

    def _move(self, now: int, given: _Input) -> None:
        stage = _MOVES.get((self.stage, given))
        if stage is None:
            return
        self.stage = stage
        self._deadline = now + _TIMEOUTS[stage] if stage in _TIMEOUTS else NEVER
        if stage is not JoinPhase.AUTHENTICATED:
            self.link_key, self.bindings, self.settled, self._responder = None, {}, False, None
            self.discovered, self._discovery = set(), ClientDiscovery()
            self._held, self._held_until = [], NEVER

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
        self._exchange_route = message.route
        had_key = self._responder.link_key is not None
        frames = self._responder.receive(now, message.frame)
        return self._conclude(now, self._responder, frames, had_key=had_key)

    def _conclude(
        self, now: int, responder: Responder, frames: list[Frame], *, had_key: bool
    ) -> list[Output]:
        outputs: list[Output] = [messages.zcl_reply(frame, self._exchange_route) for frame in frames]
        if failure := responder.failure:
            self._responder = None
            if had_key and self._earlier_key:
                self.link_key, self.settled = self._earlier_key, True
            elif had_key:
                self._move(now, _Input.REVOKED)
            outputs.append(
                self._notice(
                    now, NoticeKind.FAILED, JoinStep.KEY_ESTABLISHMENT, failure.reason, failure.detail
                )
            )
        elif responder.link_key and not had_key:
            if self.stage is not JoinPhase.AUTHENTICATED:
                self._discovery.unknown = set(PUBLISHED_CLUSTERS)
            self._discovery.schedule(now)
            self._move(now, _Input.ESTABLISHED)
            self._earlier_key = self.link_key if self.settled else None
            self.link_key, self.settled = responder.link_key, False
            outputs.append(self._notice(now, NoticeKind.KEY_ESTABLISHED))
        return outputs

    # Discovery and binding

    def _discover(self, now: int) -> list[Output]:
        return [*self._discovery.ask(now, nwk.ALL_DEVICES if self.short is None else self.short)]

    def _release(self, now: int) -> list[Output]:
        """Return the device's held frames, unless they are still waiting for discovery."""
        if self._discovery.unknown and now < self._held_until < NEVER:
            return []
        held, self._held, self._held_until = self._held, [], NEVER
        return [delivery._replace(time=now) for delivery in held]

    def _on_match_response(self, now: int, message: ApsMessage) -> list[Output]:
        outputs: list[Output] = []
        if found := self._discovery.take(message):
            cluster, self.bindings[cluster] = found
            self.discovered.add(cluster)
            outputs.append(self._notice(now, NoticeKind.DISCOVERED, detail=f"cluster 0x{cluster:04X}"))
        return outputs + self._release(now)

    def _serve_zdo(self, now: int, message: ApsMessage) -> list[Output]:
        if message.route.cluster == ZDOCmd.Match_Desc_rsp:
            return self._on_match_response(now, message)
        if self._discovery.is_waiting or message.route.cluster == ZDOCmd.Device_annce:
            self._discovery.schedule(now)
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
        endpoints = [ENDPOINT] if here and offered and profile in (SMART_ENERGY, ANY_PROFILE) else []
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
            self.discovered.discard(cluster)
            self._discovery.settle(cluster)
            bound = self._notice(now, NoticeKind.BOUND, detail=f"cluster 0x{cluster:04X}")
            return [bound, zdo_message(ZDOCmd.Bind_rsp, sequence, Status.SUCCESS)]
        return [zdo_message(ZDOCmd.Bind_rsp, sequence, status)]

    _requests: ClassVar[dict[int, Callable[..., list[Output]]]] = {
        ZDOCmd.Match_Desc_req: _on_match,
        ZDOCmd.Bind_req: _on_bind,
    }
