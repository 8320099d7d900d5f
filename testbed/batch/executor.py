"""Who does the work of the shards: this process, or the workers of a cluster."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from testbed.ami.indices import Indices
from testbed.scenario.document import Mapping
from testbed.scenario.loader import Plan
from testbed.scenario.population import Population

Common = TypeVar("Common")
Yielded = TypeVar("Yielded")


class Executor(Protocol):
    """Runs a job on each of a run's shards."""

    size: int
    """How many shards it works on at once."""

    def run(
        self, job: Callable[[Common, Indices], Iterator[Yielded]], common: Common, shards: Sequence[Indices]
    ) -> Iterator[tuple[Indices, Yielded]]:
        """Yield all that the job yields for each shard, once and in order, though shards may interleave.

        The job may be started again, and must then yield the same. All that goes in and out must pickle.
        """


class SerialExecutor:
    """Runs the shards one after another, in this process."""

    size = 1

    def run(
        self, job: Callable[[Common, Indices], Iterator[Yielded]], common: Common, shards: Sequence[Indices]
    ) -> Iterator[tuple[Indices, Yielded]]:
        return ((shard, value) for shard in shards for value in job(common, shard))


SERIAL = SerialExecutor()


def without_timeline(plan: Plan) -> Plan:
    """Copy the plan without what only the front pass needs, or what the population can make again."""
    population = copy(plan.population)
    for name in [
        name for name in vars(population) if isinstance(getattr(Population, name, None), cached_property)
    ]:
        delattr(population, name)
    return replace(
        plan,
        population=population,
        schedule=[],
        document=Mapping(1),
        envelopes={},
        system_load=None,
        decisions=[],
    )


def split(homes: Indices, most: int, executor: Executor) -> list[Indices]:
    """Split homes into even shards of at most so many homes, and as many of them for each worker."""
    rounds = -(-len(homes) // (most * executor.size))
    return np.array_split(homes, min(len(homes), rounds * executor.size)) if len(homes) else []
