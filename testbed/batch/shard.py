"""A shard behind the front: its homes live through what the front pass let happen, and it reports as it goes."""

import gc
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.ami.status_log import Rows
from testbed.mv.participation import Digest, Query
from testbed.scenario.loader import Plan
from testbed.scenario.population import Indices
from testbed.world.ahead import AheadWorld, can_run_ahead
from testbed.world.fleet import Happening, Record
from testbed.world.interval_sums import Sums
from testbed.world.metering import Reading
from testbed.world.world import World

PIECE_HOME_SECONDS = 5_000 * 24 * 3600
_PIECE_ROWS = 400_000
_LONGEST_PIECE_SECONDS = 24 * 3600
"""A piece ends at any of these, which bounds the memory and paces the progress bar and a worker's stop."""


class Script(NamedTuple):
    """All that a shard needs. It refers to no file."""

    plan: Plan
    happenings: list[tuple[int, Happening]]
    """With the turn of each."""
    events: list[int]
    queries: list[Query]
    detailed: bool
    """Whether the readings and the log's rows are wanted, or only their sums."""
    piece_home_seconds: int


class Piece(NamedTuple):
    """What a stretch of time left behind. Only a shard's last has the record."""

    seconds: int
    readings: list[Reading]
    rows: Rows
    tallies: tuple[NDArray[np.int64], Sums] | None
    record: Record | None = None


def follow(script: Script, homes: Indices) -> Iterator[Piece]:
    yield from _live(script, homes)
    gc.collect(1)  # the world and its clock refer to each other; a full collection would walk every library


def _live(script: Script, homes: Indices) -> Iterator[Piece]:
    plan, digest = script.plan, Digest(script.events, script.queries)
    readings: list[Reading] = []
    sink = readings.append if script.detailed else None
    ahead = can_run_ahead(plan, homes, (happening for _, happening in script.happenings))
    world = AheadWorld(plan, homes, sink, script.happenings) if ahead else World(plan, homes, sink)
    clock, log = world.clock, world.head_end.log
    clock.batch_size = len(homes)  # nobody is waiting for a turn in between
    stride = min(max(3600, script.piece_home_seconds // len(homes)), _LONGEST_PIECE_SECONDS)
    reported = clock.now

    def piece() -> Piece:
        nonlocal reported
        digest.read(rows := log.drain(clock.now))
        tallies = world.tallies.take(clock.now) if world.tallies else None
        made = Piece(
            clock.now - reported, readings.copy(), rows if script.detailed else rows[:0].copy(), tallies
        )
        readings.clear()
        reported = clock.now
        return made

    def move(until: int) -> Iterator[Piece]:
        while True:
            if clock.step(stop := min(until, reported + stride)):
                if log.size() >= _PIECE_ROWS:
                    yield piece()
            elif stop < until or log.size() >= _PIECE_ROWS:
                yield piece()
            else:
                return

    for turn, happening in script.happenings:
        yield from move(happening.time)
        log.turn = turn
        world.take(happening)
    yield from move(plan.end)
    world.meters.finish()
    if isinstance(world, World):
        world.dismantle()
    yield piece()._replace(record=world.record()._replace(digest=digest))
