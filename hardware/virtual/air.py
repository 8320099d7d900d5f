"""The virtual stick's radio: joining, and APS messages between its host and the simulated devices.

Frames are not encrypted. One passes if both ends hold the same key, as it would if they were.
"""

import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import bellows.types as t

from devices.air.channel import ACK_WAIT, FRAGMENT_BYTES, TRIES, split
from devices.air.messages import ZDO_PROFILE, ApsMessage, eui64
from devices.air.nwk import COORDINATOR
from devices.keys.establishment import SECOND
from hardware import fragments
from hardware.layouts import APS_COUNTER, NO_SLOT, NWK_COUNTER, Fields, Option, Status, mac_of, route_of
from hardware.virtual import zdo
from hardware.virtual.device import Radio, VirtualDevice
from hardware.virtual.ezsp import Handlers, Reply
from hardware.virtual.stack import Stack, failure

_RETRY_SECONDS = ACK_WAIT / SECOND
_ANY_ENDPOINT = 0xFF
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


class Air:
    def __init__(self, stack: Stack, devices: Sequence[VirtualDevice]) -> None:
        self._stack = stack
        self._devices = devices
        self._uplinks: dict[VirtualDevice, _Uplink] = {}
        self._failures: deque[tuple[float, dict[str, Any]]] = deque()
        self._sequence = self._openings = 0

    def handlers(self) -> Handlers:
        return {
            "removeDevice": self._remove,
            "sendBroadcast": self._broadcast,
            "sendReply": self._reply,
            "sendUnicast": self._unicast,
        }

    def reset(self) -> None:
        self._failures.clear()
        self._openings = 0

    def step(self) -> None:
        """Does what is due."""
        stack, now = self._stack, time.monotonic()
        while self._failures and self._failures[0][0] <= now:
            stack.ezsp.callback("messageSentHandler", **self._failures.popleft()[1])
        opened, self._openings = stack.memory.openings != self._openings, stack.memory.openings
        for device in self._devices:
            device.wake()
            if opened:  # as if the person pressed its join button whenever the host asks for that
                device.rest_until = 0
            if not device.powered:
                self._uplinks.pop(device, None)
                continue
            self._carry(device, now)
            if device.radio is Radio.SEARCHING and stack.is_open and device.rest_until <= now:
                self._associate(device)
            elif device.radio is Radio.REJOINING and stack.identity == device.network:
                self._rejoin(device)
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
            stack.flash.children[device.mac] = short
            self._uplinks.pop(device, None)
            device.commission(network, stack.model.mac, short)
        else:
            device.rest("the network key came under another install code" if key else "it was not let in")

    def _rejoin(self, device: VirtualDevice) -> None:
        known = self._shares_key(device)
        decision = _Decision.NO_ACTION if known else _Decision.DENY_JOIN
        self._update(device, device.short, _Update.STANDARD_SECURITY_SECURED_REJOIN, decision)
        if known:
            self._stack.flash.children[device.mac] = device.short
            device.rejoined()
        else:
            device.forget_network()

    def _remove(self, got: Fields) -> Reply:
        mac = mac_of(got.targetLong)
        if not self._stack.memory.up or self._stack.flash.key_of(mac_of(got.destLong)) is None:
            return failure(Status.INVALID_STATE)
        self._stack.flash.children.pop(mac, None)
        device = self._listener(got.destShort)
        if device and device.mac == mac and self._shares_key(device) and not device.quirks.ignores_leave:
            self._uplinks.pop(device, None)
            device.forget_network()
            self._update(device, got.destShort, _Update.DEVICE_LEFT, _Decision.NO_ACTION)
        return None

    def _in_touch(self, device: VirtualDevice) -> bool:
        return device.network is not None and device.network == self._stack.identity

    def _shares_key(self, device: VirtualDevice) -> bool:
        return self._stack.flash.key_of(device.mac) == (device.commissioning.link_key or device.install_key)

    def _listener(self, short: int) -> VirtualDevice | None:
        awake = (each for each in self._devices if each.radio in (Radio.COMMISSIONING, Radio.JOINED))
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
        sent = {**vars(got), "message": b""}
        if got.nwk == COORDINATOR:
            stack.ezsp.callback("messageSentHandler", **sent)
            self._answer_host(ApsMessage(route_of(frame), bytes(got.message)))
        elif device and self._deliver(device, frame, got.message):
            stack.ezsp.callback("messageSentHandler", **sent)
        else:
            sent["status"] = Status.ZIGBEE_DELIVERY_FAILED
            self._failures.append((time.monotonic() + _RETRY_SECONDS, sent))
        return {"sequence": frame.sequence}

    def _deliver(self, device: VirtualDevice, frame: Any, payload: bytes) -> bool:
        if fragments.is_secured(frame) and not self._shares_key(device):
            return False
        if fragments.is_block(frame) and device.quirks.cannot_reassemble:
            return False
        taken, message = device.assembly.take(frame, payload)
        if message:
            device.receive(message)
        return taken

    def _answer_host(self, request: ApsMessage) -> None:
        if request.is_zdo_request and (answer := zdo.serve(self._stack, request)[0]):
            self._show(COORDINATOR, self._stack.model.mac, *fragments.blocks(answer)[0])

    def _broadcast(self, got: Fields) -> Reply:
        """Simulated devices take part in no broadcast from the ESI."""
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
            expected, ack = fragments.acknowledgement(uplink.blocks[0][0]), got.aps_frame
            if ack.replace(options=expected.options) == expected:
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
            endpoints = (*self._stack.memory.endpoints, _ANY_ENDPOINT)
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
