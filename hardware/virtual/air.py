"""The virtual stick's radio: joining, and APS messages between its host and the simulated devices.

Frames are not encrypted. One passes if both ends hold the same key, as it would if they were. Every device is an
end device, and the stick's own child.
"""

import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import bellows.types as t
from zigpy.zdo.types import ZDOCmd

from devices.air.channel import ACK_WAIT, FRAGMENT_BYTES, TRIES, split
from devices.air.messages import ANY_ENDPOINT, ZDO_PROFILE, ApsMessage, eui64
from devices.air.nwk import COORDINATOR
from devices.keys.establishment import SECOND
from hardware import fragments
from hardware.layouts import APS_COUNTER, NO_SLOT, NWK_COUNTER, Fields, Option, Status, mac_of, route_of
from hardware.virtual import zdo
from hardware.virtual.device import VirtualDevice, VirtualRadioState
from hardware.virtual.downlink import Downlink
from hardware.virtual.ezsp import Handlers, Reply
from hardware.virtual.stack import VirtualStack, failure

_RETRY_SECONDS = ACK_WAIT / SECOND
_Update, _Decision, _Incoming = t.EmberDeviceUpdate, t.EmberJoinDecision, t.EmberIncomingMessageType


class _Uplink:
    """A device's message on its way to the stick."""

    def __init__(self, message: ApsMessage, sequence: int) -> None:
        self.message = message
        self.blocks = deque(fragments.blocks(message))
        for frame, _ in self.blocks:
            frame.sequence = sequence
        self.tries = 0
        self.due = 0.0

    def acknowledged(self) -> None:
        self.blocks.popleft()
        self.tries, self.due = 0, 0.0


