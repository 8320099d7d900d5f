"""Running a whole scenario in pieces of bounded size.

A front pass plays the timeline through SMT, with the first shard of homes behind it. That shard holds
every home that a step singles out, since SMT and expectations need to hear back from those.
The other shards then live through what the front pass let happen.
"""

import gc
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from devices.sep.command import NEVER
from testbed.play.director import Director
from testbed.play.stage import Stage, read_step
from testbed.scenario import radio, steps
from testbed.scenario.census import Indices
from testbed.scenario.loader import Plan
from testbed.world.capture import PacketSink
from testbed.world.impact import combined
from testbed.world.links import OutsideFor
from testbed.world.metering import ReadingSink, Totals
from testbed.world.world import Happening, Record, World

SHARD_SIZE = 16_384

Progress = Callable[[int], None]
"""Takes the home-seconds that have just been simulated."""

SinkFor = Callable[[Indices], ReadingSink | None]


class Played(NamedTuple):
    stage: Stage
    """Its world is the first shard, but has the tallies of all."""
    director: Director
    record: Record


def _cut(plan: Plan, size: int) -> list[Indices]:
    census = plan.census
    actions = [step.action for step in plan.scenario.timeline]
    named = [action.home for action in actions if isinstance(action, steps.AtHome)]
    requests = [read_step(plan, action) for action in actions if isinstance(action, steps.Soap)]
    provisioned = [item["ESIID"] for request in requests for item in request.items]
    in_front = np.arange(census.size) < max(size, census.named)
    in_front[census.members(named)] = True
    if provisioned:
        in_front |= np.isin(census.esiids, provisioned)
    rest = np.flatnonzero(~in_front)
    return [np.flatnonzero(in_front), *(rest[at : at + size] for at in range(0, len(rest), size))]


def _mover(world: World, progress: Progress) -> Callable[[int], None]:
    def move(until: int) -> None:
        while True:
            before = world.clock.now
            world.clock.advance(min(until, before + 3600))
            progress((world.clock.now - before) * len(world.indices))
            if world.clock.now >= until:
                return

    return move


def _follow(plan: Plan, world: World, happenings: list[tuple[int, Happening]], progress: Progress) -> Record:
    move = _mover(world, progress)
    for turn, happening in happenings:
        move(happening.time)
        world.head_end.log.turn = turn
        world.take(happening)
    move(plan.end)
    world.meters.finish()
    return world.record()


def _merged(records: list[Record]) -> Record:
    parts = [record.totals for record in records]
    totals = Totals(
        net=np.sum([part.net for part in parts], axis=0).tolist(),
        hvac=np.sum([part.hvac for part in parts], axis=0).tolist(),
        indoor=np.sum([part.indoor for part in parts], axis=0).tolist(),
        bill=(sum(part.bill[0] for part in parts), sum(part.bill[1] for part in parts)),
    )
    numbers = {number for record in records for number in record.impacts}
    impacts = {n: combined([record.impacts[n] for record in records if n in record.impacts]) for n in numbers}
    obeyed = {number for record in records for number in record.obeyed}
    return Record(totals, np.concatenate([record.log for record in records]), impacts, obeyed)


def play(
    plan: Plan,
    sink_for: SinkFor,
    progress: Progress,
    shard_size: int = SHARD_SIZE,
    *,
    outside: OutsideFor | None = None,
    watch: bool = False,
    pcap: PacketSink | None = None,
) -> Played:
    """`pcap` is given the whole capture as the run goes. Without it, the world retains the newest frames."""
    radio.require_none(plan.scenario, plan.path)
    front, *others = _cut(plan, shard_size)
    stage = Stage(plan, front, sink_for(front), outside=outside, watch=watch)
    if pcap:
        stage.world.airwaves.stream_to(pcap)
    director, move = Director(stage), _mover(stage.world, progress)
    for cue in plan.cues:
        director.advance(cue.time, move)
        director.play(cue)
    director.advance(plan.end, move)
    stage.world.meters.finish()
    stage.world.airwaves.flush(NEVER)
    records = [stage.world.record()]
    for indices in others:
        world = World(plan, indices, sink_for(indices))
        records.append(_follow(plan, world, stage.happenings, progress))
        if stage.world.tallies and world.tallies:
            stage.world.tallies.add(world.tallies)
        del world
        gc.collect()  # homes and their devices refer to each other
    return Played(stage, director, _merged(records))
