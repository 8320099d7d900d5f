"""The devices that a bridge has admitted or is removing, and the stick's key table and join window that follow."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import NamedTuple

import bellows.types as t
from zigpy.zdo.types import ZDOCmd

from devices.air.events import FailureCause, JoinStep
from devices.air.messages import eui64, zdo_message
from devices.air.nwk import COORDINATOR, FIRST_BROADCAST
from devices.air.trust import JoinPhase
from hardware import fragments
from hardware.events import BridgeEvent, JoinFailed, Removed
from hardware.layouts import Status
from hardware.network import LinkKey
from hardware.peer import AdmittedDevice, after, clock
from hardware.stick import Stick

_UNWATCHED = 0
"""The tag of a frame whose delivery status nobody waits for."""
_LONGEST_PERMIT = 254
_RENEW_SECONDS = 200
"""The interval at which the join window is renewed: before the permit ends, and before a transient key lapses."""


class Removal(NamedTuple):
    """A device that is to be told to leave, and whose key is then to be erased."""

    short: int | None
    parent: int = COORDINATOR
    asked: bool = False
    """Whether the bridge's owner asked for the removal, and is to be told how it ended."""
    present: bool = True
    """Whether the device may be on the network, so that its answer is worth waiting for."""


class Membership:
    """The devices that belong on the network, and those that are to leave it. It outlasts connections to the stick."""

    def __init__(self, report: Callable[[BridgeEvent], None]) -> None:
        self.report = report
        self.peers: dict[int, AdmittedDevice] = {}
        self.removals: dict[int, Removal] = {}
        self.link_keys: dict[bytes, None] = {}
        """Every link key that a device has had, in order."""

    def drop(self, peer: AdmittedDevice, why: str, *, asked: bool = False) -> None:
        del self.peers[peer.mac]
        peer.finished = True
        peer.abandon(why)
        earlier = self.removals.get(peer.mac, Removal(None, present=False))
        short = earlier.short if peer.short is None else peer.short
        present = earlier.present or peer.member.stage in (JoinPhase.ON_NETWORK, JoinPhase.AUTHENTICATED)
        self.removals[peer.mac] = Removal(short, peer.parent, asked or earlier.asked, present)


def table_full(mac: int, slots: int) -> JoinFailed:
    detail = (
        f"the stick's key table is full: it has {slots} slot{'s' * (slots != 1)}, one for each device; "
        "remove a device, or flash firmware with a larger key table"
    )
    return JoinFailed(mac, JoinStep.ASSOCIATION, FailureCause.NOT_PERMITTED, detail, final=True)


