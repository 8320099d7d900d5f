"""One home's whole radio network: the ESI's coordinator, the devices' nodes and the air between them.

Every call that does something takes the time. The network's own clock, `now`, stands at the last thing that
it did, and a call with an earlier time takes effect at `now`. So an owner that counts whole seconds can pass
the start of the second throughout:

    network.send_to_device(second, mac, frame)
    while events := network.advance(second + SECOND - 1):
        ...  # what is sent from here leaves just after the delivery that it answers
"""

from collections.abc import Collection

from devices import draws
from devices.air.capture import PcapRecord
from devices.air.coordinator import Coordinator
from devices.air.events import NetworkEvent, NetworkLog, TraceLine
from devices.air.lifecycle import RadioState
from devices.air.medium import Medium
from devices.air.messages import MAX_MESSAGE_BYTES
from devices.air.node import Node
from devices.air.quirks import SOUND, Quirks
from devices.air.trust import JoinPhase
from devices.keys.establishment import SECOND
from devices.sep.command import NEVER
from devices.sep.zcl import Frame

__all__ = ["PAN_IDS", "SECOND", "AirNetwork"]

PAN_IDS = 0xFFFE
_FIRST_PAN_ID = 0x1A62


class AirNetwork:
    """A home's simulated ZigBee network, which takes ZCL frames at one end and delivers them at the other."""

    def __init__(self, esi_mac: int, number: int, seed: int) -> None:
        """Form the network. `number` gives its PAN id, which must differ between networks that share a capture."""
        self.pan_id = 1 + (_FIRST_PAN_ID - 1 + number) % PAN_IDS
        self.now = 0
        self._seed = seed
        self._log = NetworkLog()
        self._medium = Medium(draws.key(seed, esi_mac))
        self._timer = NEVER
        self.coordinator = Coordinator(esi_mac, self.pan_id, seed, self._log)
        self.nodes: dict[int, Node] = {}
        self._medium.stations.append(self.coordinator)

    def add_device(
        self,
        mac: int,
        install_code: str,
        clusters: Collection[int],
        *,
        joined: bool = False,
        quirks: Quirks = SOUND,
        link_key: bytes | None = None,
    ) -> None:
        """Put a device in the home. A `joined` one has its keys and bindings, without a frame being sent.

        Its `link_key` is drawn, unless it has one from before a restart. Its timers run from the network's `now`.
        """
        if mac in self.nodes or mac == self.coordinator.mac:
            raise ValueError(f"the home already has a station with the address {mac:016X}")
        node = self.nodes[mac] = Node(mac, install_code, clusters, quirks, self._seed, self._log)
        self._medium.stations.append(node)
        node.now = self.now
        if joined:
            esi = self.coordinator
            short, link_key = esi.resume(mac, install_code, node.bindings, link_key, sleepy=quirks.sleepy)
            node.resume(esi.mac, esi.pan, short, esi.network_key, link_key)
        self._settle()

    # What the owner does

    def admit(self, now: int, mac: int, install_code: str) -> None:
        """Provision a device at the ESI, and have it start joining if it is in the home and not joined.

        Raises ValueError for an install code that is not valid. One that is not the device's fails the join.
        """
        self._catch_up(now)
        member = self.coordinator.admit(mac, install_code)
        if mac in self.nodes and not (member.stage is JoinPhase.AUTHENTICATED and self.is_joined(mac)):
            member.settled = False
            self.nodes[mac].join(self.now)
        self._settle()

    def join(self, now: int, mac: int) -> None:
        """Have a device forget its network and look for one, whether or not the ESI expects it."""
        self._catch_up(now)
        self.nodes[mac].join(self.now)
        self._settle()

    def remove(self, now: int, mac: int) -> None:
        """Have the ESI forget a device and its keys at once, and tell it to leave."""
        self._catch_up(now)
        self.coordinator.remove(self.now, mac)
        self._settle()

    def send_to_device(self, now: int, mac: int, frame: Frame) -> None:
        _check_size(frame)
        self._catch_up(now)
        self.coordinator.send(self.now, mac, frame)
        self._settle()

    def send_to_esi(self, now: int, mac: int, frame: Frame) -> None:
        _check_size(frame)
        self._catch_up(now)
        self.nodes[mac].send(self.now, frame)
        self._settle()

    def set_power(self, now: int, on: bool, mac: int | None = None) -> None:
        """Switch the power of the whole home, or of the one device or ESI with that address."""
        self._catch_up(now)
        stations: list[Coordinator | Node] = [self.coordinator, *self.nodes.values()]
        for station in stations:
            if mac in (None, station.mac):
                station.set_power(self.now, on)
        self._settle()

    def set_loss(self, now: int, rate: float) -> None:
        """Set the chance that any one transmission, acknowledgements included, reaches nobody."""
        if not 0 <= rate <= 1:
            raise ValueError(f"a frame-loss rate is between 0 and 1, not {rate}")
        self._catch_up(now)
        self._medium.loss = rate

    def inject(self, now: int, data: bytes) -> None:
        """Transmit any bytes, as a radio that is no part of the home might."""
        self._catch_up(now)
        self._medium.inject(data)
        self._settle()

    # Time

    @property
    def wake_at(self) -> int:
        """The time at which `advance` next has something to do, or NEVER."""
        return self.now if self._log.events else self._due

    def advance(self, until: int) -> list[NetworkEvent]:
        """Run to the next moment at which there are deliveries or notices, and return them.

        An empty list means that nothing more is due up to and including `until`.
        """
        log = self._log
        while not log.events and self._step(until):
            pass
        events, log.events = log.events, []
        return events

    @property
    def _due(self) -> int:
        return max(self.now, min(self._timer, self._medium.wake_at))

    def _step(self, until: int) -> bool:
        due = self._due
        if due > until or due == NEVER:
            return False
        self._set_time(due)
        if self._medium.wake_at <= due:
            self._medium.finish(due)
        else:
            for station in self._medium.stations:
                if station.wake_at <= due:
                    station.wake(due)
        self._settle()
        return True

    def _catch_up(self, now: int) -> None:
        while self._step(now - 1):
            pass
        self._set_time(max(self.now, now))

    def _set_time(self, now: int) -> None:
        self.now = now
        for station in self._medium.stations:
            station.now = now

    def _settle(self) -> None:
        self._medium.start(self.now)
        self._timer = min(station.wake_at for station in self._medium.stations)

    # What there is to see

    def is_joined(self, mac: int) -> bool:
        """Return whether a device has finished joining and still holds its keys, as it does through a power cut."""
        return self.nodes[mac].state in (RadioState.JOINED, RadioState.DORMANT, RadioState.REJOINING)

    def link_key(self, mac: int) -> bytes | None:
        """Return the link key that the ESI holds for a device."""
        member = self.coordinator.members.get(mac)
        return member.link_key if member else None

    def bindings(self, mac: int) -> frozenset[int]:
        """Return the clusters that a device has bound, or that the ESI has found on it."""
        member = self.coordinator.members.get(mac)
        return frozenset(member.bindings if member else ())

    @property
    def records(self) -> list[PcapRecord]:
        """Every transmission so far, in order. The owner may empty the list."""
        return self._medium.records

    @property
    def trace(self) -> list[TraceLine]:
        """The steps of commissioning and the notices so far, in order. The owner may empty the list."""
        return self._log.trace

    def forget_keys(self) -> None:
        """Forget which link keys have been in use, for an owner that keeps no `records` to decrypt."""
        self._log.link_keys.clear()

    def keys(self) -> dict[str, list[str]]:
        """Return every key that has been in use, in hex, which is enough to decrypt all of `records`."""
        return {
            "network": [self.coordinator.network_key.hex().upper()],
            "link": [key.hex().upper() for key in self._log.link_keys],
        }


def _check_size(frame: Frame) -> None:
    if len(frame[1]) > MAX_MESSAGE_BYTES:
        raise ValueError(f"a ZCL frame has at most {MAX_MESSAGE_BYTES} bytes, not {len(frame[1])}")
