"""A firmware's connection on loopback: one line of JSON out and one line back, each within a time limit."""

import json
import socket
import time
from contextlib import suppress
from typing import Any

from testbed.errors import SurroundingsError, refusal

HOST = "127.0.0.1"
MAX_LINE_BYTES = 65_536
DEFAULT_TIMEOUT = 5
LONGEST_TIMEOUT = 86_400


class DeviceFault(Exception):
    """The user's device broke the protocol. The message completes "the device ..."."""


def excerpt(value: object) -> str:
    text = ascii(value.decode(errors="replace") if isinstance(value, bytes) else value)
    return text if len(text) <= 70 else text[:67] + "..."


def check_timeout(seconds: float) -> None:
    """Raise InputError unless this is a possible `--timeout`."""
    if not 0 < seconds <= LONGEST_TIMEOUT:
        raise refusal("--timeout", f"is more than 0 and at most {LONGEST_TIMEOUT:,} seconds")


def open_port(port: int) -> socket.socket:
    """Listen for firmware on loopback. Raises SurroundingsError if the port cannot be had."""
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        raise SurroundingsError(f"cannot listen on {HOST}:{port}: {error.strerror}") from None


class FirmwareConnection:
    """An accepted connection, on which the testbed asks and waits for each answer."""

    def __init__(self, peer: socket.socket, timeout: float) -> None:
        self.timeout = timeout
        self._peer = peer
        with suppress(OSError):  # it may be gone already, which the first question will tell
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self) -> None:
        self._peer.close()

    def ask(self, message: dict[str, Any]) -> dict[str, Any]:
        """Send a request, and return its answer. Raises DeviceFault."""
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