class JoinControl:
    """The keeper of one connected stick's key table and join window, which it brings into line with the membership."""

    def __init__(self, stick: Stick, membership: Membership, slots: int, keys: list[LinkKey]) -> None:
        self._stick = stick
        self._membership = membership
        self._slots = slots
        self._keys = {key.mac: key for key in keys}
        self._lock = asyncio.Lock()
        self._awaited: frozenset[AdmittedDevice] = frozenset()
        self._renew_at = 0
        self._shut = False
        self._leave_confirmations: dict[int, asyncio.Event] = {}

    async def settle(self) -> None:
        """Carry out the removals, key changes and permits that are due. A slot is freed before it is needed."""
        async with self._lock:
            membership = self._membership
            while leaving := dict(membership.removals):
                async with asyncio.TaskGroup() as together:
                    for mac, removal in leaving.items():
                        together.create_task(self._remove(mac, removal))
            for peer in list(membership.peers.values()):
                membership.link_keys[peer.key] = None
                await self._store(peer)
            await self._permit(frozenset(peer for peer in membership.peers.values() if self._awaits(peer)))

    async def prepare(self, peer: AdmittedDevice) -> None:
        """Wait until the stick holds the key that the device is about to use."""
        if not self._in_step(peer):
            await self.settle()

    async def shut(self) -> None:
        self._shut = True
        await self.settle()

    def left(self, mac: int) -> bool:
        """Note a device's word that it has left, and return whether it had been told to."""
        if confirmed := self._leave_confirmations.get(mac):
            confirmed.set()
        return confirmed is not None

    async def short_of(self, mac: int) -> int | None:
        got = await self._stick.call("lookupNodeIdByEui64", eui64(mac))
        found = getattr(got, "status", Status.OK) == Status.OK and got.nodeId < FIRST_BROADCAST
        return int(got.nodeId) if found else None

    def _wanted(self, peer: AdmittedDevice) -> bytes | None:
        return peer.member.link_key if self._stick.settings.transient_keys else peer.key

    def _in_step(self, peer: AdmittedDevice) -> bool:
        held = self._keys.get(peer.mac)
        return (held.key if held else None) == self._wanted(peer)

    def _awaits(self, peer: AdmittedDevice) -> bool:
        ready = self._in_step(peer) and peer.mac not in self._membership.removals
        return not (self._shut or peer.joined or peer.finished) and (ready or peer in self._awaited)

    async def _store(self, peer: AdmittedDevice) -> None:
        if peer.finished or peer.mac in self._membership.removals or self._in_step(peer):
            return
        key = self._wanted(peer)
        if key is None:
            await self._erase(peer.mac)
            return
        # The stack refuses a second slot for one address, so a new key goes where the old one was.
        taken = {each.slot for each in self._keys.values()}
        free = (slot for slot in range(self._slots) if slot not in taken)
        slot = self._keys[peer.mac].slot if peer.mac in self._keys else next(free, None)
        if slot is None:
            return  # a device has been removed since `settle` began, and the next round frees its slot
        status = (await self._stick.call("importLinkKey", slot, eui64(peer.mac), t.KeyData(key))).status
        if status == Status.OK:
            self._keys[peer.mac] = LinkKey(slot, peer.mac, key)
        elif status in (Status.FULL, Status.INVALID_INDEX):
            peer.end(table_full(peer.mac, len(taken)))
        else:
            detail = f"the stick refused its key with {status.name}; try --transient-keys, or other firmware"
            peer.end(
                JoinFailed(peer.mac, JoinStep.ASSOCIATION, FailureCause.NOT_PERMITTED, detail, final=True)
            )

    async def _erase(self, mac: int) -> None:
        if held := self._keys.pop(mac, None):
            await self._stick.require("eraseKeyTableEntry", held.slot)

    async def _remove(self, mac: int, removal: Removal) -> None:
        """Tell a device to leave, and then erase its key, under which Remove Device travels."""
        confirmed = self._leave_confirmations[mac] = asyncio.Event()
        try:
            short = removal.short
            if short is None and mac in self._keys:
                short = await self.short_of(mac)
            if (
                short is not None
                and await self._tell_to_leave(mac, short, removal.parent)
                and removal.present
            ):
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(self._stick.settings.timeouts.leave):
                        await confirmed.wait()
            await self._erase(mac)
        finally:
            del self._leave_confirmations[mac]
        if self._membership.removals.pop(mac).asked:
            self._membership.report(Removed(mac, confirmed.is_set()))

    async def _tell_to_leave(self, mac: int, short: int, parent: int) -> bool:
        """Tell a device to leave in both ways, and give whether the stick took either.

        Only a router acts on Remove Device, for itself or a child. The stick's own end devices need the ZDO request.
        """
        router = next((peer for peer in self._membership.peers.values() if peer.short == parent), None)
        to = (parent, eui64(router.mac)) if router else (short, eui64(mac))
        removal = await self._stick.call("removeDevice", *to, eui64(mac))
        ((frame, payload),) = fragments.blocks(zdo_message(ZDOCmd.Mgmt_Leave_req, 0, eui64(mac), 0))
        request = await self._stick.unicast(short, frame, _UNWATCHED, payload)
        return Status.OK in (removal.status, request.status)

    async def _permit(self, awaited: frozenset[AdmittedDevice]) -> None:
        if awaited == self._awaited and (not awaited or clock() < self._renew_at):
            return
        self._awaited, self._renew_at = awaited, after(_RENEW_SECONDS)
        stick = self._stick
        if stick.settings.transient_keys:
            await stick.call("clearTransientLinkKeys")
            for peer in awaited:
                if not peer.member.link_key:
                    await stick.require("importTransientKey", eui64(peer.mac), t.KeyData(peer.key), 0)
        await stick.require("permitJoining", _LONGEST_PERMIT if awaited else 0)
