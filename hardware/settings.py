"""The settings by which a stick is reached, and the timeouts of the work with it."""

from pathlib import Path
from typing import NamedTuple

CHANNELS = range(11, 27)
DEFAULT_CHANNEL = 15


class Timeouts(NamedTuple):
    """The time limits of a bridge, in seconds."""

    port: float = 5
    """The wait for a port to open or a TCP connection to be made."""
    reset: float = 2.5
    command: float = 8
    poll: float = 3
    """The interval between the commands that show a hung stick."""
    reconnect: float = 5
    """The longest pause between attempts to find a lost stick."""
    delivery: float = 40
    """The wait for a frame's delivery status, which a sleeping device can delay by three polls."""
    join_window: float = 600
    commissioning: float = 60
    """The least time that a device has left, however late in the join window it first associates."""
    binding: float = 5
    """The silence after which a device is taken to have bound all that it wants."""
    leave: float = 10
    """The wait for a device to say that it is leaving, which a sleeping one does only after its next poll."""


class StickSettings(NamedTuple):
    """The port of a stick, and what the user has chosen for it."""

    port: str
    """A serial device, or tcp://HOST:PORT."""
    baud: int = 115200
    flow_control: str = "software"
    channel: int | None = None
    esi_credentials: Path | None = None
    backup: Path | None = None
    """The file in which another network is saved. Only with one may that network be taken off the stick."""
    transient_keys: bool = False
    """Whether keys from install codes go to the stick as Zigbee 3's transient keys, and not into its key table."""
    timeouts: Timeouts = Timeouts()

    @property
    def is_tcp(self) -> bool:
        return self.port.startswith(("tcp://", "socket://"))
