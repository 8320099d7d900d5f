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
from hardware.membership import JoinControl, Membership, Removal, table_full
from hardware.network import LinkKey, StickNetwork
from hardware.peer import AdmittedDevice, KnownDevice
from hardware.session import LOST, BridgeSession
from hardware.settings import DEFAULT_CHANNEL, StickSettings
from hardware.stick import Stick

__all__ = ["Bridge", "KnownDevice"]

_FIRST_PAUSE = 0.1


class Bridge:
    """The link between an ESI and real devices, which keeps a stick connected and its devices admitted."""

    network: StickNetwork
    """The network on the stick. `network.stick` is the ESI's address."""
    slots: int
    """The number of devices that the stick has room for."""
    _credentials: Credentials
    _network_key: bytes | None

    def __init__(self, settings: StickSettings, known: Iterable[KnownDevice] = ()) -> None:
        """Prepare a bridge. Devices that the stick has a key for are removed, unless they are in `known`."""
        self.settings = settings
        self.events: asyncio.Queue[BridgeEvent] = asyncio.Queue()
        self._known = list(known)
        self._membership = Membership(self.events.put_nowait)
        self._session: BridgeSession | None = None
        self._task: asyncio.Task[None] | None = None

    async def __aenter__(self) -> Self:
        await self.open()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def open(self) -> None:
        """Resume the testbed's network on the stick, or form it. Raises SettingError or StickError."""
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
        self._resume_known({key.mac: key.key for key in keys})
        self._task = asyncio.create_task(self._serve(self._begin(stick, keys)))

    async def close(self) -> None:
        """Finish removals and shut the join window. The network and its keys stay on the stick."""
        task, session, self._task = self._task, self._session, None
        if task is None:
            return
        timeouts = self.settings.timeouts
        try:
            if session:
                with contextlib.suppress(StickError, ExceptionGroup):
                    await session.stick.answer(session.join_control.shut(), timeouts.leave + timeouts.command)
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
        """Return whether the stick answers now, which shows a hung one. If it does not, `StickLost` follows."""
        if self._session:
            with contextlib.suppress(StickError):
                await self._session.stick.call("nop")
        return self.connected

    def check(self, mac: int) -> None:
        """Raise SettingError for an address that cannot be a device's."""
        parse_mac(f"{mac:016X}")
        if mac == self.network.stick:
            raise SettingError("MAC", f"{mac:016X} is the stick's own address; give the device's")

    def admit(self, mac: int, install_code: str) -> None:
        """Open the join window for one device. `Joined` or a final `JoinFailed` follows.

        Raises SettingError for an address or an install code that cannot be right.
        """
        self.check(mac)
        code, membership = parse_install_code(install_code), self._membership
        peer = membership.peers.get(mac)
        if peer and (peer.finished or peer.install_code != code):
            membership.drop(peer, "the device was provisioned anew")
            peer = None
        if peer is None and len(membership.peers) >= self.slots:
            membership.report(table_full(mac, self.slots))
        elif peer and peer.joined:
            membership.report(Joined(mac, peer.clusters, frozenset(peer.member.discovered)))
        else:
            (peer or self._add_device(mac, code)).open_window()
        self._wake_session()

    def remove(self, mac: int) -> None:
        """Stop listening to a device, and tell it to leave. `Removed` follows."""
        if peer := self._membership.peers.get(mac):
            self._membership.drop(peer, "the device was removed", asked=True)
            self._wake_session()
        elif leaving := self._membership.removals.get(mac):
            self._membership.removals[mac] = leaving._replace(asked=True)
        else:
            self._membership.report(Removed(mac, confirmed=False))

    def send(self, mac: int, frame: Frame) -> None:
        """Send a frame to a device. Frames arrive whole and in order, or come back as `Undelivered`."""
        if len(frame[1]) > MAX_MESSAGE_BYTES:
            raise ValueError(f"{len(frame[1])} bytes are more than the {MAX_MESSAGE_BYTES} of a ZCL frame")
        peer = self._membership.peers.get(mac)
        if not (peer and peer.joined and not peer.finished):
            self._membership.report(Undelivered(mac, frame, "the device has not joined"))
        elif self._session is None:
            self._membership.report(Undelivered(mac, frame, LOST))
        else:
            peer.send(frame)
            self._wake_session()

    def known_devices(self) -> list[KnownDevice]:
        """Return the devices that have joined, for the next `Bridge`."""
        return [peer.known() for peer in self._membership.peers.values() if peer.joined and not peer.finished]

    def keys(self) -> dict[str, list[str]]:
        """Return the real network key and each link key that a device has had, in hex, for a sniffer's capture."""
        found = {"network": filter(None, [self._network_key]), "link": self._membership.link_keys}
        return {kind: [key.hex().upper() for key in keys] for kind, keys in found.items()}

    def _wake_session(self) -> None:
        if self._session:
            self._session.wake()

    def _add_device(self, mac: int, code: str) -> AdmittedDevice:
        membership = self._membership
        membership.peers[mac] = AdmittedDevice(
            mac, code, self._credentials, self.settings.timeouts, membership.report
        )
        return membership.peers[mac]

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
            await backup.save_and_leave(stick, held)
        return await network.form_own(stick, settings.channel or DEFAULT_CHANNEL)

    def _resume_known(self, keys: dict[int, bytes]) -> None:
        for known in self._known:
            key = keys.get(known.mac)
            if key is None or key == install_code_key(known.install_code):
                self._membership.report(Left(known.mac, "the stick no longer holds its link key"))
            else:
                self._add_device(known.mac, known.install_code).resume(known, key)

    def _begin(self, stick: Stick, keys: list[LinkKey]) -> BridgeSession:
        membership = self._membership
        for key in keys:
            if key.mac not in membership.peers:
                membership.removals.setdefault(key.mac, Removal(None))
        self._session = BridgeSession(stick, membership, JoinControl(stick, membership, self.slots, keys))
        return self._session

    # Losing the stick and finding it again

    async def _serve(self, session: BridgeSession) -> None:
        while True:
            try:
                why = await session.run()
                self._membership.report(StickLost(why))
            finally:
                self._session = None
                for peer in self._membership.peers.values():
                    peer.abandon(LOST)
                await session.stick.close()
            session = await self._find_again(why)
            for peer in self._membership.peers.values():
                if not peer.joined:
                    peer.open_window()
            self._membership.report(StickBack())

    async def _find_again(self, said: str) -> BridgeSession:
        pause = _FIRST_PAUSE
        while True:
            await asyncio.sleep(pause)
            pause = min(2 * pause, self.settings.timeouts.reconnect)
            try:
                return await self._resume()
            except (AbsentError, LostError):
                continue
            except StickError as error:
                if str(error) != said:
                    said = str(error)
                    self._membership.report(StickLost(said))

    async def _resume(self) -> BridgeSession:
        """Connect to the stick again. This never forms a network, since the devices are on the old one."""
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