class VirtualAir:
    """The link between the virtual stick and its devices, which carries whole APS frames and loses none."""

    def __init__(self, stack: VirtualStack, devices: Sequence[VirtualDevice]) -> None:
        self._stack = stack
        self._devices = devices
        self._uplinks: dict[VirtualDevice, _Uplink] = {}
        self._downlink = Downlink()
        self._sequence = self._openings = 0

    def handlers(self) -> Handlers:
        return {
            "removeDevice": self._remove,
            "sendBroadcast": self._broadcast,
            "sendReply": self._reply,
            "sendUnicast": self._unicast,
        }

    def reset(self) -> None:
        self._downlink = Downlink()
        self._openings = 0

    def step(self) -> None:
        """Run the timers, joins and polls that are due, and carry the devices' messages."""
        stack, now = self._stack, time.monotonic()
        for sent in self._downlink.given_up():
            self._tell_host(sent, Status.ZIGBEE_DELIVERY_FAILED)
        opened, self._openings = stack.memory.openings != self._openings, stack.memory.openings
        for device in self._devices:
            device.wake()
            if opened:  # as if the person pressed its join button whenever the host asks for that
                device.rest_until = 0
            if not device.powered:
                self._uplinks.pop(device, None)
                continue
            self._carry(device, now)
            if device.radio is VirtualRadioState.SEARCHING and stack.is_open and device.rest_until <= now:
                self._associate(device)
            elif (
                device.radio is VirtualRadioState.REJOINING
                and self._in_touch(device)
                and device.rest_until <= now
            ):
                self._rejoin(device)
            elif device.polls() and self._in_touch(device):
                self._on_poll(device)
            self._carry(device, now)

    # Joining and leaving

    def _update(self, device: VirtualDevice, short: int, status: int, decision: int) -> None:
        self._stack.ezsp.callback(
            "trustCenterJoinHandler",
            newNodeId=short,
            newNodeEui64=eui64(device.mac),
            status=status,
            policyDecision=decision,
        )

    def _associate(self, device: VirtualDevice) -> None:
        stack = self._stack
        key, short, network = stack.joining_key(device.mac), device.new_short(), stack.identity
        decision = _Decision.USE_PRECONFIGURED_KEY if key else _Decision.DENY_JOIN
        self._update(device, short, _Update.STANDARD_SECURITY_UNSECURED_JOIN, decision)
        if key == device.install_key and network:
            self._adopt(device, short)
            self._uplinks.pop(device, None)
            device.commission(network, stack.model.mac, short)
        else:
            device.rest("the network key came under another install code" if key else "it was not let in")

    def _adopt(self, device: VirtualDevice, short: int) -> None:
        flash = self._stack.flash
        flash.children[device.mac] = short
        if device.quirks.sleepy:
            flash.sleepy.add(short)

    def _rejoin(self, device: VirtualDevice) -> None:
        """Have a device rejoin. One that checks on its trust centre does so without the network key."""
        known, unsecured = self._shares_key(device), device.quirks.keeps_alive
        if unsecured:
            status, admitted = _Update.STANDARD_SECURITY_UNSECURED_REJOIN, _Decision.USE_PRECONFIGURED_KEY
        else:
            status, admitted = _Update.STANDARD_SECURITY_SECURED_REJOIN, _Decision.NO_ACTION
        allowed = known and (self._stack.allows_unsecured_rejoins or not unsecured)
        self._update(device, device.short, status, admitted if allowed else _Decision.DENY_JOIN)
        if allowed:
            self._adopt(device, device.short)
            device.rejoined()
        elif known:
            device.rest("its unsecured rejoin was denied", VirtualRadioState.REJOINING)
        else:
            device.forget_network()

    def _remove(self, got: Fields) -> Reply:
        """Accept Remove Device, which changes nothing: an end device leaves that command to its parent."""
        if not self._stack.memory.up or self._stack.flash.key_of(mac_of(got.destLong)) is None:
            return failure(Status.INVALID_STATE)
        return None

    def _on_leave_request(self, device: VirtualDevice, request: ApsMessage) -> None:
        if mac_of(request.data[1:9]) in (0, device.mac) and not device.quirks.ignores_leave:
            self._stack.flash.children.pop(device.mac, None)
            self._stack.flash.sleepy.discard(device.short)
            self._uplinks.pop(device, None)
            device.forget_network()
            self._update(device, device.short, _Update.DEVICE_LEFT, _Decision.NO_ACTION)

    def _in_touch(self, device: VirtualDevice) -> bool:
        return device.network is not None and device.network == self._stack.identity

    def _shares_key(self, device: VirtualDevice) -> bool:
        return self._stack.flash.key_of(device.mac) == (device.commissioning.link_key or device.install_key)

    def _listener(self, short: int) -> VirtualDevice | None:
        awake = (
            each
            for each in self._devices
            if each.radio in (VirtualRadioState.COMMISSIONING, VirtualRadioState.JOINED)
        )
        return next((each for each in awake if each.short == short and self._in_touch(each)), None)

    def _next_sequence(self) -> int:
        self._sequence = (self._sequence + 1) & 0xFF
        return self._sequence

    # From the host

    def _refusal(self, got: Fields, device: VirtualDevice | None) -> Any:
        stack, frame = self._stack, got.aps_frame
        secured = fragments.is_secured(frame)
        if not stack.memory.up:
            return Status.NETWORK_DOWN
        padding = bytes(FRAGMENT_BYTES * fragments.is_block(frame))
        if len(split(ApsMessage(route_of(frame), got.message + padding, secured))) > 1:
            return Status.MESSAGE_TOO_LONG
        if secured and device and stack.flash.key_of(device.mac) is None:
            return Status.ZIGBEE_APS_ENCRYPTION_ERROR
        return Status.ZIGBEE_KEY_NOT_AUTHORIZED if secured and stack.model.own_key_establishment else None

    def _unicast(self, got: Fields) -> Reply:
        stack, frame, device = self._stack, got.aps_frame, self._listener(got.nwk)
        if refusal := self._refusal(got, device):
            return failure(refusal)
        if not (fragments.is_block(frame) and frame.groupId & 0xFF):
            frame.sequence = self._next_sequence()
        stack.count(NWK_COUNTER)
        if fragments.is_secured(frame):
            stack.count(APS_COUNTER)
        sent = vars(got)
        if got.nwk == COORDINATOR:
            self._tell_host(sent, Status.OK)
            self._answer_host(ApsMessage(route_of(frame), bytes(got.message)))
        elif got.nwk in stack.flash.sleepy:
            self._downlink.hold(got.nwk, sent, stack.hold_seconds)
        else:
            self._transmit(device, sent)
        return {"sequence": frame.sequence}

    def _on_poll(self, device: VirtualDevice) -> None:
        if self._stack.tells_of_polls:
            self._stack.ezsp.callback("pollHandler", childId=device.short)
        if sent := self._downlink.next_for(device.short):
            self._transmit(device, sent)

    def _transmit(self, device: VirtualDevice | None, sent: dict[str, Any]) -> None:
        if device and self._deliver(device, sent["aps_frame"], sent["message"]):
            self._tell_host(sent, Status.OK)
        else:
            self._downlink.fail(sent)

    def _tell_host(self, sent: dict[str, Any], status: Any) -> None:
        self._stack.ezsp.callback("messageSentHandler", **{**sent, "message": b"", "status": status})

    def _deliver(self, device: VirtualDevice, frame: Any, payload: bytes) -> bool:
        if fragments.is_secured(frame) and not self._shares_key(device):
            return False
        if fragments.is_block(frame) and device.quirks.cannot_reassemble:
            return False
        taken, message = device.assembly.take(frame, payload)
        device.stay_up()
        if message and message.is_zdo and message.route.cluster == ZDOCmd.Mgmt_Leave_req:
            self._on_leave_request(device, message)
        elif message:
            device.receive(message)
        return taken

    def _answer_host(self, request: ApsMessage) -> None:
        if request.is_zdo_request and (answer := zdo.serve(self._stack, request)[0]):
            self._show(COORDINATOR, self._stack.model.mac, *fragments.blocks(answer)[0])

    def _broadcast(self, got: Fields) -> Reply:
        """Accept a broadcast from the ESI, of which simulated devices take no notice."""
        if not self._stack.memory.up:
            return failure(Status.NETWORK_DOWN)
        self._stack.ezsp.callback(
            "messageSentHandler",
            message_type=t.EmberOutgoingMessageType.OUTGOING_BROADCAST,
            nwk=got.destination,
            aps_frame=got.aps_frame,
            message_tag=got.message_tag,
        )
        return {"sequence": self._next_sequence()}

    def _reply(self, got: Fields) -> Reply:
        device = self._listener(got.nwk)
        if device and (uplink := self._uplinks.get(device)) and uplink.blocks:
            # The host gives back the block's own frame, and the stack turns its endpoints round.
            block, ack = uplink.blocks[0][0], got.aps_frame
            given = route_of(ack), ack.sequence, ack.groupId & 0xFF
            if given == (route_of(block), block.sequence, block.groupId & 0xFF) and ack.groupId & 0x100:
                uplink.acknowledged()
        return None

    # From the devices

    def _carry(self, device: VirtualDevice, now: float) -> None:
        while device in self._uplinks or device.outbox:
            if device not in self._uplinks:
                self._uplinks[device] = _Uplink(device.outbox.popleft(), self._next_sequence())
            uplink = self._uplinks[device]
            if uplink.due > now:
                return
            if not uplink.blocks or uplink.tries == TRIES:
                del self._uplinks[device]
                continue
            uplink.tries, uplink.due = uplink.tries + 1, now + _RETRY_SECONDS
            frame, payload = uplink.blocks[0]
            device.stay_up()
            if self._in_touch(device) and (not uplink.message.secured or self._shares_key(device)):
                self._hear(device, uplink.message, frame, payload)
                if not fragments.is_block(frame):  # a block waits for the host's own acknowledgement
                    uplink.acknowledged()

    def _hear(self, device: VirtualDevice, message: ApsMessage, frame: Any, payload: bytes) -> None:
        route = message.route
        if message.is_zdo_request:
            answer, shown, owed = zdo.serve(self._stack, message)
            if owed:
                frame.options |= Option.APS_OPTION_ZDO_RESPONSE_REQUIRED
            if answer:
                device.receive(answer)
        else:
            endpoints = (*self._stack.memory.endpoints, ANY_ENDPOINT)
            shown = route.profile == ZDO_PROFILE or route.destination_endpoint in endpoints
        if shown:
            self._show(device.short, device.mac, frame, payload, broadcast=message.broadcast)

    def _show(self, short: int, mac: int, frame: Any, payload: bytes, *, broadcast: bool = False) -> None:
        self._stack.ezsp.callback(
            "incomingMessageHandler",
            message_type=_Incoming.INCOMING_BROADCAST if broadcast else _Incoming.INCOMING_UNICAST,
            aps_frame=frame,
            nwk=short,
            eui64=eui64(mac),
            lqi=255,
            rssi=-40,
            message=payload,
            **dict.fromkeys(("bindingIndex", "addressIndex", "binding_index", "address_index"), NO_SLOT),
        )
