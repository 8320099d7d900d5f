"""A device's part of Smart Energy once it has the network key, over any transport for whole messages.

It announces itself, finds the Key Establishment cluster, establishes a link key, then finds and binds each of
its clusters. The transport sends each `ApsMessage` that comes out to the ESI, secures messages with `link_key`,
calls `wake` at `wake_at`, and rejoins when `has_lost_trust_centre`.
"""

from collections.abc import Callable, Iterable
from enum import Enum, auto
from typing import Any, ClassVar

from zigpy.zdo.types import MultiAddress, Status, ZDOCmd

from devices.air import messages
from devices.air.endpoints import SINGLE, SPLIT
from devices.air.events import Delivery, FailureCause, JoinStep, NetworkEvent, Notice, NoticeKind, Side
from devices.air.keep_alive import FAILURE_LIMIT, TrustCentreCheck
from devices.air.mac import CAPABILITY, SLEEPY_CAPABILITY
from devices.air.messages import (
    ANY_PROFILE,
    ASSUMED_ENDPOINT,
    ENDPOINT,
    SMART_ENERGY,
    ApsMessage,
    eui64,
    zdo_message,
)
from devices.air.nwk import COORDINATOR
from devices.air.quirks import SOUND, Quirks
from devices.air.wire import AirError
from devices.keys.certificates import FOREIGN_AUTHORITY, TEST_AUTHORITY, drawn_private_key
from devices.keys.establishment import TRANSIT, Initiator, Reason
from devices.sep import key_establishment
from devices.sep.command import NEVER
from devices.sep.zcl import Frame

Output = ApsMessage | NetworkEvent

_BY_IEEE_ADDRESS = 3


class CommissioningState(Enum):
    """The step that a device has reached between getting the network key and being bound."""

    IDLE = auto()
    FINDING_KEY_ESTABLISHMENT = auto()
    ESTABLISHING = auto()
    DISCOVERING = auto()
    BINDING = auto()
    DONE = auto()


_STEPS = {
    CommissioningState.FINDING_KEY_ESTABLISHMENT: JoinStep.FIND_KEY_ESTABLISHMENT,
    CommissioningState.ESTABLISHING: JoinStep.KEY_ESTABLISHMENT,
    CommissioningState.DISCOVERING: JoinStep.DISCOVERY,
    CommissioningState.BINDING: JoinStep.BINDING,
}


