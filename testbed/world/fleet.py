"""What reaches a set of homes from outside, and how many homes are simulated together."""

from typing import NamedTuple

from testbed.ami.dispatch import Dispatch
from testbed.ami.indices import Indices

SHARD_SIZE = 4096
"""The most homes in a shard. The houses of more would spill out of the processor's cache.

Baselines also keep weeks of readings, which take 20 kB a home.
"""


class Outage(NamedTuple):
    """A fault in the field or a disconnection, at some homes and for a time."""

    time: int
    end: int
    homes: Indices
    kind: str
    """`disconnect`, or the fault: `power_outage`, `backhaul_outage`, `frame_loss` or `telemetry_gap`."""
    rate: float = 0.0
    """The share of transmissions that a `frame_loss` fault loses."""
    event: int = 0
    """The number under which a disconnection is measured."""


WorldInput = Dispatch | Outage
"""All that reaches a world from outside."""
