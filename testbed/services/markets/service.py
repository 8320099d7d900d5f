"""The base classes of the markets' services."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, Generic, Protocol, TypeVar

from testbed.ami.retention import Snapshot, StoredState
from testbed.engine.context import ServiceContext
from testbed.engine.service import Service
from testbed.engine.simulation import Simulation
from testbed.scenario.markets import Feed
from testbed.services.markets.delivery import FeedBatch, FeedClient, FeedQueue
from testbed.services.markets.users import Users
from testbed.world.interval_sums import Sums, Times

Readings = TypeVar("Readings")


class _Stateful(Protocol):
    def snapshot(self, into: Snapshot) -> None: ...
    def restore(self, stored: StoredState) -> None: ...


class Market(Service):
    """A service that `markets` switches on, and that the scenario's `markets.users` may call."""

    def __init__(self, name: str, context: ServiceContext) -> None:
        super().__init__(name, context)
        markets = context.plan.scenario.markets
        assert markets is not None
        self.markets = markets
        self.users = Users(markets.users)


class MeteredMarket(Market, ABC, Generic[Readings]):
    """A market that reads the meters' sums for some groups of homes, and may feed its readings outward."""

    def __init__(self, name: str, context: ServiceContext) -> None:
        super().__init__(name, context)
        feeds = enumerate(self.markets.feeds, start=1)
        self.queues = [FeedQueue(number, feed) for number, feed in feeds if feed.service == name]
        self._stateful: list[_Stateful] = [*self.queues]
        self._groups = [place for place, (owner, _) in enumerate(self.markets.groups()) if owner == name]

    @abstractmethod
    def read_meters(self, times: Times, sums: Sums, now: int) -> Readings:
        """Take the ended intervals of the market's own groups. Return what has arrived since the last call."""

    @abstractmethod
    def batches(self, arrived: Readings, feed: Feed) -> list[FeedBatch]:
        """Return what a feed is to send of the readings that have arrived."""

    @abstractmethod
    def client(self, feed: Feed) -> FeedClient: ...

    def own_groups(self, sums: Sums) -> Sums:
        return sums[:, :, self._groups]

    def to_send(self, arrived: Readings) -> Iterator[tuple[FeedQueue, FeedBatch]]:
        return ((queue, batch) for queue in self.queues for batch in self.batches(arrived, queue.feed))

    def on_interval(self, times: Times, sums: Sums, now: int) -> None:
        for queue, batch in self.to_send(self.read_meters(times, self.own_groups(sums), now)):
            queue.put(batch)

    def snapshot(self, into: Snapshot) -> None:
        for part in self._stateful:
            part.snapshot(into)

    def restore(self, stored: StoredState) -> None:
        for part in self._stateful:
            part.restore(stored)


def feeds_of(simulation: Simulation) -> list[tuple[MeteredMarket[Any], FeedQueue]]:
    """List every feed with its market, in the scenario's order."""
    found = [
        (one, queue)
        for one in simulation.services.values()
        if isinstance(one, MeteredMarket)
        for queue in one.queues
    ]
    return sorted(found, key=lambda pair: pair[1].number)
