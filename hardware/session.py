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
from hardware.events import JoinDenied, Undelivered
from hardware.layouts import Fields, Option, Status
from hardware.membership import JoinControl, Membership
from hardware.peer import AdmittedDevice, clock
from hardware.stick import INCOMING, JOIN, Stick

LOST = "the stick was lost"

_LOG = logging.getLogger(__name__)
_MOST_DENIED = 256
_Incoming = t.EmberIncomingMessageType
_UNICASTS = (_Incoming.INCOMING_UNICAST, _Incoming.INCOMING_UNICAST_REPLY)
_FAILURES = {
    Status.ZIGBEE_DELIVERY_FAILED: "it was not acknowledged; check that the device is on and in range",
    Status.ZIGBEE_KEY_NOT_AUTHORIZED: (
        "the stick's firmware does key establishment itself, and will not use a key that the host made; "
        "flash firmware without the CBKE library"
    ),
}


class BridgeSession:
    """The tasks that send, receive and keep time for a bridge during one connection to its stick."""

    def __init__(self, stick: Stick, membership: Membership, join_control: JoinControl) -> None:
        self.stick = stick
        self.join_control = join_control
        self._membership = membership
        self._woken = asyncio.Event()
        self._unsettled = asyncio.Event()
        self._sending: set[AdmittedDevice] = set()
        self._denied: set[int] = set()
        self._tags = cycle(range(1, 256))

    async def run(self) -> str:
        """Serve until the stick is lost, and return the cause and the remedy."""
        self.stick.ezsp.add_callback(self._on_stack_status)
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._listen())
                tasks.create_task(self._run_join_control())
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

    def wake(self) -> None:
        """Wake the session's timer task, because something about the devices has changed."""
        self._woken.set()

    async def _watch(self) -> None:
        """Ask the stick something at intervals, since a hung one shows only then."""
        while True:
            await asyncio.wait([self.stick.lost], timeout=self.stick.settings.timeouts.poll)
            await self.stick.call("nop")

    def _on_stack_status(self, name: str, values: list[Any]) -> None:
        if name == "stackStatusHandler" and values[0].name == Status.NETWORK_DOWN.name:
            self.stick.lose(f"the network of the stick at {self.stick.settings.port} went down; replug it")

    async def _run_join_control(self) -> None:
        while True:
            await self._unsettled.wait()
            self._unsettled.clear()
            await self.join_control.settle()

    async def _keep_time(self, tasks: asyncio.TaskGroup) -> None:
        membership = self._membership
        while True:
            self._woken.clear()
            for peer in list(membership.peers.values()):
                if not peer.finished and peer.wake_at <= clock():
                    peer.wake()
                if peer.finished:
                    membership.drop(peer, "the device is not on the network")
                elif peer.outbox and peer not in self._sending:
                    self._sending.add(peer)
                    tasks.create_task(self._send_all(peer))
            self._unsettled.set()
            soonest = min((peer.wake_at - clock() for peer in membership.peers.values()), default=SECOND)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(min(soonest, SECOND) / SECOND):
                    await self._woken.wait()

    # Sending

    async def _send_all(self, peer: AdmittedDevice) -> None:
        """Send a device's waiting messages one at a time, so that none overtakes another."""
        while peer.outbox:
            message, frame = peer.outbox.popleft()
            problem: str | None = LOST
            try:
                problem = await self._send(peer, message)
            finally:
                if problem and frame:
                    self._membership.report(Undelivered(peer.mac, frame, problem))
            if problem and frame:
                peer.abandon_cluster(frame[0])
        self._sending.discard(peer)

    async def _send(self, peer: AdmittedDevice, message: ApsMessage) -> str | None:
        await self.join_control.prepare(peer)
        if peer.short is None:
            peer.short = await self.join_control.short_of(peer.mac)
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
        """Send one frame, and return its delivery status and the APS sequence number that it got."""
        stick = self.stick
        tag = next(tag for tag in self._tags if tag not in stick.deliveries)
        delivery = stick.deliveries[tag] = asyncio.get_running_loop().create_future()
        try:
            queued = await stick.unicast(short, frame, tag, payload)
            if queued.status != Status.OK:
                return queued.status, 0
            await asyncio.wait([delivery], timeout=stick.settings.timeouts.delivery)
            return delivery.result() if delivery.done() else Status.ZIGBEE_DELIVERY_FAILED, queued.sequence
        finally:
            del stick.deliveries[tag]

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
            self.wake()

    def _on_poll(self, got: Fields) -> None:
        for peer in self._membership.peers.values():
            if peer.short == got.childId:
                peer.heard()

    def _on_join(self, got: Fields) -> None:
        mac, update = layouts.mac_of(got.newNodeEui64), t.EmberDeviceUpdate
        peer = self._peer(mac)
        if got.status == update.DEVICE_LEFT:
            if not self.join_control.left(mac) and peer:
                peer.departed()
        elif peer and got.policyDecision != t.EmberJoinDecision.DENY_JOIN:
            self._vacate(got.newNodeId, peer)
            rejoin = got.status != update.STANDARD_SECURITY_UNSECURED_JOIN
            peer.associated(int(got.newNodeId), int(got.parentOfNewNodeId), rejoin=rejoin)
        elif mac not in self._membership.peers and mac not in self._denied:
            if len(self._denied) < _MOST_DENIED:
                self._denied.add(mac)
                self._membership.report(JoinDenied(mac))
            for awaited in self._membership.peers.values():
                awaited.denied_mac = mac

    def _peer(self, mac: int) -> AdmittedDevice | None:
        """Return an admitted device. One that is admitted anew does not count until its earlier removal is over."""
        peer = self._membership.peers.get(mac)
        return peer if peer and not peer.finished and mac not in self._membership.removals else None

    def _vacate(self, short: int, holder: AdmittedDevice) -> None:
        for peer in self._membership.peers.values():
            if peer.short == short and peer is not holder:
                peer.short = None

    async def _sender(self, got: Fields) -> AdmittedDevice | None:
        """Return the device that sent a message. Version 13 gives only its short address, which can change."""
        mac = layouts.mac_of(getattr(got, "eui64", ()))
        if mac in (0, 2**64 - 1):
            mac = next((peer.mac for peer in self._membership.peers.values() if peer.short == got.nwk), 0)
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
    """Return the address in a Device Announce, or 0 for any other message."""
    route = layouts.route_of(got.aps_frame)
    return (
        layouts.mac_of(got.message[3:11]) if (route.profile, route.cluster) == (0, ZDOCmd.Device_annce) else 0
    )
