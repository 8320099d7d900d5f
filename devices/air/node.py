"""A device's radio: it finds the network, associates, gets the network key, rejoins and leaves."""

from collections.abc import Callable, Iterable
from typing import ClassVar

from devices import draws
from devices.air import aps, mac, nwk
from devices.air.channel import ApsChannel
from devices.air.commissioning import Commissioning, Output
from devices.air.events import FailureCause, JoinStep, NetworkLog, Notice, NoticeKind, Side
from devices.air.lifecycle import MOVES, RadioInput, RadioState
from devices.air.mac import AssociationStatus, FrameControl, FrameType, MacCommand, MacFrame
from devices.air.messages import ApsMessage
from devices.air.nwk import COORDINATOR, NwkCommand, NwkFrame
from devices.air.polling import PollTimer
from devices.air.quirks import Quirks
from devices.air.station import Station
from devices.air.wire import AirError, KeyId, Reader
from devices.keys.establishment import SECOND
from devices.keys.symmetric import install_code_key, key_transport_key
from devices.sep.command import NEVER
from devices.sep.zcl import Frame

ATTEMPTS = 3
SCANS = 10
"""The beacon requests in one attempt. Neither they nor beacons are acknowledged, so it takes several."""

_SCAN_WAIT = 140_000
_POLL_DELAY = 30_000
_LISTENS_FOR = 30_000
"""How long a sleepy device's receiver stays on after a poll."""
_ANSWER_WAIT = 2 * SECOND
_REST = 10 * SECOND
_REST_SPREAD = 5 * SECOND
_LONGEST_REJOIN_WAIT = 60 * SECOND


