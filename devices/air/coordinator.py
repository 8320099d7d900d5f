"""The ESI's radio, which forms the network, lets admitted devices associate and rejoin, and removes them."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import ClassVar

from devices import draws
from devices.air import aps, mac, nwk
from devices.air.aps import ApsFrame, ApsType
from devices.air.channel import TRIES, ApsChannel
from devices.air.events import FailureCause, JoinStep, NetworkLog, Notice, NoticeKind, Side
from devices.air.mac import AssociationStatus, FrameControl, MacCommand, MacFrame
from devices.air.messages import ApsMessage
from devices.air.nwk import NwkCommand, NwkFrame
from devices.air.polling import HOLD
from devices.air.station import Station
from devices.air.trust import JoinPhase, Member, Output
from devices.air.wire import AirError, KeyId, Reader, little
from devices.keys.symmetric import drawn_key, install_code_key, key_transport_key
from devices.sep.command import NEVER
from devices.sep.zcl import Frame

_MOST_APPLICANTS = 16


class Coordinator(Station):
    """The ESI's station: the network's coordinator and trust centre, and the parent of every device."""

    side = Side.ESI
    network_key: bytes

    def __init__(self, address: int, pan: int, seed: int, log: NetworkLog) -> None:
        super().__init__(address, seed, log)
        self.pan, self.short = pan, nwk.COORDINATOR
        self.network_key = drawn_key(self.seed, f"network key {pan}")
        self.members: dict[int, Member] = {}
        self._admissions = 0
        self._install_keys: dict[int, bytes] = {}
        self._channels: dict[int, ApsChannel] = {}
        """Each device's APS channel, which is kept with its short address after the device has gone."""
        self._applicants: dict[int, bool] = {}
        """The devices that have asked to associate and not yet polled for the answer, and whether each is sleepy."""
        self._held: dict[int, deque[tuple[int, MacFrame]]] = {}
        """The frames that wait for each sleepy device's polls, by short address, with the time at which each lapses."""
        self._leaving: dict[int, tuple[int, int]] = {}
        """The time at which each removed device is next told to leave, and how often it has been told."""

    def admit(self, device: int, install_code: str) -> Member:
        """Expect a device with this install code. Raises ValueError if the code is not a valid one."""
        self._install_keys[device] = install_code_key(install_code)
        self._leaving.pop(device, None)
        if device not in self._channels:
            self._channels[device] = ApsChannel(self, device, self._free_address(device))
        if device not in self.members:
            self._admissions += 1
            seed = draws.derive(self.seed, "admission", self._admissions)
            self.members[device] = Member(self.mac, device, seed)
            self.members[device].short = self._channels[device].short
        return self.members[device]

    def resume(
        self,
        device: int,
        install_code: str,
        bindings: Mapping[int, int],
        link_key: bytes | None,
        *,
        sleepy: bool,
    ) -> tuple[int, bytes]:
        """Take a device as commissioned already, and return its short address and link key."""
        link_key = link_key or drawn_key(self.seed, f"link key {self.pan} {device}")
        self.admit(device, install_code).resume(link_key, bindings)
        self._set_sleepy(self._channels[device], sleepy)
        self._channels[device].use_key(link_key)
        return self._channels[device].short, link_key

    def remove(self, now: int, device: int) -> None:
        member = self.members.pop(device, None)
        if member is None:
            return
        del self._install_keys[device]
        self._disconnect(now, device, "the device was removed")
        if member.stage is not JoinPhase.ADMITTED:
            self._leaving[device] = now, 0

    def send(self, now: int, device: int, frame: Frame) -> None:
        member = self.members.get(device)
        if self.powered and member and member.stage is JoinPhase.AUTHENTICATED:
            self._channels[device].send(now, member.wrap(now, frame))
        else:
            why = "the device has not joined" if self.powered else "the power is off"
            self.log.report(Notice(now, device, self.side, NoticeKind.UNDELIVERED, detail=why, frame=frame))

    def set_power(self, now: int, on: bool) -> None:
        self.powered = on
        if not on:
            self._fall_silent()
            self._applicants.clear()
            for frames in self._held.values():
                frames.clear()
            for channel in self._channels.values():
                channel.abandon(now, "the power failed")

    @property
    def next_timer(self) -> int:
        soonest = NEVER
        for device, member in self.members.items():
            soonest = min(soonest, member.wake_at, self._channels[device].wake_at)
        for due, _ in self._leaving.values():
            soonest = min(soonest, due)
        return soonest

    def wake(self, now: int) -> None:
        for device, member in self.members.items():
            self._channels[device].wake(now)
            self._carry_out(now, member, member.wake(now))
        for device, (due, tries) in list(self._leaving.items()):
            if due <= now and tries < TRIES:
                self._leaving[device] = now + self._channels[device].ack_wait, tries + 1
                self._send_leave(now, device, self._channels[device].short)
            elif due <= now:
                del self._leaving[device]
                self._fail(
                    now,
                    device,
                    JoinStep.LEAVE,
                    FailureCause.NO_ANSWER,
                    "the device did not say that it was leaving",
                )

    def _free_address(self, device: int) -> int:
        taken = {channel.short for channel in self._channels.values()}
        short = 1 + draws.derive(self.seed, "short address", device) % (nwk.FIRST_BROADCAST - 1)
        while short in taken:
            short = 1 + short % (nwk.FIRST_BROADCAST - 1)
        return short

    def _carry_out(self, now: int, member: Member, outputs: list[Output]) -> None:
        channel = self._channels[member.mac]
        channel.use_key(member.link_key)
        for output in outputs:
            if isinstance(output, ApsMessage):
                channel.send(now, output)
                continue
            self.log.report(output)
            if isinstance(output, Notice) and output.kind is NoticeKind.EXPELLED:
                self._send_leave(now, member.mac, channel.short)

    def _disconnect(self, now: int, device: int, why: str) -> None:
        self._channels[device].abandon(now, why)
        self._channels[device].use_key(None)

    def _fail(self, now: int, device: int, step: JoinStep, cause: FailureCause, detail: str) -> None:
        self.log.report(Notice(now, device, self.side, NoticeKind.FAILED, step, cause, detail))

    def _send_leave(self, now: int, device: int, short: int) -> None:
        self.log.sent(now, device, self.side, "Leave Request")
        self.send_command(short, bytes((NwkCommand.LEAVE, nwk.LEAVE_REQUEST)), device)

    # Sleepy devices

    def _set_sleepy(self, channel: ApsChannel, sleepy: bool) -> None:
        channel.sleepy = sleepy
        self._held.pop(channel.short, None)
        if sleepy:
            self._held[channel.short] = deque()

    def _enqueue(self, frame: MacFrame) -> None:
        if frame.control == FrameControl.DATA and frame.destination in self._held:
            self._held_for(frame.destination).append((self.now + HOLD, frame))
        else:
            super()._enqueue(frame)

    def _held_for(self, short: int) -> deque[tuple[int, MacFrame]]:
        frames = self._held.get(short, deque())
        while frames and frames[0][0] < self.now:
            frames.popleft()
        return frames

    def _holds(self, request: MacFrame) -> bool:
        return request.source in self._applicants or bool(self._held_for(request.source))

    def _on_poll(self, now: int, request: MacFrame) -> None:
        if frames := self._held_for(request.source):
            frame = frames.popleft()[1]
            super()._enqueue(frame._replace(control=frame.control | mac.PENDING * bool(frames)))

    # Association

    def _on_mac(self, now: int, frame: MacFrame) -> None:
        if handler := self._mac_commands.get((frame.command, frame.address_bytes[1])):
            handler(self, now, frame)

    def _on_beacon_request(self, now: int, _: MacFrame) -> None:
        expecting = not all(member.settled for member in self.members.values())
        self.log.sent(now, None, self.side, "Beacon, open to joining" if expecting else "Beacon, closed")
        self.send_mac(FrameControl.BEACON, mac.beacon(self.mac, permits_joining=expecting))

    def _on_association_request(self, now: int, request: MacFrame) -> None:
        self._applicants[request.source] = not Reader(request.payload[1:]).take(1) & mac.RECEIVER_ON
        if len(self._applicants) > _MOST_APPLICANTS:
            del self._applicants[next(iter(self._applicants))]

    def _on_data_request(self, now: int, request: MacFrame) -> None:
        device = request.source
        if device not in self._applicants:
            return
        sleepy = self._applicants.pop(device)
        member = self.members.get(device)
        if member is None or member.settled:
            self._answer_association(now, device, mac.BROADCAST, AssociationStatus.DENIED)
            detail = "the device has joined already" if member else "the device has not been provisioned"
            self._fail(now, device, JoinStep.ASSOCIATION, FailureCause.NOT_PERMITTED, detail)
            return
        channel, install_key = self._channels[device], self._install_keys[device]
        self._set_sleepy(channel, sleepy)
        self._answer_association(now, device, channel.short, AssociationStatus.GRANTED)
        self.log.keep_key(install_key)
        self.log.sent(now, device, self.side, "Transport Key")
        payload = aps.transport_key(self.network_key, device, self.mac)
        frame = ApsFrame(ApsType.COMMAND, channel.next_counter(), payload=payload)
        self.send_aps(channel.short, frame, key_transport_key(install_key), KeyId.KEY_TRANSPORT)
        member.key_sent(now)

    def _answer_association(self, now: int, device: int, short: int, status: AssociationStatus) -> None:
        self.log.sent(now, device, self.side, f"Association Response, {status.name.lower()}")
        payload = bytes((MacCommand.ASSOCIATION_RESPONSE,)) + little(short, 2) + bytes((status,))
        self.send_mac(FrameControl.ASSOCIATION_RESPONSE, payload, device)

    _mac_commands: ClassVar[dict[tuple[int | None, int], Callable[..., None]]] = {
        (MacCommand.BEACON_REQUEST, 0): _on_beacon_request,
        (MacCommand.ASSOCIATION_REQUEST, 8): _on_association_request,
        (MacCommand.DATA_REQUEST, 8): _on_data_request,
        (MacCommand.DATA_REQUEST, 2): _on_poll,
    }
    """The handlers of MAC commands, by the command and the length of its source address."""

    # Devices that have the network key

    def _on_nwk(self, now: int, frame: NwkFrame) -> None:
        if frame.security is None or frame.security.sender not in self._channels:
            raise AirError("the frame lacks network security, or comes from a stranger")
        device = frame.security.sender
        channel = self._channels[device]
        if frame.is_command:
            reader = Reader(frame.payload)
            if handler := self._nwk_commands.get(reader.take(1)):
                handler(self, now, channel, reader.take(1))
        elif member := self.members.get(device):
            if message := channel.receive(now, frame.payload):
                self._carry_out(now, member, member.receive(now, message))
        elif device not in self._leaving:
            self._send_leave(now, device, channel.short)

    def _on_leave(self, now: int, channel: ApsChannel, options: int) -> None:
        if options & nwk.LEAVE_REQUEST:
            return
        self._leaving.pop(channel.peer, None)
        self._disconnect(now, channel.peer, "the device left")
        if member := self.members.get(channel.peer):
            member.left(now)
        self.log.report(Notice(now, channel.peer, self.side, NoticeKind.LEFT))

    def _on_rejoin(self, now: int, channel: ApsChannel, capability: int) -> None:
        device = channel.peer
        self._held_for(channel.short).clear()
        known = device in self.members and self.members[device].stage is JoinPhase.AUTHENTICATED
        status = AssociationStatus.GRANTED if known else AssociationStatus.DENIED
        self.log.sent(now, device, self.side, f"Rejoin Response, {status.name.lower()}")
        payload = bytes((NwkCommand.REJOIN_RESPONSE,)) + little(channel.short, 2) + bytes((status,))
        self.send_command(channel.short, payload, device)
        if known:
            channel.resend(now)
            self.log.report(Notice(now, device, self.side, NoticeKind.REJOINED))
        else:
            self._leaving.pop(device, None)
            self._fail(
                now, device, JoinStep.REJOIN, FailureCause.NOT_PERMITTED, "the ESI has no key for the device"
            )

    _nwk_commands: ClassVar[dict[int, Callable[..., None]]] = {
        NwkCommand.LEAVE: _on_leave,
        NwkCommand.REJOIN_REQUEST: _on_rejoin,
    }
