"""What a virtual stick is made with, and what it remembers."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

VERSIONS = (13, 14, 19)


class Model(NamedTuple):
    ezsp: int = 13
    """One of `VERSIONS`. An older one only says what it is."""
    mac: int = 0x0248414E00000001
    slots: int = 12
    baud: int | None = None
    flow_control: str | None = None
    """With `baud`: the line settings that it needs. By default any will do."""
    own_key_establishment: bool = False
    """Like firmware with the CBKE library, it will not secure data with a key from the host."""


@dataclass
class Flash:
    """What outlasts a reset."""

    parameters: Any = None
    """Those of the stored network, if there is one."""
    security: Any = None
    keys: dict[int, tuple[int, bytes]] = field(default_factory=dict)
    """By slot: the partner's address and the link key."""
    children: dict[int, int] = field(default_factory=dict)
    """Short addresses, by IEEE address."""
    sleepy: set[int] = field(default_factory=set)
    """The short addresses of the children whose receivers are off between polls."""
    counters: dict[int, int] = field(default_factory=dict)
    """Outgoing frame counters, by their value id."""

    def key_of(self, mac: int) -> bytes | None:
        return next((key for partner, key in self.keys.values() if partner == mac), None)


@dataclass
class Memory:
    """What a reset loses."""

    up: bool = False
    config: dict[int, int] = field(default_factory=dict)
    values: dict[int, bytes] = field(default_factory=dict)
    policies: dict[int, int] = field(default_factory=dict)
    endpoints: dict[int, tuple[int, list[int], list[int]]] = field(default_factory=dict)
    """The profile, the server clusters and the client clusters of each."""
    transient_keys: dict[int, bytes] = field(default_factory=dict)
    open_until: float = 0
    openings: int = 0
