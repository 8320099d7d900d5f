"""Running a whole scenario in shards of bounded size.

A front pass plays the timeline through SMT, with the first shard of homes behind it. That shard holds
every home that a step singles out, since SMT and expectations need to hear back from those.
The other shards are then given the dispatches and outages of the front pass.
"""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from testbed.ami.indices import Indices
from testbed.ami.status_log import Rows
from testbed.batch.executor import SERIAL, Executor, split, without_timeline
from testbed.batch.shard import CHUNK_HOME_SECONDS, ShardInput, simulate_shard
from testbed.engine.simulation import Simulation, Sinks
from testbed.mv.measurement import Measurements
from testbed.mv.participation import LogDigest
from testbed.scenario import radio, steps
from testbed.scenario.loader import Plan
from testbed.services.smt.service import read_step
from testbed.world.capture import PacketSink
from testbed.world.fleet import SHARD_SIZE
from testbed.world.interval_sums import SumSink
from testbed.world.links import ExternalDeviceFor
from testbed.world.metering import Reading

_FRONT_HOME_HOURS = 5000
"""The front reports its progress after so many, but at most hourly and at least daily."""
_FRONT_DELIVERIES = 200_000
"""The front keeps its whole log, as a later step may ask about any of it. This bounds its homes times the steps."""


Progress = Callable[[int], None]
"""A callback for the home-seconds that have just been simulated."""


class Details(Protocol):
    """A sink for the data that has rows for each home, as the run goes."""

    def take_reading(self, homes: Indices, reading: Reading) -> None: ...

    def take_rows(self, rows: Rows) -> None: ...


def _shards(plan: Plan, size: int, executor: Executor) -> list[Indices]:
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
    return [np.flatnonzero(in_front), *split(np.flatnonzero(~in_front), size, executor)]


def simulate(
    plan: Plan,
    details: Details | None = None,
    progress: Progress = lambda _: None,
    shard_size: int = SHARD_SIZE,
    executor: Executor = SERIAL,
    *,
    external: ExternalDeviceFor | None = None,
    watch: bool = False,
    pcap: PacketSink | None = None,
    sums: SumSink | None = None,
) -> tuple[Simulation, Measurements]:
    """Simulate a whole plan. Return the simulation of the front shard, and the measurements of all shards.

    `pcap` is given the whole capture as the run goes, and `sums` each shard's interval sums for the markets.
    """
    radio.require_none(plan.scenario, plan.path)
    front, *others = _shards(plan, shard_size, executor)
    sums = sums or (lambda times, sums: None)
    readings = partial(details.take_reading, front) if details else None
    simulation = Simulation(plan, front, Sinks(readings, pcap, sums), external=external, watch=watch)
    stride = 3600 * min(24, max(1, _FRONT_HOME_HOURS // max(1, len(front))))
    for since in range(plan.start, plan.end, stride):
        simulation.advance(min(since + stride, plan.end))
        progress((simulation.now - since) * len(front))
    measurements = simulation.finish()

    events = [number for entry in simulation.request_index.events for number in entry.numbers]
    queries = simulation.results.log_queries()
    shard_input = ShardInput(
        without_timeline(plan),
        simulation.inputs,
        events,
        queries,
        simulation.measured_times,
        details is not None,
        CHUNK_HOME_SECONDS,
    )
    measurements.digest = LogDigest(events, queries)
    measurements.digest.read(measurements.log)
    if details:
        details.take_rows(measurements.log)
    measurements.log = measurements.log[:0].copy()
    for homes, chunk in executor.run(simulate_shard, shard_input, others):
        if details:
            for reading in chunk.readings:
                details.take_reading(homes, reading)
            details.take_rows(chunk.rows)
        if chunk.measurements:
            measurements.add(chunk.measurements)
        if chunk.interval_sums:
            sums(*chunk.interval_sums)
        progress(chunk.seconds * len(homes))
    return simulation, measurements
