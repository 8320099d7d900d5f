"""The air link: a home's radio network, run on the world's clock."""

from collections.abc import Iterable

from devices import draws
from devices.air.events import Delivery, FailureCause, JoinStep, Notice, NoticeKind, Side
from devices.air.network import PAN_IDS, SECOND, AirNetwork
from devices.esi import Addressed
from devices.keys.establishment import Reason
from devices.sep.command import NEVER
from devices.sep.zcl import Frame
from testbed.scenario.population import LOCAL_MAC
from testbed.world import device_factory
from testbed.world.capture import Capture
from testbed.world.clock import Clock
from testbed.world.links import FrameRecord, JoinNote, LinkedHome, Sent

_SILENCES = (FailureCause.NO_ANSWER, Reason.TIMEOUT)


def network_numbers(names: Iterable[str]) -> list[int]:
    """Return the number that sets each home's PAN id: a hash of its name, or the next that is free."""
    numbers: dict[int, None] = {}
    for name in names:
        number = draws.key("pan", name) % PAN_IDS
        while number in numbers and len(numbers) < PAN_IDS:
            number = (number + 1) % PAN_IDS
        numbers[number] = None
    return list(numbers)


class AirLink:
    """The link that carries a home's frames over a simulated ZigBee radio network."""

    def __init__(
        self, home: LinkedHome, clock: Clock, capture: Capture, name: str, number: int, seed: int
    ) -> None:
        self._home = home
        self._clock = clock
        self._capture = capture
        self._number = number
        self._seed = seed
        self._esi_mac = LOCAL_MAC | draws.key("esi", name) >> 8
        while self._esi_mac in home.devices:
            self._esi_mac += 1
        self._simulated = [spec for spec in home.installed if not spec.real]
        self._loss = 0.0
        self._wake_at = NEVER
        self._last_traced = 0
        self._form({})

    def _form(self, link_keys: dict[int, bytes]) -> None:
        home = self._home
        self._network = AirNetwork(self._esi_mac, self._number, self._seed)
        self._network.set_loss(self._clock.now * SECOND, self._loss)
        for spec in self._simulated:
            self._network.add_device(
                spec.mac,
                spec.install_code,
                home.devices[spec.mac].clusters,
                joined=spec.mac in home.esi.bound,
                quirks=device_factory.quirks(spec),
                link_key=link_keys.get(spec.mac),
            )

    def carry(self, now: int, down: Addressed, up: Sent = ()) -> None:
        self._send_down(now, down)
        for mac, frames in up:
            self._send_up(now, mac, frames)
        self._run(now)

    def join(self, now: int, mac: int, install_code: str) -> None:
        if self._network.is_joined(mac):  # it never heard of its removal
            self._home.on_left(now, mac)
        self._network.nodes[mac].set_clusters(
            self._home.devices[mac].clusters
        )  # a firmware may have changed them
        self._network.admit(now * SECOND, mac, install_code)
        self._run(now)

    def remove(self, now: int, mac: int) -> None:
        self._network.remove(now * SECOND, mac)
        self._run(now)

    def set_power(self, now: int, on: bool) -> None:
        self._network.set_power(now * SECOND, on)
        self._run(now)

    def set_loss(self, now: int, rate: float) -> None:
        self._loss = rate
        self._network.set_loss(now * SECOND, rate)

    def is_joined(self, mac: int) -> bool:
        return self._network.is_joined(mac)

    def keys(self) -> dict[str, list[str]]:
        return self._network.keys()

    def snapshot(self) -> list[tuple[int, str]]:
        joined = (spec.mac for spec in self._simulated if spec.mac in self._home.esi.bound)
        return [(mac, key.hex()) for mac in joined if (key := self._network.link_key(mac))]

    def restore(self, memory: list[tuple[int, str]]) -> None:
        self._form({mac: bytes.fromhex(key) for mac, key in memory})

    def _send_down(self, now: int, down: Addressed) -> None:
        for mac, frame in down:
            self._network.send_to_device(now * SECOND, mac, frame)

    def _send_up(self, now: int, mac: int, frames: list[Frame]) -> None:
        retry_queue = self._home.retry_queue
        for frame in retry_queue.ahead_of(mac, frames) if retry_queue and frames else frames:
            self._network.send_to_esi(now * SECOND, mac, frame)

    def _run(self, now: int) -> None:
        """Run the network to the end of this second."""
        network = self._network
        while events := network.advance((now + 1) * SECOND - 1):
            for event in events:
                if isinstance(event, Delivery):
                    self._deliver(now, event)
                else:
                    self._on_notice(now, event)
        if self._capture.wanted:
            self._capture.add(network.records)
        else:
            network.forget_keys()
        network.records.clear()
        if self._home.watched:
            self._write_join_log()
        network.trace.clear()
        if network.wake_at != NEVER and (due := network.wake_at // SECOND) < self._wake_at:
            self._wake_at = due
            self._clock.at(due, self._wake)

    def _wake(self) -> None:
        now = self._clock.now
        if self._wake_at <= now:
            self._wake_at = NEVER
            self._run(now)
            self._home.settle()

    def _deliver(self, now: int, delivery: Delivery) -> None:
        home, (_, mac, side, frame) = self._home, delivery
        if home.watched:
            home.traffic.append(FrameRecord(now, mac, side is Side.DEVICE, frame))
        if side is Side.ESI:
            self._send_down(now, home.esi.receive(now, mac, frame))
        else:
            self._send_up(now, mac, home.devices[mac].receive(now, frame))

    def _on_notice(self, now: int, notice: Notice) -> None:
        home, mac, kind = self._home, notice.mac, notice.kind
        if kind is NoticeKind.UNDELIVERED and notice.frame:
            home.on_undelivered(now, mac, notice.frame, from_esi=notice.side is Side.ESI)
        elif kind is NoticeKind.DISCOVERED and mac in home.esi.bound:
            home.esi.bound[mac] = self._network.bindings(mac)
        elif notice.side is Side.ESI:
            return
        elif kind is NoticeKind.JOINED:
            self._send_up(now, mac, home.on_joined(now, mac, self._network.bindings(mac)))
        elif kind is NoticeKind.REJOINED:
            self._send_up(now, mac, home.on_rejoined(now, mac))
        elif kind is NoticeKind.LEFT:
            home.on_left(now, mac)
        elif kind in (NoticeKind.FAILED, NoticeKind.GAVE_UP) and notice.step is not JoinStep.REJOIN:
            text, unheard = str(notice._replace(kind=NoticeKind.FAILED)), notice.cause in _SILENCES
            home.on_join_failed(now, mac, text, gave_up=kind is NoticeKind.GAVE_UP, unheard=unheard)

    def _write_join_log(self) -> None:
        for time, mac, side, text, _, kind in self._network.trace:
            # A beacon is for no device in particular, and is filed under the one that asked for it.
            self._last_traced = self._last_traced if mac is None else mac
            word = kind.name.lower() if kind else "step"
            self._home.join_log.append(
                JoinNote(time // SECOND, self._last_traced, side is Side.ESI, text, word)
            )
