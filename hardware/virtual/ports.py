"""The ports at which a host finds the virtual stick: a pseudo-terminal, or a TCP port on loopback."""

import asyncio
import contextlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import cast

from hardware.errors import StickError
from hardware.virtual.chip import StickModel

Receiver = Callable[[bytes], None]


class PtyPort:
    """A pseudo-terminal. Its name is a link, like those in /dev/serial/by-id, since each plugging makes a new one."""

    def __init__(self, model: StickModel, receive: Receiver) -> None:
        if not hasattr(os, "openpty"):
            raise StickError("this system has no pseudo-terminals; add --tcp")
        self._model = model
        self._receive = receive
        self._folder = tempfile.TemporaryDirectory(prefix="han-testbed-")
        self._link = Path(self._folder.name, "stick")
        self._ends: tuple[int, int] | None = None
        self.name = str(self._link)

    async def plug(self) -> None:
        import tty

        try:
            # The host's end is held open here too, or ours would fail whenever no host has it.
            ours, hosts = self._ends = os.openpty()
        except OSError as error:
            raise StickError(f"no pseudo-terminal can be made: {error.strerror}; add --tcp") from None
        tty.setraw(hosts)
        os.set_blocking(ours, False)
        self._link.symlink_to(os.ttyname(hosts))
        asyncio.get_running_loop().add_reader(ours, self._read, ours)

    def unplug(self) -> None:
        if ends := self._ends:
            self._ends = None
            self._link.unlink(missing_ok=True)
            asyncio.get_running_loop().remove_reader(ends[0])
            for end in ends:
                os.close(end)

    def close(self) -> None:
        self.unplug()
        self._folder.cleanup()

    def write(self, data: bytes) -> None:
        if self._ends:
            with contextlib.suppress(BlockingIOError):  # nobody is reading, and a serial line does not wait
                os.write(self._ends[0], data)

    def _read(self, ours: int) -> None:
        with contextlib.suppress(BlockingIOError):
            data = os.read(ours, 512)
            if self._line_is_right():
                self._receive(data)

    def _line_is_right(self) -> bool:
        import termios

        baud, flow_control = self._model.baud, self._model.flow_control
        if self._ends is None or (baud is None and flow_control is None):
            return True
        _, _, control, _, _, speed, _ = termios.tcgetattr(self._ends[1])
        hosts = "hardware" if control & termios.CRTSCTS else "software"
        return (baud is None or speed == getattr(termios, f"B{baud}", baud)) and flow_control in (None, hosts)


class TcpPort:
    """A TCP port that serves one host at a time, as a coordinator on Ethernet does."""

    def __init__(self, receive: Receiver) -> None:
        self.receive = receive
        self.host: asyncio.Transport | None = None
        self.name = ""
        self._number = 0
        self._server: asyncio.Server | None = None

    async def plug(self) -> None:
        loop = asyncio.get_running_loop()
        self._server = await loop.create_server(lambda: _Connection(self), "127.0.0.1", self._number)
        self._number = self._server.sockets[0].getsockname()[1]
        self.name = f"tcp://127.0.0.1:{self._number}"

    def unplug(self) -> None:
        if self._server:
            self._server.close()
        if self.host:
            self.host.abort()
        self._server = self.host = None

    close = unplug

    def write(self, data: bytes) -> None:
        if self.host and not self.host.is_closing():
            self.host.write(data)


class _Connection(asyncio.Protocol):
    def __init__(self, listener: TcpPort) -> None:
        self._listener = listener

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        host = self._listener.host
        if host and not host.is_closing():
            transport.close()
        else:
            self._listener.host = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._listener.receive(data)
