"""The bridge's work for as long as one connection to the stick lasts."""

import asyncio
import contextlib
import logging
from itertools import cycle
from typing import Any

import bellows.types as t
from zigpy.zdo.types import ZDOCmd

from devices.air.channel import BLOCK_GAP
from devices.air.messages import ZDO_BINDING, ApsMessage
from devices.air.nwk import COORDINATOR
from devices.keys.establishment import SECOND
from hardware import fragments, layouts
from hardware.errors import StickError
from hardware.events import Stranger, Undelivered
from hardware.gate import Gate, Roll
from hardware.layouts import Fields, Option, Status
from hardware.peer import Peer, clock
from hardware.stick import INCOMING, JOIN, Stick

LOST = "the stick was lost"

_LOG = logging.getLogger(__name__)
_MOST_STRANGERS = 256
_Incoming = t.EmberIncomingMessageType
_UNICASTS = (_Incoming.INCOMING_UNICAST, _Incoming.INCOMING_UNICAST_REPLY)
_FAILURES = {
    Status.ZIGBEE_DELIVERY_FAILED: "it was not acknowledged; check that the device is on and in range",
    Status.ZIGBEE_KEY_NOT_AUTHORIZED: (
        "the stick's firmware does key establishment itself, and will not use a key that the host made; "
        "flash firmware without the CBKE library"
    ),
}


