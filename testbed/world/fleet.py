"""What reaches a set of homes from outside, and how many homes are simulated together."""

from typing import NamedTuple

from testbed.ami.dispatch import Dispatch
from testbed.ami.indices import Indices

SHARD_SIZE = 16_384
"""The most homes in a shard."""


class Outage(NamedTuple):
    """A fault in the field, at some homes and for a time."""

    time: int
    end: int
    homes: Indices
    kind: str
    """The fault: `power_outage`, `backhaul_outage`, `frame_loss` or `telemetry_gap`."""
    rate: float = 0.0
    """The share of transmissions that a `frame_loss` fault loses."""


WorldInput = Dispatch | Outage
"""All that reaches a world from outside."""
