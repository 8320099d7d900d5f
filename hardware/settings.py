"""How to reach a stick, and how long to wait for it."""

from pathlib import Path
from typing import NamedTuple

CHANNELS = range(11, 27)
DEFAULT_CHANNEL = 15


class Patience(NamedTuple):
    """In seconds."""

    port: float = 5
    """For a port to open or a TCP connection to be made."""
    reset: float = 2.5
    command: float = 8
    poll: float = 3
    """Between the commands that show a hung stick."""
    reconnect: float = 5
    """The longest pause between attempts to find a lost stick."""
    delivery: float = 40
    """For the stick's verdict on a frame, which a sleeping device can delay by three polls."""
    join_window: float = 600
    commissioning: float = 60
    """What a device has left at least, however late in the window it first associates."""
    binding: float = 5
    """The silence after which a device is taken to have bound all that it wants."""
    leave: float = 10
    """For a device to say that it is leaving, which a sleeping one does only after its next poll."""


class Settings(NamedTuple):
    port: str
    """A serial device, or tcp://HOST:PORT."""
    baud: int = 115200
    flow_control: str = "software"
    channel: int | None = None
    esi_credentials: Path | None = None
    backup: Path | None = None
    """Given, it allows another network to be taken off the stick, once that is saved here."""
    transient_keys: bool = False
    """Hand install-code keys to the stick as Zigbee 3 does, in place of through its key table."""
    patience: Patience = Patience()

    @property
    def is_tcp(self) -> bool:
        return self.port.startswith(("tcp://", "socket://"))
