"""The make of a virtual stick, and its lasting and volatile state."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

VERSIONS = (13, 14, 19)


class StickModel(NamedTuple):
    """The firmware and line settings of a virtual stick."""

    ezsp: int = 13
    """The EZSP version: one of `VERSIONS`, or an older one, which answers only the question of its version."""
    mac: int = 0x0248414E00000001
    slots: int = 12
    baud: int | None = None
    flow_control: str | None = None
    """The flow control that the stick needs, as `baud` is its baud rate. By default any will do."""
    own_key_establishment: bool = False
    """Whether the stick refuses to secure data with a key from the host, as firmware with the CBKE library does."""


@dataclass
class Flash:
    """The state of a virtual stick that outlasts a reset."""

    parameters: Any = None
    """The parameters of the stored network, if there is one."""
    security: Any = None
    keys: dict[int, tuple[int, bytes]] = field(default_factory=dict)
    """The key table: the partner's address and the link key, by slot."""
    children: dict[int, int] = field(default_factory=dict)
    """The children's short addresses, by IEEE address."""
    sleepy: set[int] = field(default_factory=set)
    """The short addresses of the children whose receivers are off between polls."""
    counters: dict[int, int] = field(default_factory=dict)
    """Outgoing frame counters, by their value id."""

    def key_of(self, mac: int) -> bytes | None:
        return next((key for partner, key in self.keys.values() if partner == mac), None)


@dataclass
class Ram:
    """The state of a virtual stick that a reset loses."""

    up: bool = False
    config: dict[int, int] = field(default_factory=dict)
    values: dict[int, bytes] = field(default_factory=dict)
    policies: dict[int, int] = field(default_factory=dict)
    endpoints: dict[int, tuple[int, list[int], list[int]]] = field(default_factory=dict)
    """The profile, the server clusters and the client clusters of each endpoint."""
    transient_keys: dict[int, bytes] = field(default_factory=dict)
    open_until: float = 0
    openings: int = 0
