"""The loopback port that a user's device connects to: one line of JSON out, one line back, never for long."""

import json
import socket
import time
from contextlib import suppress
from typing import Any, Self

from testbed.errors import SurroundingsError

HOST = "127.0.0.1"
MAX_LINE_BYTES = 65_536
CONNECT_TIMEOUTS = 6
"""The wait for the first connection, in timeouts."""
RECONNECT_SECONDS = 2.0
MOST_FAULTS = 3
"""After so many the device is given up, so that one that always comes back to hang cannot hold up the suite."""


class DeviceFault(Exception):
    """The user's device broke the protocol. The message completes "the device ..."."""


def excerpt(value: object) -> str:
    text = ascii(value.decode(errors="replace") if isinstance(value, bytes) else value)
    return text if len(text) <= 70 else text[:67] + "..."


class Listener:
    def __init__(self, port: int, timeout: float) -> None:
        """Raises SurroundingsError if the port cannot be had."""
        try:
            self._server = socket.create_server((HOST, port))
        except OSError as error:
            raise SurroundingsError(f"cannot listen on {HOST}:{port}: {error.strerror}") from None
        self.port: int = self._server.getsockname()[1]
        self.timeout = timeout
        self._peer: socket.socket | None = None
        self._faults: list[str] = []
        self._patience = CONNECT_TIMEOUTS * timeout

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._peer:
            self._peer.close()
        self._server.close()

    def connect(self) -> None:
        """Before each case. A device that was dropped may come back, as one that is restarted does."""
        if self._peer:
            return
        if len(self._faults) >= MOST_FAULTS:
            raise DeviceFault(f"was given up after {MOST_FAULTS} faults; the last: it {self._faults[-1]}")
        self._server.settimeout(self._patience)
        self._patience = 0
        try:
            self._peer = self._server.accept()[0]
        except OSError:
            if self._faults:
                raise DeviceFault(f"did not connect again after it {self._faults[-1]}") from None
            wait = CONNECT_TIMEOUTS * self.timeout
            raise DeviceFault(f"did not connect to {HOST}:{self.port} within {wait:g} s") from None
        with suppress(OSError):  # it may be gone already, which the first question will tell
            self._peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def drop(self, reason: str) -> None:
        if self._peer:
            self._peer.close()
            self._faults.append(reason)
            self._peer, self._patience = None, min(RECONNECT_SECONDS, self.timeout)

    def ask(self, message: dict[str, Any]) -> dict[str, Any]:
        """Raises DeviceFault."""
        op = message["op"]
        try:
            line = self._exchange(json.dumps(message).encode() + b"\n", op)
        except TimeoutError:
            raise DeviceFault(f"did not answer '{op}' with a whole line within {self.timeout:g} s") from None
        except OSError:
            raise DeviceFault(f"closed the connection instead of answering '{op}'") from None
        try:
            answer = json.loads(line.decode())
        except (ValueError, RecursionError):
            answer = None
        if not isinstance(answer, dict):
            raise DeviceFault(f"answered '{op}' with {excerpt(line)}, which is not a JSON object")
        return answer

    def _exchange(self, data: bytes, op: str) -> bytes:
        peer, deadline = self._peer, time.monotonic() + self.timeout
        assert peer, "a case connects first, and asks nothing after a fault"
        peer.settimeout(0)
        with suppress(BlockingIOError):
            if unasked := peer.recv(MAX_LINE_BYTES).strip():
                raise DeviceFault(f"sent {excerpt(unasked)} without being asked")
        peer.settimeout(self.timeout)
        peer.sendall(data)
        received = b""
        while b"\n" not in received:
            if len(received) > MAX_LINE_BYTES:
                raise DeviceFault(f"answered '{op}' with a line of more than {MAX_LINE_BYTES:,} bytes")
            if (left := deadline - time.monotonic()) <= 0:
                raise TimeoutError
            peer.settimeout(left)
            if not (chunk := peer.recv(MAX_LINE_BYTES + 1 - len(received))):
                raise ConnectionResetError
            received += chunk
        line, _, rest = received.partition(b"\n")
        if rest.strip():
            raise DeviceFault(f"answered '{op}' with more than one line: {excerpt(received)}")
        return line