class Node(Station):
    """A simulated device's station: an end device whose parent is the coordinator."""

    side = Side.DEVICE
    _channel: ApsChannel

    def __init__(
        self,
        address: int,
        install_code: str,
        clusters: Iterable[int],
        quirks: Quirks,
        seed: int,
        log: NetworkLog,
    ) -> None:
        super().__init__(address, seed, log)
        self.state = RadioState.IDLE
        self._install_key = install_code_key(install_code)
        self._quirks = quirks
        self._commissioning = Commissioning(address, clusters, self.seed, quirks)
        self._timer = NEVER
        self._polls: PollTimer | None = None
        """The timer of a sleepy device's polls, while it has a parent."""
        self._listens_until = 0
        self._attempts = self._asked = self._rests = 0
        self._hint: FailureCause | None = None
        """A cause, heard during this step, that explains a timeout better than silence does."""
        self._open_channel(0)

    @property
    def bindings(self) -> dict[int, int]:
        """The device's endpoint for each of its clusters."""
        return dict.fromkeys(self._commissioning.clusters, self._commissioning.endpoints.commands)

    def set_clusters(self, clusters: Iterable[int]) -> None:
        """Set the clusters that the device binds when it next joins."""
        self._commissioning.clusters = sorted(clusters)

    def resume(self, esi: int, pan: int, short: int, network_key: bytes, link_key: bytes) -> None:
        """Put the device on the network as if it had joined long ago."""
        self._open_channel(esi)
        self.pan, self.short, self.network_key = pan, short, network_key
        self._commissioning.resume(self.now, esi, link_key)
        self._channel.use_key(link_key)
        self.state = RadioState.JOINED
        self._polls = PollTimer(self.now) if self._quirks.sleepy else None

    def join(self, now: int) -> None:
        """Forget any network and look for one, now or when the power is back."""
        self._attempts = self._asked = 0
        if self.powered:
            self._move(now, RadioInput.START)
        else:
            self.state = RadioState.INTERRUPTED

    def send(self, now: int, frame: Frame) -> None:
        if self.state is RadioState.JOINED:
            self._channel.send(now, self._commissioning.wrap(frame))
        else:
            self._report(now, NoticeKind.UNDELIVERED, "the device is not on the network", frame)

    def set_power(self, now: int, on: bool) -> None:
        if on == self.powered:
            return
        self.powered = on
        if not on:
            self._fall_silent()
            self._channel.abandon(now, "the power failed")
            self._move(now, RadioInput.POWER_OFF)
        elif not (self._quirks.never_rejoins and self.state is RadioState.DORMANT):
            self._attempts = self._asked = 0
            self._move(now, RadioInput.POWER_ON)

    @property
    def next_timer(self) -> int:
        poll = self._polls.due if self._polls else NEVER
        return min(self._timer, self._channel.wake_at, self._commissioning.wake_at, poll)

    def wake(self, now: int) -> None:
        self._channel.wake(now)
        self._carry_out(now, self._commissioning.wake(now))
        if self._commissioning.has_lost_trust_centre:
            self._move(now, RadioInput.LOST_TRUST_CENTRE)
        if self._polls and self._polls.due <= now:
            self._polls.polled(now, joining=self.state in (RadioState.AWAITING_KEY, RadioState.COMMISSIONING))
            self.send_mac(FrameControl.POLL, bytes((MacCommand.DATA_REQUEST,)), COORDINATOR)
        if now < self._timer:
            return
        if step := self._overdue_step():
            self._fail(
                Notice(
                    now, self.mac, self.side, NoticeKind.FAILED, step, self._hint or FailureCause.NO_ANSWER
                )
            )
        elif self.state is RadioState.RESTING and self._attempts == ATTEMPTS:
            self._move(now, RadioInput.GIVE_UP)
        else:
            self._move(now, RadioInput.TIMER)

    def _overdue_step(self) -> JoinStep | None:
        if self.state is RadioState.SCANNING:
            return JoinStep.SCAN if self._asked == SCANS else None
        return {
            RadioState.POLLING: JoinStep.ASSOCIATION,
            RadioState.AWAITING_KEY: JoinStep.TRANSPORT_KEY,
        }.get(self.state)

    def _move(self, now: int, given: RadioInput) -> bool:
        state = MOVES.get((self.state, given))
        if state is None:
            return False
        if state is not self.state:
            self._hint, self._asked = None, 0
        self.state, self._timer = state, NEVER
        if enter := self._entries.get(state):
            enter(self, now)
        return True

    def _open_channel(self, esi: int) -> None:
        self._channel = ApsChannel(self, esi, COORDINATOR, reassembles=not self._quirks.cannot_reassemble)
        self._channel.sleepy = self._quirks.sleepy

    def _start_polling(self, now: int) -> None:
        if self._quirks.sleepy:
            self._polls = PollTimer(now)
            self._polls.poll_fast(now)

    def _enqueue(self, frame: MacFrame) -> None:
        if self._polls and frame.control == FrameControl.DATA:
            self._polls.poll_fast(self.now)
        super()._enqueue(frame)

    def transmitted(self, data: bytes, *, acknowledged: bool) -> None:
        self._listens_until = self.now + _LISTENS_FOR
        super().transmitted(data, acknowledged=acknowledged)

    def _report(self, now: int, kind: NoticeKind, detail: str = "", frame: Frame | None = None) -> None:
        self.log.report(Notice(now, self.mac, self.side, kind, detail=detail, frame=frame))

    def _trace(self, now: int, text: str) -> None:
        self.log.sent(now, self.mac, self.side, text)

    def _fail(self, failure: Notice) -> None:
        self.log.report(failure)
        self._attempts += 1
        if self._attempts == ATTEMPTS:
            self.log.report(failure._replace(kind=NoticeKind.GAVE_UP))
        self._move(failure.time, RadioInput.FAILURE)

    def _carry_out(self, now: int, outputs: list[Output]) -> None:
        self._channel.use_key(self._commissioning.link_key)
        for output in outputs:
            if isinstance(output, ApsMessage):
                self._channel.send(now, output)
            elif isinstance(output, Notice) and output.kind is NoticeKind.FAILED:
                self._fail(output)
            else:
                self.log.report(output)
                if isinstance(output, Notice) and output.kind is NoticeKind.JOINED:
                    self._move(now, RadioInput.COMMISSIONED)

    # What it does on entering a state

    def _forget(self, now: int) -> None:
        self._channel.abandon(now, "the device is off the network")
        self._channel.use_key(None)
        self._commissioning.reset()
        self.pan, self.short, self.network_key = mac.BROADCAST, mac.BROADCAST, None
        self._polls = None

    def _lie_dormant(self, now: int) -> None:
        self._commissioning.suspend()
        self._polls = None

    def _scan(self, now: int) -> None:
        self._forget(now)
        self._trace(now, "Beacon Request")
        self.send_mac(FrameControl.BEACON_REQUEST, bytes((MacCommand.BEACON_REQUEST,)))
        self._asked += 1
        self._timer = now + _SCAN_WAIT

    def _associate(self, now: int) -> None:
        self._trace(now, "Association Request")
        payload = bytes((MacCommand.ASSOCIATION_REQUEST, self._commissioning.capability))
        self.send_mac(FrameControl.ASSOCIATION_REQUEST, payload, COORDINATOR)
        self._timer = now + _POLL_DELAY

    def _poll(self, now: int) -> None:
        self._trace(now, "Data Request")
        self.send_mac(FrameControl.DATA_REQUEST, bytes((MacCommand.DATA_REQUEST,)), COORDINATOR)
        self._await(now)

    def _await(self, now: int) -> None:
        self._timer = now + _ANSWER_WAIT

    def _commission(self, now: int) -> None:
        self._carry_out(now, self._commissioning.start(now, self._channel.peer, self.short))

    def _rest(self, now: int) -> None:
        self._rests += 1
        spread = draws.derive(self.seed, "rest", self._rests) % _REST_SPREAD
        self._timer = now + max(_REST, self._commissioning.asked_to_wait) + spread

    def _rejoin(self, now: int) -> None:
        if self._asked == 1:
            self.log.report(
                Notice(now, self.mac, self.side, NoticeKind.FAILED, JoinStep.REJOIN, FailureCause.NO_ANSWER)
            )
        self._commissioning.suspend()
        self._start_polling(now)
        self._trace(now, "Rejoin Request")
        self.send_command(COORDINATOR, bytes((NwkCommand.REJOIN_REQUEST, self._commissioning.capability)))
        self._timer = now + min(SECOND << min(self._asked, 6), _LONGEST_REJOIN_WAIT)
        self._asked += 1

    _entries: ClassVar[dict[RadioState, Callable[..., None]]] = {
        RadioState.IDLE: _forget,
        RadioState.SCANNING: _scan,
        RadioState.ASSOCIATING: _associate,
        RadioState.POLLING: _poll,
        RadioState.AWAITING_KEY: _await,
        RadioState.COMMISSIONING: _commission,
        RadioState.RESTING: _rest,
        RadioState.INTERRUPTED: _forget,
        RadioState.DORMANT: _lie_dormant,
        RadioState.REJOINING: _rejoin,
    }

    # What it hears

    def _is_for_me(self, frame: MacFrame) -> bool:
        if self._polls and self.now > self._listens_until:
            return False
        return self.state not in (RadioState.IDLE, RadioState.DORMANT) and super()._is_for_me(frame)

    def _on_mac(self, now: int, frame: MacFrame) -> None:
        if self.state is RadioState.SCANNING and frame.type == FrameType.BEACON:
            if mac.permits_joining(frame.payload):
                self.pan = frame.source_pan
                self._move(now, RadioInput.OPEN_BEACON)
            else:
                self._hint = FailureCause.NOT_PERMITTED
        elif self.state is RadioState.POLLING and frame.command == MacCommand.ASSOCIATION_RESPONSE:
            reader = Reader(frame.payload[1:])
            short, status = reader.take(2), reader.take(1)
            if status != AssociationStatus.GRANTED:
                self._hint, self._timer = FailureCause.NOT_PERMITTED, now
                return
            self.short = short
            if frame.source != self._channel.peer:
                self._open_channel(frame.source)
            self._move(now, RadioInput.ADDRESS)
            self._start_polling(now)

    def _on_nwk(self, now: int, frame: NwkFrame) -> None:
        if self._polls:
            self._polls.poll_fast(now)
        if frame.security is None and self.state is RadioState.AWAITING_KEY:
            self._on_transport_key(now, frame.payload)
        elif frame.security is None or frame.security.sender != self._channel.peer:
            raise AirError("the frame lacks network security, or is not the coordinator's")
        elif frame.is_command:
            reader = Reader(frame.payload)
            if handler := self._nwk_commands.get(reader.take(1)):
                handler(self, now, reader)
        elif self.state is not RadioState.REJOINING and (
            message := self._channel.receive(now, frame.payload)
        ):
            self._carry_out(now, self._commissioning.receive(now, message))

    def _on_transport_key(self, now: int, data: bytes) -> None:
        esi = self._channel.peer
        try:
            frame = aps.decode(data, {KeyId.KEY_TRANSPORT: key_transport_key(self._install_key)}, esi)
        except AirError:
            self._hint = FailureCause.WRONG_INSTALL_CODE
            raise
        self.network_key = aps.transported_key(frame, self.mac, esi)
        self._move(now, RadioInput.NETWORK_KEY)

    def _on_leave(self, now: int, reader: Reader) -> None:
        if reader.take(1) & nwk.LEAVE_REQUEST and not self._quirks.ignores_leave:
            self._trace(now, "Leave")
            self.send_command(nwk.ALL_AWAKE, bytes((NwkCommand.LEAVE, 0)))
            self._dismiss(now, "the ESI told it to")

    def _on_rejoin_response(self, now: int, reader: Reader) -> None:
        if self.state is not RadioState.REJOINING:
            return
        short, status = reader.take(2), reader.take(1)
        if status != AssociationStatus.GRANTED:
            self._dismiss(now, "the ESI refused its rejoin")
            return
        self.short = short
        self._move(now, RadioInput.REJOINED)
        self._carry_out(now, self._commissioning.rejoined(now, short))

    def _dismiss(self, now: int, why: str) -> None:
        if self._move(now, RadioInput.DISMISSED):
            self._report(now, NoticeKind.LEFT, why)

    _nwk_commands: ClassVar[dict[int, Callable[..., None]]] = {
        NwkCommand.LEAVE: _on_leave,
        NwkCommand.REJOIN_RESPONSE: _on_rejoin_response,
    }
