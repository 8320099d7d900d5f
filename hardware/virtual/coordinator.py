"""The virtual coordinator: a stick, its port and the devices in its range, and what can go wrong with it."""

import asyncio
from collections.abc import Sequence
from typing import Self

import bellows.types as t

from hardware.virtual.air import VirtualAir
from hardware.virtual.ash import StickAsh
from hardware.virtual.chip import StickModel
from hardware.virtual.device import VirtualDevice
from hardware.virtual.ezsp import StickEzsp
from hardware.virtual.ports import PtyPort, TcpPort
from hardware.virtual.stack import VirtualStack

_TICK_SECONDS = 0.05
_USUAL = StickModel()


class VirtualCoordinator:
    """A stick in software with its devices, which serves a host at `port` for as long as `async with` lasts."""

    def __init__(
        self, devices: Sequence[VirtualDevice] = (), model: StickModel = _USUAL, *, tcp: bool = False
    ) -> None:
        self.devices = list(devices)
        self._port = TcpPort(self._on_bytes) if tcp else PtyPort(model, self._on_bytes)
        self._ash = StickAsh(self._port.write, self._on_frame, self._forget)
        self._ezsp = StickEzsp(model.ezsp, self._ash.send)
        self.stack = VirtualStack(model, self._ezsp)
        self._air = VirtualAir(self.stack, self.devices)
        self._ezsp.handlers = {**self.stack.handlers(), **self._air.handlers()}
        self._plugged = self._hung = False
        self._timer: asyncio.TimerHandle | None = None

    async def __aenter__(self) -> Self:
        await self.plug()
        self._tick()
        return self

    async def __aexit__(self, *_: object) -> None:
        if self._timer:
            self._timer.cancel()
        self._ash.stop()
        self._port.close()

    @property
    def port(self) -> str:
        return self._port.name

    async def plug(self) -> None:
        if not self._plugged:
            await self._port.plug()
            self._plugged = True

    def unplug(self) -> None:
        self.hang()
        self._port.unplug()
        self._plugged = self._hung = False

    def reset(self) -> None:
        """Reset the stick as its watchdog would, which ends a hang."""
        self._hung = False
        self._ash.restart(t.NcpResetCode.RESET_WATCHDOG)

    def hang(self) -> None:
        """Stop answering, with the port still there, until the stick is reset or unplugged."""
        self._hung = True
        self._ash.stop()
        self._forget()

    def noise(self, data: bytes) -> None:
        """Put any bytes on the line to the host."""
        self._port.write(data)

    def _forget(self) -> None:
        self._ezsp.reset()
        self.stack.reset()
        self._air.reset()

    def _on_bytes(self, data: bytes) -> None:
        if not self._hung:
            self._ash.data_received(data)

    def _on_frame(self, frame: bytes) -> None:
        self._ezsp.receive(frame)
        self._air.step()

    def _tick(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(_TICK_SECONDS, self._tick)
        self._air.step()
