"""Keeps a stick's key table and join window in step with the devices that are admitted."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import NamedTuple

import bellows.types as t
from zigpy.zdo.types import ZDOCmd

from devices.air.events import Cause, Step
from devices.air.messages import eui64, zdo_message
from devices.air.nwk import COORDINATOR, FIRST_BROADCAST
from devices.air.trust import JoinPhase
from hardware import fragments
from hardware.events import BridgeEvent, JoinFailed, Removed
from hardware.layouts import Status
from hardware.network import LinkKey
from hardware.peer import Peer, after, clock
from hardware.stick import Stick

_UNWATCHED = 0
"""The tag of a frame whose verdict nobody waits for."""
_LONGEST_PERMIT = 254
_RENEW_SECONDS = 200
"""Before the permit ends, and before a transient key lapses."""


class Departure(NamedTuple):
    short: int | None
    parent: int = COORDINATOR
    asked: bool = False
    """The owner asked for it, and is told how it ended."""
    present: bool = True
    """It may be on the network, so its answer is worth waiting for."""


class Roll:
    """Who belongs on the network and who is to leave it. It outlasts connections to the stick."""

    def __init__(self, report: Callable[[BridgeEvent], None]) -> None:
        self.report = report
        self.peers: dict[int, Peer] = {}
        self.departures: dict[int, Departure] = {}
        self.link_keys: dict[bytes, None] = {}
        """Every one that a device has had, in order."""

    def drop(self, peer: Peer, why: str, *, asked: bool = False) -> None:
        del self.peers[peer.mac]
        peer.finished = True
        peer.abandon(why)
        earlier = self.departures.get(peer.mac, Departure(None, present=False))
        short = earlier.short if peer.short is None else peer.short
        present = earlier.present or peer.member.stage in (JoinPhase.ON_NETWORK, JoinPhase.AUTHENTICATED)
        self.departures[peer.mac] = Departure(short, peer.parent, asked or earlier.asked, present)


def table_full(mac: int, slots: int) -> JoinFailed:
    detail = (
        f"the stick's key table is full: it has {slots} slot{'s' * (slots != 1)}, one for each device; "
        "remove a device, or flash firmware with a larger key table"
    )
    return JoinFailed(mac, Step.ASSOCIATION, Cause.NOT_PERMITTED, detail, final=True)


class Gate:
    def __init__(self, stick: Stick, roll: Roll, slots: int, keys: list[LinkKey]) -> None:
        self._stick = stick
        self._roll = roll
        self._slots = slots
        self._keys = {key.mac: key for key in keys}
        self._lock = asyncio.Lock()
        self._awaited: frozenset[Peer] = frozenset()
        self._renew_at = 0
        self._shut = False
        self._farewells: dict[int, asyncio.Event] = {}

    async def settle(self) -> None:
        """Does whatever is outstanding. A slot is freed before another device needs it."""
        async with self._lock:
            roll = self._roll
            while leaving := dict(roll.departures):
                async with asyncio.TaskGroup() as together:
                    for mac, departure in leaving.items():
                        together.create_task(self._dismiss(mac, departure))
            for peer in list(roll.peers.values()):
                roll.link_keys[peer.key] = None
                await self._store(peer)
            await self._permit(frozenset(peer for peer in roll.peers.values() if self._awaits(peer)))

    async def prepare(self, peer: Peer) -> None:
        """Returns when the stick holds the key that the device is about to use."""
        if not self._in_step(peer):
            await self.settle()

    async def shut(self) -> None:
        self._shut = True
        await self.settle()

    def left(self, mac: int) -> bool:
        """Takes a device's word that it has left. True if it had been told to."""
        if farewell := self._farewells.get(mac):
            farewell.set()
        return farewell is not None

    async def short_of(self, mac: int) -> int | None:
        got = await self._stick.call("lookupNodeIdByEui64", eui64(mac))
        found = getattr(got, "status", Status.OK) == Status.OK and got.nodeId < FIRST_BROADCAST
        return int(got.nodeId) if found else None

    def _wanted(self, peer: Peer) -> bytes | None:
        return peer.member.link_key if self._stick.settings.transient_keys else peer.key

    def _in_step(self, peer: Peer) -> bool:
        held = self._keys.get(peer.mac)
        return (held.key if held else None) == self._wanted(peer)

    def _awaits(self, peer: Peer) -> bool:
        ready = self._in_step(peer) and peer.mac not in self._roll.departures
        return not (self._shut or peer.joined or peer.finished) and (ready or peer in self._awaited)

    async def _store(self, peer: Peer) -> None:
        if peer.finished or peer.mac in self._roll.departures or self._in_step(peer):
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
            peer.end(JoinFailed(peer.mac, Step.ASSOCIATION, Cause.NOT_PERMITTED, detail, final=True))

    async def _erase(self, mac: int) -> None:
        if held := self._keys.pop(mac, None):
            await self._stick.require("eraseKeyTableEntry", held.slot)

    async def _dismiss(self, mac: int, departure: Departure) -> None:
        """Remove Device travels under the link key, so the key is erased only afterwards."""
        farewell = self._farewells[mac] = asyncio.Event()
        try:
            short = departure.short
            if short is None and mac in self._keys:
                short = await self.short_of(mac)
            if (
                short is not None
                and await self._order_out(mac, short, departure.parent)
                and departure.present
            ):
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(self._stick.settings.patience.leave):
                        await farewell.wait()
            await self._erase(mac)
        finally:
            del self._farewells[mac]
        if self._roll.departures.pop(mac).asked:
            self._roll.report(Removed(mac, farewell.is_set()))

    async def _order_out(self, mac: int, short: int, parent: int) -> bool:
        """Tell a device to leave in both ways, and give whether the stick took either.

        Only a router acts on Remove Device, for itself or a child. The stick's own end devices need the ZDO request.
        """
        router = next((peer for peer in self._roll.peers.values() if peer.short == parent), None)
        to = (parent, eui64(router.mac)) if router else (short, eui64(mac))
        removal = await self._stick.call("removeDevice", *to, eui64(mac))
        ((frame, payload),) = fragments.blocks(zdo_message(ZDOCmd.Mgmt_Leave_req, 0, eui64(mac), 0))
        request = await self._stick.unicast(short, frame, _UNWATCHED, payload)
        return Status.OK in (removal.status, request.status)

    async def _permit(self, awaited: frozenset[Peer]) -> None:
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
