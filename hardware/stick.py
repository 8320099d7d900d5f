"""One connection to a stick, through bellows: only allowed commands go out, and every wait has an end."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, TypeVar

import bellows.types as t
import zigpy.serial
from bellows.ash import AshException, AshProtocol, NcpFailure
from bellows.exception import InvalidCommandError
from bellows.ezsp import EZSP
from bellows.uart import Gateway

from hardware import layouts
from hardware.errors import ForbiddenCommandError, LostError, StickError
from hardware.layouts import Fields, Status
from hardware.settings import StickSettings

T = TypeVar("T")

OLDEST_VERSION = 13

_FIRST_VERSION = 4
INCOMING, JOIN, POLL = "incomingMessageHandler", "trustCenterJoinHandler", "pollHandler"
_SENT = "messageSentHandler"
_BUSY = (Status.BUSY, Status.ALLOCATION_FAILED, Status.ZIGBEE_MAX_MESSAGE_LIMIT_REACHED)
_BUSY_PAUSES = (0.1, 0.5, 1.5)
_CLOSING_SECONDS = 2


class RefusedError(StickError, InvalidCommandError):  # type: ignore[misc]
    """The firmware lacks a command, or answered it with a failure."""


def _discard_outcome(task: asyncio.Future[Any]) -> None:
    task.add_done_callback(lambda ended: ended.cancelled() or ended.exception())


class _Ash(AshProtocol):  # type: ignore[misc]
    async def send_data(self, data: bytes) -> None:
        """Send a frame. If its sender gives up, its failure at the port's closing is not printed by asyncio."""
        sending = asyncio.create_task(super().send_data(data))
        _discard_outcome(sending)
        await asyncio.shield(sending)


class _Ezsp(EZSP):  # type: ignore[misc]
    def __init__(self, stick: "Stick") -> None:
        super().__init__({}, stick)
        self._stick = stick

    def _switch_protocol_version(self, version: int) -> None:
        """Guard the new protocol object's commands, since bellows' helpers call that object directly."""
        super()._switch_protocol_version(version)
        self._protocol.command = partial(self._stick.guarded, self._protocol.command)

    def frame_received(self, data: bytes) -> None:
        """Take the bridge's callbacks ahead of bellows, which from version 14 on loses every fragment."""
        if self.ezsp_version >= OLDEST_VERSION:
            name, _, schema = self._protocol.COMMANDS_BY_ID.get(layouts.frame_id(data), (None, None, None))
            if name in (INCOMING, JOIN, POLL, _SENT):
                with contextlib.suppress(ValueError):
                    self._stick.heard(name, layouts.decode(schema, data[layouts.HEADER_BYTES :]))
                return
        super().frame_received(data)


