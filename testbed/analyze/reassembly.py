"""Makes one message of all its retries, relayed copies and fragments, and finds its acknowledgement."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

from devices.air.aps import ApsType
from testbed.analyze.frames import Legibility, SniffedFrame

_RELAY_SECONDS = 10
"""The longest that a network frame is under way: a parent keeps one for a sleeping child for 7.68 s."""
_RETRY_SECONDS = 60
"""The longest that APS goes on trying one message."""
_CLOCK_STEP_SECONDS = 2
"""Frames of two sniffers may be out of order by this much. A longer step back begins another capture."""


@dataclass
class _Transfer:
    """The blocks that were heard under one APS counter. A message that is not fragmented is one block."""

    latest: float
    blocks: dict[int, SniffedFrame] = field(default_factory=dict)
    count: int = 0
    complete: SniffedFrame | None = None


def reassemble(frames: Iterable[SniffedFrame]) -> None:
    """Fills in each frame's `part`, `copy_of`, `retried`, `message`, `began` and `acknowledged`."""
    hops: dict[Hashable, SniffedFrame] = {}
    transfers: dict[Hashable, _Transfer] = {}
    previous: dict[int | None, SniffedFrame] = {}
    for frame in frames:
        before, previous[frame.pan] = previous.get(frame.pan, frame), frame
        frame.part = before.part + (frame.time < before.time - _CLOCK_STEP_SECONDS)
        nwk, aps, network = frame.nwk, frame.aps, (frame.pan, frame.part)
        if nwk is None or frame.legibility in (Legibility.DAMAGED, Legibility.OTHER):
            continue
        # A MAC retry and a relayed copy keep the network header and what is inside it.
        same = network, nwk.source, nwk.destination, nwk.sequence, aps, frame.payload, frame.secure_counter
        first = hops.get(same)
        if first and frame.time - first.time <= _RELAY_SECONDS:
            frame.copy_of = first.copy_of or first.number
            continue
        hops[same] = frame
        if aps is None or frame.payload is None:
            continue
        # Endpoints are left out, since stacks differ on whether a block's acknowledgement swaps them.
        cluster = aps.route and aps.route.cluster
        if aps.type is ApsType.ACK:
            transfer = transfers.get((network, nwk.destination, nwk.source, aps.counter, cluster))
            recent = transfer and frame.time - transfer.latest <= _RETRY_SECONDS
            message = transfer.complete if transfer and recent else None
            if message and message.acknowledged is None and aps.acknowledges_all:
                message.acknowledged = frame.time
            continue
        key = network, nwk.source, nwk.destination, aps.counter, cluster
        transfer, index = transfers.get(key), aps.block or 0
        if (
            transfer is None
            or frame.time - transfer.latest > _RETRY_SECONDS
            or transfer.blocks.get(index, frame).payload != frame.payload
        ):
            transfer = transfers[key] = _Transfer(frame.time)
        transfer.latest = frame.time
        if earlier := transfer.blocks.get(index):
            frame.copy_of, earlier.retried = earlier.number, True
            continue
        transfer.blocks[index] = frame
        if index == 0:
            transfer.count = aps.blocks or 1
        if (
            transfer.count
            and not transfer.complete
            and all(i in transfer.blocks for i in range(transfer.count))
        ):
            blocks = [transfer.blocks[i] for i in range(transfer.count)]
            frame.message = b"".join(block.payload or b"" for block in blocks)
            frame.began = min(block.time for block in blocks)
            transfer.complete = frame
