"""The radio link: a home's real devices are reached through a stick, and its simulated ones on their own air."""

from collections.abc import Callable, Mapping, Sequence
from operator import call
from typing import Any, Protocol

from devices.air.events import FailureCause, NoticeKind
from devices.esi import Addressed
from devices.sep.zcl import Frame
from hardware import events
from testbed.world.clock import Clock
from testbed.world.home import Home
from testbed.world.links import FrameRecord, JoinNote, Link, Sent
from testbed.world.real import RealDevice

_NOBODY = 0


class Radio(Protocol):
    """An open `hardware.bridge.Bridge`."""

    def check(self, mac: int) -> None: ...

    def admit(self, mac: int, install_code: str) -> None: ...

    def remove(self, mac: int) -> None: ...

    def send(self, mac: int, frame: Frame) -> None: ...

    def known_devices(self) -> Sequence[tuple[Any, ...]]: ...


class _NoRadio:
    """What stands for the bridge while a restart replays the past, whose frames went out at the time."""

    def _ignore(self, *arguments: Any, **named: Any) -> None:
        pass

    check = admit = remove = send = _ignore

    def known_devices(self) -> Sequence[tuple[Any, ...]]:
        return ()


class RadioLink:
    """The link of a home with real devices, which are out of reach until the link's owner attaches a bridge."""

    def __init__(self, home: Home, clock: Clock, simulated: Link, devices: Mapping[int, RealDevice]) -> None:
        self.home = home
        self.devices = devices
        self._clock = clock
        self._simulated = simulated
        self._radio: Radio | None = None
        self._known: list[Any] = []
        self._lost = False

    def known(self) -> list[Any]:
        """Return the bridge's record of each joined device, as plain data."""
        records = self._radio.known_devices() if self._radio else self._known
        return [record for record in records if record[0] in self.home.esi.bound]

    def __getstate__(self) -> dict[str, Any]:
        """Return the state for a checkpoint, which cannot hold the bridge."""
        return vars(self) | {"_radio": self._radio and _NoRadio()}

    def attach(self, radio: Radio, act: Callable[..., None] = call) -> None:
        """Attach a bridge. `act` is a server's way of changing its world. Raises SettingError."""
        self._radio = radio
        act(self.on_attached, {mac: frozenset(dict(bound)) for mac, _, bound, *_ in radio.known_devices()})

    def on_detached(self, known: list[Any]) -> None:
        """Go on without a bridge, as after a restart. `known` is what the last one knew of the devices."""
        self._radio, self._known, self._lost = None, known, False
        for device in self.devices.values():
            device.trouble = None

    def on_attached(self, joined: dict[int, frozenset[int]]) -> None:
        """Take the clusters of the devices that a new bridge has, and admit those that the ESI expects and it lacks."""
        home = self.home
        radio = self._radio = self._radio or _NoRadio()
        for mac, device in self.devices.items():
            radio.check(mac)
            device.joined = mac in joined and mac in home.esi.bound
            if device.joined:
                home.esi.bound[mac] = device.clusters = joined[mac]
            elif mac in home.admitted:
                radio.admit(mac, home.admitted[mac].install_code)
            elif mac in home.esi.bound:
                self._await(radio, mac)
        home.retry_undelivered()
        home.settle()

    def _await(self, radio: Radio, mac: int) -> None:
        radio.admit(mac, next(spec.install_code for spec in self.home.installed if spec.mac == mac))

    # What the home asks of it

    def carry(self, now: int, down: Addressed, up: Sent = ()) -> None:
        for mac, frames in up:
            for frame in frames if mac in self.devices else ():
                self._receive(now, mac, frame)
        for mac, frame in down:
            if mac in self.devices:
                self._send(now, mac, frame)
        self._simulated.carry(
            now,
            [pair for pair in down if pair[0] not in self.devices],
            [pair for pair in up if pair[0] not in self.devices],
        )

    def join(self, now: int, mac: int, install_code: str) -> None:
        if mac not in self.devices:
            self._simulated.join(now, mac, install_code)
        elif self._radio:
            self._radio.admit(mac, install_code)

    def remove(self, now: int, mac: int) -> None:
        if mac not in self.devices:
            self._simulated.remove(now, mac)
            return
        self.devices[mac].forget()
        self._known = self.known()
        if self._radio:
            self._radio.remove(mac)

    def set_power(self, now: int, on: bool) -> None:
        self._simulated.set_power(now, on)
        if on:
            self.home.retry_undelivered()

    def set_loss(self, now: int, rate: float) -> None:
        self._simulated.set_loss(now, rate)

    def is_joined(self, mac: int) -> bool:
        return self.devices[mac].joined if mac in self.devices else self._simulated.is_joined(mac)

    def snapshot(self) -> dict[str, Any]:
        """Return the link's state with the frames missed, since a restart does not make a real device ask again."""
        missed = self.home.retry_queue.missed if self.home.retry_queue else {}
        return {
            "simulated": self._simulated.snapshot(),
            "known": self.known(),
            "reporting": self.home.esi.reporting.snapshot() if self.home.esi.reporting else [],
            "events": [(mac, device.snapshot()) for mac, device in self.devices.items()],
            "missed": [(mac, f[0], f[1].hex()) for mac in self.devices for f in missed.get(mac, ())],
        }

    def restore(self, memory: dict[str, Any]) -> None:
        self._simulated.restore(memory["simulated"])
        self._known = memory["known"]
        self.home.esi.resume_reporting(memory.get("reporting", []))
        for mac, held in memory["events"]:
            self.devices[mac].restore(held)
        for mac, *_ in self._known:
            self.devices[mac].joined = True
        for mac, cluster, data in memory["missed"]:
            self.home.on_undelivered(self._clock.now, mac, (cluster, bytes.fromhex(data)), from_esi=True)

    def _send(self, now: int, mac: int, frame: Frame) -> None:
        if self._radio is None:
            self.home.on_undelivered(now, mac, frame, from_esi=True)
            return
        self._log(now, mac, frame, from_esi=True)
        self._radio.send(mac, frame)

    def _receive(self, now: int, mac: int, frame: Frame) -> None:
        if not self.home.powered:
            self.home.on_undelivered(now, mac, frame, from_esi=False)
            return
        self._log(now, mac, frame, from_esi=False)
        for _, reply in self.home.esi.receive(now, mac, frame):
            self._send(now, mac, reply)

    def _log(self, now: int, mac: int, frame: Frame, *, from_esi: bool) -> None:
        self.devices[mac].observe(now, frame)
        if self.home.watched:
            self.home.traffic.append(FrameRecord(now, mac, from_esi, frame))

    # What the bridge tells it

    def take(self, event: events.BridgeEvent) -> None:
        """Handle an event of the bridge. The clock has been brought up to the present."""
        if isinstance(event, events.StickLost | events.StickBack):
            self._lost = isinstance(event, events.StickLost)
            for device in self.devices.values():
                device.trouble = str(event) if self._lost else None
            if not self._lost:
                self.home.retry_undelivered()
        elif event.mac in self.devices:
            self._take(self._clock.now, self.devices[event.mac], event)
        self.home.touch()
        self.home.settle()

    def _take(self, now: int, device: RealDevice, event: events.BridgeEvent) -> None:
        home, mac = self.home, device.mac
        if not self._lost:
            told = events.Undelivered | events.Unsecured | events.Left | events.JoinFailed
            device.trouble = str(event) if isinstance(event, told) else None
        match event:
            case events.Delivered(frame=frame):
                self._receive(now, mac, frame)
            case events.Undelivered(frame=frame):
                self._disown_frame(mac, frame)
                self._note(mac, NoticeKind.UNDELIVERED, event)
                home.on_undelivered(now, mac, frame, from_esi=True)
            case events.Joined(clusters=clusters, discovered=discovered):
                self._note(mac, NoticeKind.KEY_ESTABLISHED, f"{mac:016X} established a key")
                home.on_joined(now, mac, clusters)
                self._bind(device, clusters, discovered)
            case events.Bound(clusters=clusters, discovered=discovered):
                self._bind(device, clusters, discovered)
            case events.Reachable():
                home.retry_undelivered()
            case events.Rejoined():
                self._note(mac, NoticeKind.REJOINED, event)
                home.retry_undelivered()
            case events.JoinFailed():
                self._join_failed(now, event)
            case events.Left():
                self._note(mac, NoticeKind.LEFT, event)
                device.forget()
            case events.Removed(confirmed=confirmed):
                self._note(mac, NoticeKind.LEFT if confirmed else NoticeKind.EXPELLED, event)
            case events.KeyKept():
                self._note(mac, NoticeKind.FAILED, event)
            case events.Unsecured():
                self._note(mac, NoticeKind.UNSECURED, event)

    def _bind(self, device: RealDevice, clusters: frozenset[int], discovered: frozenset[int]) -> None:
        if device.mac not in self.home.esi.bound:
            return
        self.home.esi.bound[device.mac] = device.clusters = clusters
        device.joined = True
        for kind, some in (NoticeKind.BOUND, clusters - discovered), (NoticeKind.DISCOVERED, discovered):
            if some:
                self._note(device.mac, kind, f"{kind} " + ", ".join(f"0x{c:04X}" for c in sorted(some)))
        self.home.retry_undelivered()

    def _join_failed(self, now: int, event: events.JoinFailed) -> None:
        home, mac = self.home, event.mac
        self._note(mac, NoticeKind.FAILED, event)
        text = f"{NoticeKind.FAILED} at {event.step}: {event.cause} ({event.detail})"
        home.on_join_failed(now, mac, text, gave_up=event.final, unheard=False)
        # SMT has such a device as added, and would refuse to provision it, so the window is kept open.
        if event.final and event.cause is FailureCause.NO_ANSWER and mac in home.esi.bound and self._radio:
            self._await(self._radio, mac)

    def _disown_frame(self, mac: int, frame: Frame) -> None:
        """Disown a frame that was logged but never arrived. It keeps its place, since expectations count places."""
        traffic = self.home.traffic
        for place in reversed(range(len(traffic))):
            if traffic[place][1:] == (mac, True, frame):
                traffic[place] = traffic[place]._replace(mac=_NOBODY)
                return

    def _note(self, mac: int, kind: NoticeKind, text: object) -> None:
        if self.home.watched:
            self.home.join_log.append(JoinNote(self._clock.now, mac, True, str(text), kind.name.lower()))
