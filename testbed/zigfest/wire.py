"""The port on which the cases wait for a user's firmware, and let it connect again after a fault."""

from typing import Self

from testbed.firmware.connection import HOST, DeviceFault, FirmwareConnection, open_port

__all__ = ["HOST", "Listener"]

CONNECT_TIMEOUTS = 6
"""The wait for the first connection, in timeouts."""
RECONNECT_SECONDS = 2.0
MOST_FAULTS = 3
"""After so many the device is given up, so that one that always comes back to hang cannot hold up the suite."""


class Listener:
    """A loopback port that serves one firmware at a time, for as long as the `with` block lasts."""

    def __init__(self, port: int, timeout: float) -> None:
        """Open the port. Raises SurroundingsError."""
        self._server = open_port(port)
        self.port: int = self._server.getsockname()[1]
        self.timeout = timeout
        self._connection: FirmwareConnection | None = None
        self._faults: list[str] = []
        self._accept_seconds = CONNECT_TIMEOUTS * timeout

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._connection:
            self._connection.close()
        self._server.close()

    def connect(self) -> FirmwareConnection:
        """Return the connection for the next case, waiting for a new one after a fault. Raises DeviceFault."""
        if self._connection:
            return self._connection
        if len(self._faults) >= MOST_FAULTS:
            raise DeviceFault(f"was given up after {MOST_FAULTS} faults; the last: it {self._faults[-1]}")
        self._server.settimeout(self._accept_seconds)
        self._accept_seconds = 0
        try:
            self._connection = FirmwareConnection(self._server.accept()[0], self.timeout)
        except OSError:
            if self._faults:
                raise DeviceFault(f"did not connect again after it {self._faults[-1]}") from None
            wait = CONNECT_TIMEOUTS * self.timeout
            raise DeviceFault(f"did not connect to {HOST}:{self.port} within {wait:g} s") from None
        return self._connection

    def drop(self, reason: str) -> None:
        """Close the connection because of a fault."""
        if self._connection:
            self._connection.close()
            self._faults.append(reason)
            self._connection, self._accept_seconds = None, min(RECONNECT_SECONDS, self.timeout)