class Commissioning:
    """A device's Smart Energy layer, between its radio and its application."""

    _initiator: Initiator
    _esi: int

    def __init__(self, mac: int, clusters: Iterable[int], seed: int, quirks: Quirks = SOUND) -> None:
        self.mac = mac
        self.clusters = sorted(clusters)
        self.state = CommissioningState.IDLE
        self.link_key: bytes | None = None
        self.capability = SLEEPY_CAPABILITY if quirks.sleepy else CAPABILITY
        self.endpoints = SPLIT if quirks.split_endpoints else SINGLE
        self.check = TrustCentreCheck(self.endpoints)
        self.asked_to_wait = 0
        """How long the ESI has asked the device to wait after a failure, before its next attempt."""
        self._deadline = NEVER
        self._seed = seed
        self._quirks = quirks
        self._exchanges = 0
        self._sequence = 0
        self._unbound: list[int] = []
        self._esi_endpoint = ASSUMED_ENDPOINT if quirks.never_binds else ENDPOINT

    @property
    def wake_at(self) -> int:
        return min(self._deadline, self.check.wake_at)

    @property
    def has_lost_trust_centre(self) -> bool:
        return self.check.failures == FAILURE_LIMIT

    def start(self, now: int, esi: int, short: int) -> list[Output]:
        """Begin commissioning. `esi` is the trust centre's IEEE address, and `short` the device's new address."""
        self.reset()
        self._esi = esi
        if self._quirks.never_binds:
            return [self.announce(short), *self._begin_exchange(now)]
        self._unbound = list(self.clusters)
        return [
            self.announce(short),
            self._find(now, CommissioningState.FINDING_KEY_ESTABLISHMENT, key_establishment.CLUSTER),
        ]

    def resume(self, now: int, esi: int, link_key: bytes) -> None:
        """Take up the link key of a device that was commissioned before."""
        self._esi, self.link_key = esi, link_key
        self._finish(now)

    def suspend(self) -> None:
        """Stop the timers and keep the link key, because the device is off the network for now."""
        self.state, self._deadline = CommissioningState.DONE, NEVER
        self.check.stop()

    def rejoined(self, now: int, short: int) -> list[Output]:
        """Announce the device after a rejoin. `NoticeKind.REJOINED` comes out when its application may send again."""
        self.suspend()
        if self._quirks.keeps_alive:
            return [self.announce(short), *self._begin_exchange(now)]
        return [self.announce(short), self._notice(now, NoticeKind.REJOINED)]

    def reset(self) -> None:
        self.state, self._deadline = CommissioningState.IDLE, NEVER
        self.link_key, self.asked_to_wait = None, 0
        self.check.stop()

    def announce(self, short: int) -> ApsMessage:
        return self._zdo(ZDOCmd.Device_annce, short, eui64(self.mac), self.capability)

    def wrap(self, frame: Frame) -> ApsMessage:
        """Wrap one of the device's own frames as a message for the ESI."""
        message = messages.zcl_message(frame, self._esi_endpoint, self.endpoints.source_of(frame))
        return message._replace(secured=False) if self._quirks.no_aps_security else message

    def receive(self, now: int, message: ApsMessage) -> list[Output]:
        if not (message.is_zdo or self.endpoints.takes(message)):
            return []
        if self.check.awaits(message):
            return [*self.check.take(now, message)]
        if message.is_zdo and message.route.cluster == ZDOCmd.Match_Desc_req:
            return self._on_match(message)
        if message.is_zdo:
            handler = self._responses.get((self.state, message.route.cluster))
            if handler is None or message.data[:1] != bytes((self._sequence,)):
                return []
            try:
                return handler(self, now, *messages.zdo_values(message))
            except AirError:
                return []
        if message.is_key_establishment:
            if self.state is not CommissioningState.ESTABLISHING:
                return []
            return self._establish(now, self._initiator.receive(now, message.frame))
        if message.route.profile != SMART_ENERGY or self.link_key is None:
            return []
        if message.lacks_security and not self._quirks.no_aps_security:
            refused = Notice(now, self.mac, Side.DEVICE, NoticeKind.UNSECURED, frame=message.frame)
            return [refused, *messages.refusal(message)]
        return [Delivery(now, self.mac, Side.DEVICE, message.frame)]

    def wake(self, now: int) -> list[Output]:
        if now < self._deadline:
            return [*self.check.wake(now)]
        if self.state is CommissioningState.ESTABLISHING:
            return self._establish(now, self._initiator.wake(now))
        return [self._fail(now, FailureCause.NO_ANSWER)]

    def _notice(self, now: int, kind: NoticeKind) -> Notice:
        return Notice(now, self.mac, Side.DEVICE, kind)

    def _finish(self, now: int) -> None:
        self.state, self._deadline = CommissioningState.DONE, NEVER
        if self._quirks.keeps_alive:
            self.check.start(now)

    def _on_match(self, request: ApsMessage) -> list[Output]:
        try:
            address, profile, _, clients = messages.zdo_values(request)
        except AirError:
            return []
        has = profile in (SMART_ENERGY, ANY_PROFILE) and not set(clients).isdisjoint(self.clusters)
        endpoints = [self.endpoints.commands] if has else []
        return [zdo_message(ZDOCmd.Match_Desc_rsp, request.data[0], Status.SUCCESS, address, endpoints)]

    def _zdo(self, command: ZDOCmd, *values: Any) -> ApsMessage:
        self._sequence = (self._sequence + 1) & 0xFF
        return zdo_message(command, self._sequence, *values)

    def _ask(self, now: int, state: CommissioningState, command: ZDOCmd, *values: Any) -> ApsMessage:
        self.state, self._deadline = state, now + TRANSIT
        return self._zdo(command, *values)

    def _find(self, now: int, state: CommissioningState, cluster: int) -> ApsMessage:
        return self._ask(now, state, ZDOCmd.Match_Desc_req, COORDINATOR, SMART_ENERGY, [cluster], [])

    def _fail(self, now: int, cause: FailureCause | Reason, detail: str = "") -> Notice:
        step = _STEPS[self.state]
        self.reset()
        return Notice(now, self.mac, Side.DEVICE, NoticeKind.FAILED, step, cause, detail)

    def _establish(self, now: int, frames: list[Frame]) -> list[Output]:
        initiator = self._initiator
        outputs: list[Output] = [self.wrap(frame) for frame in frames]
        self.state, self._deadline = CommissioningState.ESTABLISHING, initiator.wake_at
        if self.link_key and (initiator.link_key or initiator.failure):  # it was replacing a key that it has
            self.link_key = initiator.link_key or self.link_key
            self._finish(now)
            outputs.append(self._notice(now, NoticeKind.REJOINED))
        elif failure := initiator.failure:
            outputs.append(self._fail(now, failure.reason, failure.detail))
            self.asked_to_wait = failure.wait
        elif initiator.link_key:
            self.link_key = initiator.link_key
            outputs += [self._notice(now, NoticeKind.KEY_ESTABLISHED), self._next_cluster(now)]
        return outputs

    def _next_cluster(self, now: int) -> Output:
        if self._unbound:
            return self._find(now, CommissioningState.DISCOVERING, self._unbound[0])
        self._finish(now)
        return self._notice(now, NoticeKind.JOINED)

    def _on_key_endpoint(self, now: int, status: Status, _: int, endpoints: list[int]) -> list[Output]:
        if status != Status.SUCCESS or not endpoints:
            return [self._fail(now, FailureCause.NOT_OFFERED, "the ESI has no Key Establishment cluster")]
        self._esi_endpoint = int(endpoints[0])
        return self._begin_exchange(now)

    def _begin_exchange(self, now: int) -> list[Output]:
        self._exchanges += 1
        authority = FOREIGN_AUTHORITY if self._quirks.unknown_issuer else TEST_AUTHORITY
        self._initiator = Initiator(
            authority.issue(self.mac),
            self._esi,
            drawn_private_key(self._seed, f"initiator {self.mac} {self._exchanges}"),
            wrong_confirmation=self._quirks.wrong_confirmation,
        )
        return self._establish(now, self._initiator.start(now))

    def _on_cluster_endpoint(self, now: int, status: Status, _: int, endpoints: list[int]) -> list[Output]:
        cluster = self._unbound.pop(0)
        if status != Status.SUCCESS or not endpoints:
            return [self._next_cluster(now)]
        here = MultiAddress(addrmode=_BY_IEEE_ADDRESS, ieee=eui64(self.mac), endpoint=self.endpoints.commands)
        binding = eui64(self._esi), endpoints[0], cluster, here
        return [self._ask(now, CommissioningState.BINDING, ZDOCmd.Bind_req, *binding)]

    def _on_bound(self, now: int, status: Status) -> list[Output]:
        if status != Status.SUCCESS:
            return [self._fail(now, FailureCause.NOT_PERMITTED, f"the ESI answered {status.name}")]
        return [self._next_cluster(now)]

    _responses: ClassVar[dict[tuple[CommissioningState, int], Callable[..., list[Output]]]] = {
        (CommissioningState.FINDING_KEY_ESTABLISHMENT, ZDOCmd.Match_Desc_rsp): _on_key_endpoint,
        (CommissioningState.DISCOVERING, ZDOCmd.Match_Desc_rsp): _on_cluster_endpoint,
        (CommissioningState.BINDING, ZDOCmd.Bind_rsp): _on_bound,
    }
