"""Running a whole scenario in pieces of bounded size.

A front pass plays the timeline through SMT, with the first shard of homes behind it. That shard holds
every home that a step singles out, since SMT and expectations need to hear back from those.
The other shards then live through what the front pass let happen.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from devices.sep.command import NEVER
from testbed.ami.status_log import Rows
from testbed.batch.executor import SERIAL, SHARD_SIZE, Executor, cut, lean
from testbed.batch.shard import CHUNK_HOME_SECONDS, ShardInput, simulate_shard
from testbed.engine.simulation import Simulation, read_step
from testbed.engine.timeline import TimelineRunner
from testbed.mv.impact import combined
from testbed.mv.participation import LogDigest
from testbed.scenario import radio, steps
from testbed.scenario.loader import Plan
from testbed.scenario.population import Indices
from testbed.world.capture import PacketSink
from testbed.world.fleet import Measurements
from testbed.world.interval_sums import SumSink
from testbed.world.links import OutsideFor
from testbed.world.metering import Reading
from testbed.world.world import World

_FRONT_DELIVERIES = 200_000
"""The front keeps its whole log, as a later step may ask about any of it. This bounds its homes times the steps."""

Progress = Callable[[int], None]
"""Takes the home-seconds that have just been simulated."""


class Details(Protocol):
    """Takes what there is a row of for each home, as the run goes."""

    def take_reading(self, homes: Indices, reading: Reading) -> None: ...

    def take_rows(self, rows: Rows) -> None: ...


class Played(NamedTuple):
    simulation: Simulation
    """Its world is the first shard."""
    runner: TimelineRunner
    record: Measurements


def _cut(plan: Plan, size: int, executor: Executor) -> list[Indices]:
    population = plan.population
    actions = [step.action for step in plan.scenario.timeline]
    named = [action.home for action in actions if isinstance(action, steps.AtHome)]
    requests = [read_step(plan, action) for action in actions if isinstance(action, steps.Soap)]
    provisioned = [item["ESIID"] for request in requests for item in request.items]
    all_fit = executor is SERIAL and population.size <= min(
        size, _FRONT_DELIVERIES // max(1, len(plan.schedule))
    )
    in_front = np.arange(population.size) < (population.size if all_fit else population.named)
    in_front[population.members(named)] = True
    if provisioned:
        in_front |= np.isin(population.esiids, provisioned)
    return [np.flatnonzero(in_front), *cut(np.flatnonzero(~in_front), size, executor)]


def _move(world: World, progress: Progress, sums: SumSink | None, until: int) -> None:
    while True:
        before = world.clock.now
        world.clock.advance(min(until, before + 3600))
        if sums and world.interval_sums:
            sums(*world.interval_sums.take(world.clock.now))
        progress((world.clock.now - before) * len(world.indices))
        if world.clock.now >= until:
            return


def _merge(whole: Measurements, part: Measurements) -> None:
    whole.totals.add(part.totals)
    for number, impact in part.impacts.items():
        whole.impacts[number] = (
            combined([whole.impacts[number], impact]) if number in whole.impacts else impact
        )
    whole.obeyed.update(part.obeyed)
    whole.digest.add(part.digest)


def play(
    plan: Plan,
    details: Details | None = None,
    progress: Progress = lambda _: None,
    shard_size: int = SHARD_SIZE,
    executor: Executor = SERIAL,
    *,
    outside: OutsideFor | None = None,
    watch: bool = False,
    pcap: PacketSink | None = None,
    sums: SumSink | None = None,
) -> Played:
    """`pcap` is given the whole capture as the run goes. Without it, the world retains the newest frames.

    `sums` is given each shard's tallies for the markets as they are made.
    """
    radio.require_none(plan.scenario, plan.path)
    front, *others = _cut(plan, shard_size, executor)
    readings = partial(details.take_reading, front) if details else None
    simulation = Simulation(plan, front, readings, outside=outside, watch=watch)
    world = simulation.world
    if pcap:
        world.airwaves.stream_to(pcap)
    runner, move = TimelineRunner(simulation), partial(_move, world, progress, sums)
    for scheduled in plan.schedule:
        runner.advance(scheduled.time, move)
        runner.play(scheduled)
    runner.advance(plan.end, move)
    world.meters.finish()
    world.airwaves.flush(NEVER)

    events = [number for entry in simulation.request_index.events for number in entry.numbers]
    shard_input = ShardInput(
        lean(plan), simulation.inputs, events, runner.queries(), details is not None, CHUNK_HOME_SECONDS
    )
    record = world.record()._replace(digest=LogDigest(shard_input.events, shard_input.queries))
    record.digest.read(record.log)
    if details:
        details.take_rows(record.log)
    record = record._replace(log=record.log[:0].copy())
    for homes, chunk in executor.run(simulate_shard, shard_input, others):
        if details:
            for reading in chunk.readings:
                details.take_reading(homes, reading)
            details.take_rows(chunk.rows)
        if chunk.record:
            _merge(record, chunk.record)
        if sums and chunk.interval_sums:
            sums(*chunk.interval_sums)
        progress(chunk.seconds * len(homes))
    return Played(simulation, runner, record)