class Session:
    def __init__(self, stick: Stick, roll: Roll, gate: Gate) -> None:
        self.stick = stick
        self.gate = gate
        self._roll = roll
        self._stirred = asyncio.Event()
        self._unsettled = asyncio.Event()
        self._sending: set[Peer] = set()
        self._strangers: set[int] = set()
        self._tags = cycle(range(1, 256))

    async def run(self) -> str:
        """Serves until the stick is lost, and gives the cause and the remedy."""
        self.stick.ezsp.add_callback(self._on_stack_status)
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._listen())
                tasks.create_task(self._keep_gate())
                tasks.create_task(self._keep_time(tasks))
                await self._watch()
        except* StickError as errors:
            first: BaseException = errors
            while isinstance(first, BaseExceptionGroup):
                first = first.exceptions[0]
            self.stick.lose(str(first))
        except* Exception:
            _LOG.exception("The radio bridge failed")
            self.stick.lose("the bridge failed, and is starting again; please report this as a bug")
        return self.stick.lost.result()

    def stir(self) -> None:
        """Something about the devices has changed."""
        self._stirred.set()

    async def _watch(self) -> None:
        """A hung stick shows only when it is asked something."""
        while True:
            await asyncio.wait([self.stick.lost], timeout=self.stick.settings.patience.poll)
            await self.stick.call("nop")

    def _on_stack_status(self, name: str, values: list[Any]) -> None:
        if name == "stackStatusHandler" and values[0].name == Status.NETWORK_DOWN.name:
            self.stick.lose(f"the network of the stick at {self.stick.settings.port} went down; replug it")

    async def _keep_gate(self) -> None:
        while True:
            await self._unsettled.wait()
            self._unsettled.clear()
            await self.gate.settle()

    async def _keep_time(self, tasks: asyncio.TaskGroup) -> None:
        roll = self._roll
        while True:
            self._stirred.clear()
            for peer in list(roll.peers.values()):
                if not peer.finished and peer.wake_at <= clock():
                    peer.wake()
                if peer.finished:
                    roll.drop(peer, "the device is not on the network")
                elif peer.outbox and peer not in self._sending:
                    self._sending.add(peer)
                    tasks.create_task(self._send_all(peer))
            self._unsettled.set()
            soonest = min((peer.wake_at - clock() for peer in roll.peers.values()), default=SECOND)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(min(soonest, SECOND) / SECOND):
                    await self._stirred.wait()

    # Sending

    async def _send_all(self, peer: Peer) -> None:
        """One message at a time for each device, so that none overtakes another."""
        while peer.outbox:
            message, frame = peer.outbox.popleft()
            problem: str | None = LOST
            try:
                problem = await self._send(peer, message)
            finally:
                if problem and frame:
                    self._roll.report(Undelivered(peer.mac, frame, problem))
            if problem and frame:
                peer.abandon_cluster(frame[0])
        self._sending.discard(peer)

    async def _send(self, peer: Peer, message: ApsMessage) -> str | None:
        await self.gate.prepare(peer)
        if peer.short is None:
            peer.short = await self.gate.short_of(peer.mac)
        if peer.finished:
            return "the device is not on the network"
        if peer.short is None:
            return "the stick does not know the device's short address; switch the device off and on"
        sequence = 0
        for index, (frame, payload) in enumerate(fragments.blocks(message)):
            if index:
                await asyncio.sleep(BLOCK_GAP / SECOND)
            frame.sequence = sequence
            status, given = await self._transmit(peer.short, frame, payload)
            if status != Status.OK:
                peer.unreachable |= status == Status.ZIGBEE_DELIVERY_FAILED
                return _FAILURES.get(status, f"the stick answered {status.name}")
            sequence = sequence if index else given
        return None

    async def _transmit(self, short: int, frame: Any, payload: bytes) -> tuple[Any, int]:
        """Gives the stick's last word on the frame, and the APS sequence number that it got."""
        stick = self.stick
        tag = next(tag for tag in self._tags if tag not in stick.verdicts)
        verdict = stick.verdicts[tag] = asyncio.get_running_loop().create_future()
        try:
            queued = await stick.unicast(short, frame, tag, payload)
            if queued.status != Status.OK:
                return queued.status, 0
            await asyncio.wait([verdict], timeout=stick.settings.patience.delivery)
            return verdict.result() if verdict.done() else Status.ZIGBEE_DELIVERY_FAILED, queued.sequence
        finally:
            del stick.verdicts[tag]

    # Receiving

    async def _listen(self) -> None:
        while True:
            callback, got = await self.stick.inbox.get()
            if callback == INCOMING:
                await self._on_message(got)
            elif callback == JOIN:
                self._on_join(got)
            else:
                self._on_poll(got)
            self.stir()

    def _on_poll(self, got: Fields) -> None:
        for peer in self._roll.peers.values():
            if peer.short == got.childId:
                peer.heard()

    def _on_join(self, got: Fields) -> None:
        mac, update = layouts.mac_of(got.newNodeEui64), t.EmberDeviceUpdate
        peer = self._peer(mac)
        if got.status == update.DEVICE_LEFT:
            if not self.gate.left(mac) and peer:
                peer.departed()
        elif peer and got.policyDecision != t.EmberJoinDecision.DENY_JOIN:
            self._vacate(got.newNodeId, peer)
            rejoin = got.status != update.STANDARD_SECURITY_UNSECURED_JOIN
            peer.associated(int(got.newNodeId), int(got.parentOfNewNodeId), rejoin=rejoin)
        elif mac not in self._roll.peers and mac not in self._strangers:
            if len(self._strangers) < _MOST_STRANGERS:
                self._strangers.add(mac)
                self._roll.report(Stranger(mac))
            for awaited in self._roll.peers.values():
                awaited.stranger = mac

    def _peer(self, mac: int) -> Peer | None:
        """A device that is admitted anew is not listened to until its earlier self has gone."""
        peer = self._roll.peers.get(mac)
        return peer if peer and not peer.finished and mac not in self._roll.departures else None

    def _vacate(self, short: int, holder: Peer) -> None:
        for peer in self._roll.peers.values():
            if peer.short == short and peer is not holder:
                peer.short = None

    async def _sender(self, got: Fields) -> Peer | None:
        """Version 13 gives only the short address, and that can change."""
        mac = layouts.mac_of(getattr(got, "eui64", ()))
        if mac in (0, 2**64 - 1):
            mac = next((peer.mac for peer in self._roll.peers.values() if peer.short == got.nwk), 0)
        if not mac:
            found = await self.stick.call("lookupEui64ByNodeId", got.nwk)
            mac = layouts.mac_of(found.eui64) if found.status == Status.OK else _announced(got)
        if peer := self._peer(mac):
            self._vacate(got.nwk, peer)
            peer.short = int(got.nwk)
        return peer

    async def _on_message(self, got: Fields) -> None:
        broadcast, frame = got.message_type == _Incoming.INCOMING_BROADCAST, got.aps_frame
        if got.nwk == COORDINATOR or not (broadcast or got.message_type in _UNICASTS):
            return
        peer = await self._sender(got)
        if peer is None:
            return  # a removed device still knows the network key
        taken, message = peer.assembly.take(frame, got.message)
        if taken and fragments.is_block(frame):
            await self.stick.call("sendReply", got.nwk, fragments.acknowledgement(frame), b"")
        if message and not peer.finished:
            ours = frame.options & Option.APS_OPTION_ZDO_RESPONSE_REQUIRED or frame.clusterId in ZDO_BINDING
            peer.receive(message._replace(broadcast=broadcast), answered=message.is_zdo_request and not ours)


def _announced(got: Fields) -> int:
    """The address in a Device Announce, or 0 for any other message."""
    route = layouts.route_of(got.aps_frame)
    return (
        layouts.mac_of(got.message[3:11]) if (route.profile, route.cluster) == (0, ZDOCmd.Device_annce) else 0
    )
