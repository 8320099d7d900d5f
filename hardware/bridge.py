"""A stick as a Smart Energy trust centre, and as the link between an ESI and real devices.

The bridge holds no ESI. Its owner gives it frames for devices, and takes what happens from `events`. Only
`open`, `close` and `answers` wait; everything is to be called on the one event loop.
"""

import asyncio
import contextlib
from collections.abc import Iterable
from typing import Self

from devices.air.messages import MAX_MESSAGE_BYTES
from devices.keys.certificates import TEST_AUTHORITY, Credentials
from devices.keys.symmetric import install_code_key
from devices.sep.zcl import Frame
from hardware import allowed, backup, connecting, credentials, network
from hardware.addresses import parse_install_code, parse_mac
from hardware.errors import AbsentError, LostError, SettingError, StickError
from hardware.events import BridgeEvent, Joined, Left, Removed, StickBack, StickLost, Undelivered
from hardware.gate import Departure, Gate, Roll, table_full
from hardware.network import LinkKey, StickNetwork
from hardware.peer import Known, Peer
from hardware.session import LOST, Session
from hardware.settings import DEFAULT_CHANNEL, Settings
from hardware.stick import Stick

__all__ = ["Bridge", "Known"]

_FIRST_PAUSE = 0.1


class Bridge:
    network: StickNetwork
    """`network.stick` is the ESI's address."""
    slots: int
    """How many devices the stick has room for."""
    _credentials: Credentials
    _network_key: bytes | None

    def __init__(self, settings: Settings, known: Iterable[Known] = ()) -> None:
        """`known` is an earlier `memory`. Any other device that the stick has a key for is sent away."""
        self.settings = settings
        self.events: asyncio.Queue[BridgeEvent] = asyncio.Queue()
        self._known = list(known)
        self._roll = Roll(self.events.put_nowait)
        self._session: Session | None = None
        self._task: asyncio.Task[None] | None = None

    async def __aenter__(self) -> Self:
        await self.open()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def open(self) -> None:
        """Resumes the testbed's network on the stick, or forms it. Raises SettingError or StickError."""
        path = self.settings.esi_credentials
        own = credentials.load(path) if path else None
        stick = await connecting.connect(self.settings, allowed.STARTING)
        try:
            mac = await network.address(stick)
            if own and own.certificate.subject != mac:
                raise SettingError(
                    path,
                    f"the certificate is for {own.certificate.subject:016X}, and the stick is {mac:016X}; "
                    "get one for the stick's address",
                )
            self._credentials = own or TEST_AUTHORITY.issue(mac)
            await network.configure(stick)
            self.slots = await network.slots(stick)
            self.network = await self._claim(stick)
            stick.allowed = allowed.SERVING
            keys = await network.link_keys(stick)
            self._network_key = await network.network_key(stick)
        except BaseException:
            await stick.close()
            raise
        self._recall({key.mac: key.key for key in keys})
        self._task = asyncio.create_task(self._serve(self._begin(stick, keys)))

    async def close(self) -> None:
        """Finishes removals and shuts the join window. The network and its keys stay on the stick."""
        task, session, self._task = self._task, self._session, None
        if task is None:
            return
        patience = self.settings.patience
        try:
            if session:
                with contextlib.suppress(StickError, ExceptionGroup):
                    await session.stick.answer(session.gate.shut(), patience.leave + patience.command)
        finally:
            task.cancel()
            await asyncio.wait([task])
            if session:
                await session.stick.close()
            self._session = None

    @property
    def connected(self) -> bool:
        return self._session is not None and not self._session.stick.lost.done()

    async def answers(self) -> bool:
        """Asks the stick now, since a hung one shows only then. If it does not answer, `StickLost` follows."""
        if self._session:
            with contextlib.suppress(StickError):
                await self._session.stick.call("nop")
        return self.connected

    def check(self, mac: int) -> None:
        """Raises SettingError for an address that cannot be a device's."""
        parse_mac(f"{mac:016X}")
        if mac == self.network.stick:
            raise SettingError("MAC", f"{mac:016X} is the stick's own address; give the device's")

    def admit(self, mac: int, install_code: str) -> None:
        """Opens the join window for one device. `Joined` or a final `JoinFailed` follows.

        Raises SettingError for an address or an install code that cannot be right.
        """
        self.check(mac)
        code, roll = parse_install_code(install_code), self._roll
        peer = roll.peers.get(mac)
        if peer and (peer.finished or peer.install_code != code):
            roll.drop(peer, "the device was provisioned anew")
            peer = None
        if peer is None and len(roll.peers) >= self.slots:
            roll.report(table_full(mac, self.slots))
        elif peer and peer.joined:
            roll.report(Joined(mac, peer.clusters, frozenset(peer.member.discovered)))
        else:
            (peer or self._enrol(mac, code)).open_window()
        self._stir()

    def remove(self, mac: int) -> None:
        """The device is not listened to from now on. It is told to leave, and `Removed` follows."""
        if peer := self._roll.peers.get(mac):
            self._roll.drop(peer, "the device was removed", asked=True)
            self._stir()
        elif leaving := self._roll.departures.get(mac):
            self._roll.departures[mac] = leaving._replace(asked=True)
        else:
            self._roll.report(Removed(mac, confirmed=False))

    def send(self, mac: int, frame: Frame) -> None:
        """Frames reach a device whole and in order, or come back as `Undelivered`."""
        if len(frame[1]) > MAX_MESSAGE_BYTES:
            raise ValueError(f"{len(frame[1])} bytes are more than the {MAX_MESSAGE_BYTES} of a ZCL frame")
        peer = self._roll.peers.get(mac)
        if not (peer and peer.joined and not peer.finished):
            self._roll.report(Undelivered(mac, frame, "the device has not joined"))
        elif self._session is None:
            self._roll.report(Undelivered(mac, frame, LOST))
        else:
            peer.send(frame)
            self._stir()

    def known_devices(self) -> list[Known]:
        """The devices that have joined, for the next `Bridge`."""
        return [peer.known() for peer in self._roll.peers.values() if peer.joined and not peer.finished]

    def keys(self) -> dict[str, list[str]]:
        """The real network key and each link key that a device has had, in hex, to decrypt a sniffer's capture."""
        found = {"network": filter(None, [self._network_key]), "link": self._roll.link_keys}
        return {kind: [key.hex().upper() for key in keys] for kind, keys in found.items()}

    def _stir(self) -> None:
        if self._session:
            self._session.stir()

    def _enrol(self, mac: int, code: str) -> Peer:
        roll = self._roll
        roll.peers[mac] = Peer(mac, code, self._credentials, self.settings.patience, roll.report)
        return roll.peers[mac]

    # Starting

    async def _claim(self, stick: Stick) -> StickNetwork:
        settings = self.settings
        held = await network.start(stick)
        if held and held.is_testbeds:
            if settings.channel in (None, held.channel):
                await network.set_policies(stick)
                return held
            if settings.backup is None:
                raise SettingError(
                    "--channel",
                    f"the testbed's network on this stick is on channel {held.channel}; leave out --channel, "
                    "or add --force --backup FILE to form a new one, which every device must join again",
                )
        if held:
            await backup.make_way(stick, held)
        return await network.form_own(stick, settings.channel or DEFAULT_CHANNEL)

    def _recall(self, keys: dict[int, bytes]) -> None:
        for known in self._known:
            key = keys.get(known.mac)
            if key is None or key == install_code_key(known.install_code):
                self._roll.report(Left(known.mac, "the stick no longer holds its link key"))
            else:
                self._enrol(known.mac, known.install_code).resume(known, key)

    def _begin(self, stick: Stick, keys: list[LinkKey]) -> Session:
        roll = self._roll
        for key in keys:
            if key.mac not in roll.peers:
                roll.departures.setdefault(key.mac, Departure(None))
        self._session = Session(stick, roll, Gate(stick, roll, self.slots, keys))
        return self._session

    # Losing the stick and finding it again

    async def _serve(self, session: Session) -> None:
        while True:
            try:
                why = await session.run()
                self._roll.report(StickLost(why))
            finally:
                self._session = None
                for peer in self._roll.peers.values():
                    peer.abandon(LOST)
                await session.stick.close()
            session = await self._find_again(why)
            for peer in self._roll.peers.values():
                if not peer.joined:
                    peer.open_window()
            self._roll.report(StickBack())

    async def _find_again(self, said: str) -> Session:
        pause = _FIRST_PAUSE
        while True:
            await asyncio.sleep(pause)
            pause = min(2 * pause, self.settings.patience.reconnect)
            try:
                return await self._resume()
            except (AbsentError, LostError):
                continue
            except StickError as error:
                if str(error) != said:
                    said = str(error)
                    self._roll.report(StickLost(said))

    async def _resume(self) -> Session:
        """Never forms a network: the devices are on the old one."""
        port, ours = self.settings.port, self.network
        stick = await connecting.attempt(self.settings, allowed.SERVING)
        try:
            if (mac := await network.address(stick)) != ours.stick:
                raise StickError(f"the stick at {port} is now {mac:016X}; plug in {ours.stick:016X} again")
            await network.configure(stick)
            held = await network.start(stick)
            if held is None or not held.is_testbeds:
                raise StickError(
                    f"the stick at {port} no longer holds the network ({ours}); restart the testbed"
                )
            await network.set_policies(stick)
            self.network = held
            return self._begin(stick, await network.link_keys(stick))
        except BaseException:
            await stick.close()
            raise
