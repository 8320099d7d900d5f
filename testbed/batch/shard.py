"""A shard behind the front pass. Its homes are given that pass's dispatches and outages, and it reports as it goes."""

import gc
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.ami.indices import Indices
from testbed.ami.status_log import Rows
from testbed.mv.measurement import FleetMonitor, Measurements
from testbed.mv.participation import LogDigest, LogQuery
from testbed.scenario.loader import Plan
from testbed.world.fleet import WorldInput
from testbed.world.interval_sums import Sums
from testbed.world.metering import Reading
from testbed.world.world import World

CHUNK_HOME_SECONDS = 5_000 * 24 * 3600
_CHUNK_ROWS = 400_000
_LONGEST_CHUNK_SECONDS = 24 * 3600
"""A chunk ends at any of these, which bounds the memory and paces the progress bar and a worker's stop."""


class ShardInput(NamedTuple):
    """All that a shard needs. It refers to no file."""

    plan: Plan
    inputs: list[tuple[int, WorldInput]]
    """Dispatches and outages, each with the turn that orders it within its second."""
    events: list[int]
    queries: list[LogQuery]
    measured_times: set[int]
    """When expectations look at a shed."""
    detailed: bool
    """Whether the readings and the log's rows are wanted, or only their sums."""
    chunk_home_seconds: int


class ShardChunk(NamedTuple):
    """A shard's output for a stretch of time. Only its last chunk has the measurements."""

    seconds: int
    readings: list[Reading]
    rows: Rows
    interval_sums: tuple[NDArray[np.int64], Sums] | None
    measurements: Measurements | None = None


def simulate_shard(shard_input: ShardInput, homes: Indices) -> Iterator[ShardChunk]:
    yield from _simulate(shard_input, homes)
    gc.collect(1)  # the world and its clock refer to each other; a full collection would walk every library


def _simulate(shard_input: ShardInput, homes: Indices) -> Iterator[ShardChunk]:
    plan, digest = shard_input.plan, LogDigest(shard_input.events, shard_input.queries)
    readings: list[Reading] = []
    sink = readings.append if shard_input.detailed else None
    world = World(plan, homes, sink)
    monitor = FleetMonitor(plan, world)
    for time in sorted(shard_input.measured_times):
        monitor.measure_up_to(time)
    clock, log = world.clock, world.head_end.log
    clock.batch_size = len(homes)  # nobody is waiting for a turn in between
    stride = min(max(3600, shard_input.chunk_home_seconds // len(homes)), _LONGEST_CHUNK_SECONDS)
    reported = clock.now

    def chunk() -> ShardChunk:
        nonlocal reported
        world.catch_up()
        digest.read(rows := log.drain(clock.now))
        interval_sums = world.interval_sums.take(clock.now) if world.interval_sums else None
        made = ShardChunk(
            clock.now - reported,
            readings.copy(),
            rows if shard_input.detailed else rows[:0].copy(),
            interval_sums,
        )
        readings.clear()
        reported = clock.now
        return made

    def move(until: int) -> Iterator[ShardChunk]:
        while True:
            if clock.step(stop := min(until, reported + stride)):
                if log.size() >= _CHUNK_ROWS:
                    yield chunk()
            elif stop < until or log.size() >= _CHUNK_ROWS:
                yield chunk()
            else:
                return

    for turn, world_input in shard_input.inputs:
        yield from move(world_input.time)
        log.turn = turn
        monitor.apply(world_input)
        world.apply(world_input)
    yield from move(plan.end)
    world.finish()
    monitor.finish()
    world.dismantle()
    last = chunk()
    yield last._replace(measurements=replace(monitor.measurements(log.rows(), histories=True), digest=digest))