class Stick:
    """An open connection to an EZSP coordinator."""

    def __init__(self, settings: StickSettings, allowed: frozenset[str]) -> None:
        self.settings = settings
        self.allowed = allowed
        self.ezsp: Any = _Ezsp(self)
        self.lost: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        """A future that gets the cause and the remedy when the connection ends."""
        self.inbox: asyncio.Queue[tuple[str, Fields]] = asyncio.Queue()
        """Messages, joins and polls, each under the name of its callback, in the order that they came."""
        self.deliveries: dict[int, asyncio.Future[Any]] = {}
        """The futures that wait for the delivery status of a frame, by its message tag."""
        self._gateway = Gateway(self.ezsp)
        self._transport: asyncio.Transport | None = None

    async def open(self) -> None:
        """Reset the stick, and agree on a version. Raises what opening the port raises, or StickError."""
        settings, ezsp = self.settings, self.ezsp
        async with asyncio.timeout(settings.timeouts.port):
            self._transport, _ = await zigpy.serial.create_serial_connection(
                asyncio.get_running_loop(),
                lambda: _Ash(self._gateway),
                settings.port,
                baudrate=settings.baud,
                xonxoff=settings.flow_control == "software",
                rtscts=settings.flow_control == "hardware",
            )
            await self._gateway.wait_until_connected()
        ezsp._gw = self._gateway
        await self.answer(ezsp.reset(), settings.timeouts.reset)
        version = (await self.call("version", _FIRST_VERSION)).protocolVersion
        if version < OLDEST_VERSION:
            raise StickError(
                f"the firmware of the stick at {settings.port} is too old: it speaks EZSP {version}, and "
                f"{OLDEST_VERSION} or later is needed; flash it with EmberZNet 7.4 or later (the NCP build)"
            )
        ezsp._switch_protocol_version(version)
        await self.call("version", version)

    async def close(self) -> None:
        self.lose("the connection was closed")
        if transport := self._transport:
            self._transport = None
            self._gateway.close()
            transport.abort()  # with the wrong flow control, output would never drain
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._gateway.wait_until_closed(), _CLOSING_SECONDS)

    async def call(self, name: str, *values: Any) -> Fields:
        """Send a command, and return its reply. Values go by position, since bellows' keywords differ by version."""
        protocol = self.ezsp._protocol
        return layouts.named(protocol.COMMANDS[name][2], await protocol.command(name, *values))

    async def require(self, name: str, *values: Any) -> Fields:
        """Send a command that must succeed, and return its reply. Raises RefusedError."""
        reply = await self.call(name, *values)
        if reply.status != Status.OK:
            raise self._refusal(f"answered {name} with {reply.status.name}")
        return reply

    async def unicast(self, short: int, frame: Any, tag: int, payload: bytes) -> Fields:
        """Queue a frame, waiting a little if the stick is busy. Its delivery status comes later, under `tag`."""
        for pause in (0, *_BUSY_PAUSES):
            await asyncio.sleep(pause)
            direct = t.EmberOutgoingMessageType.OUTGOING_DIRECT
            queued = await self.call("sendUnicast", direct, short, frame, tag, payload)
            if queued.status not in _BUSY:
                break
        return queued

    async def change_network(self, change: Callable[[], Awaitable[Any]], outcome: Any) -> None:
        """Make a change, and wait until the stack says that the network is up, or down."""
        with self.ezsp.wait_for_stack_status(outcome) as reached:
            await change()
            await self.answer(reached, self.settings.timeouts.command)

    async def answer(self, awaited: Awaitable[T], seconds: float) -> T:
        """Wait for a result. Raises LostError as soon as the connection ends, or when the time is up."""
        task = asyncio.ensure_future(awaited)
        either: list[asyncio.Future[Any]] = [task, self.lost]
        try:
            await asyncio.wait(either, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
            if task.done():
                return task.result()
        except (AshException, OSError, RuntimeError, AttributeError):
            pass  # bellows raises each of these when the port has gone or the stick is silent
        finally:
            task.cancel()
            _discard_outcome(task)
        if self._transport and self._transport.is_closing():
            self.connection_lost(None)  # a write has failed, and the port has yet to say so
        self.lose(f"the stick at {self.settings.port} has stopped answering; unplug it and plug it in again")
        raise LostError(self.lost.result())

    def lose(self, why: str) -> None:
        if not self.lost.done():
            self.lost.set_result(why)

    def _refusal(self, what: str) -> RefusedError:
        return RefusedError(
            f"the stick at {self.settings.port} {what}; unplug it and try again, or try other NCP firmware"
        )

    # What bellows calls

    async def guarded(self, send: Callable[..., Awaitable[T]], name: str, *values: Any, **named: Any) -> T:
        if name not in self.allowed:
            raise ForbiddenCommandError(f"{name} is not on the list of commands that may be sent to a stick")
        if self.lost.done():
            raise LostError(self.lost.result())
        try:
            return await self.answer(send(name, *values, **named), self.settings.timeouts.command)
        except InvalidCommandError:
            raise self._refusal(f"does not know the command {name}") from None

    def heard(self, name: str, fields: Fields) -> None:
        if name != _SENT:
            self.inbox.put_nowait((name, fields))
        elif (delivery := self.deliveries.get(fields.message_tag)) and not delivery.done():
            delivery.set_result(fields.status)

    def connection_lost(self, error: Exception | None) -> None:
        port = self.settings.port
        if isinstance(error, NcpFailure) and (code := getattr(error.code, "name", "")).startswith("RESET"):
            self.lose(f"the stick at {port} reset itself ({code}); if that recurs, check its power and cable")
        elif isinstance(error, NcpFailure):
            self.lose(f"the stick at {port} has stopped answering; unplug it and plug it in again")
        elif self.settings.is_tcp:
            self.lose(f"the connection to {port} was dropped; check the coordinator's power and network")
        else:
            self.lose(f"the stick at {port} was unplugged; plug it in again")
