"""The stick's end of ASH. bellows' own end serves for all but the reset, which it only ever asks for."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Any

import bellows.types as t
from bellows.ash import AshException, AshProtocol, DataFrame, ErrorFrame, NcpState, Reserved, RStackFrame

_ASH_VERSION = 2


class _Upper:
    """The layer that `AshProtocol` expects to find above it."""

    def __init__(self, on_frame: Callable[[bytes], None]) -> None:
        self.data_received = on_frame

    def connection_made(self, _: object) -> None:
        pass

    def error_received(self, _: object) -> None:
        pass


class _Wire:
    def __init__(self, write: Callable[[bytes], None]) -> None:
        self.write = write

    def is_closing(self) -> bool:
        return False


class StickAsh(AshProtocol):  # type: ignore[misc]
    """The virtual stick's serial framing, with acknowledgements and resets."""

    def __init__(
        self, write: Callable[[bytes], None], on_frame: Callable[[bytes], None], on_reset: Callable[[], None]
    ) -> None:
        super().__init__(_Upper(on_frame))
        self.connection_made(_Wire(write))
        self._on_reset = on_reset
        self._waiting: deque[bytes] = deque()
        self._sender: asyncio.Task[None] | None = None
        self._started = False

    def send(self, frame: bytes) -> None:
        if self._started and self._ncp_state is NcpState.CONNECTED:
            self._waiting.append(frame)
            if self._sender is None or self._sender.done():
                self._sender = asyncio.create_task(self._send_all())

    def stop(self) -> None:
        """Drop the waiting frames, and stay silent until the next reset."""
        self._started = False
        self._waiting.clear()
        if self._sender:
            self._sender.cancel()
            self._sender = None

    def restart(self, reason: Any) -> None:
        self.stop()
        self._on_reset()
        self._started, self._ncp_state = True, NcpState.CONNECTED
        self._tx_seq = self._rx_seq = 0
        self._clear_reject_condition()
        self._write_frame(RStackFrame(_ASH_VERSION, reason), prefix=(Reserved.CANCEL,))

    async def _send_all(self) -> None:
        try:
            while self._waiting:
                await self._send_data_frame(DataFrame(None, None, None, self._waiting.popleft()))
        except (AshException, TimeoutError):
            self._waiting.clear()  # the host has gone

    def rst_frame_received(self, frame: object) -> None:
        self.restart(t.NcpResetCode.RESET_SOFTWARE)

    def data_frame_received(self, frame: object) -> None:
        if self._started and self._ncp_state is NcpState.FAILED:
            self._write_frame(
                ErrorFrame(_ASH_VERSION, t.NcpResetCode.ERROR_EXCEEDED_MAXIMUM_ACK_TIMEOUT_COUNT)
            )
        elif self._started:
            super().data_frame_received(frame)

    def rstack_frame_received(self, frame: object) -> None:
        """Ignore a frame that only a stick sends, since one that arrives is noise."""

    error_frame_received = rstack_frame_received
