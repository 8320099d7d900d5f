"""The markets of one testbed: its users, its services and its feeds, joined to the meters of a world."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from testbed.ami.dispatch import Dispatch
from testbed.engine.history import history_of
from testbed.scenario.loader import Plan
from testbed.scenario.market_values import MarketStep
from testbed.scenario.markets import Feed
from testbed.scenario.part import Part
from testbed.scenario.timeline import ScheduledStep
from testbed.services.isone_dr.service import DemandResources
from testbed.services.markets.calendar import Ints
from testbed.services.markets.delivery import FeedBatch, FeedClient, FeedQueue
from testbed.services.markets.users import Users
from testbed.services.pjm_emtr.service import MeterAccounts
from testbed.world.interval_sums import Sums
from testbed.world.metering import LOAD_SECONDS
from testbed.world.world import World

if TYPE_CHECKING:
    from testbed.services.isone_eem.service import EfficiencyMeasures

Arrived = TypeVar("Arrived")


class Service(Protocol[Arrived]):
    """What a service that lives on meter readings does for the hub."""

    def read_meters(self, times: Ints, sums: Sums, now: int) -> Arrived:
        """Takes the intervals that have ended, for its own groups. Gives what has arrived since the last call."""

    def batches(self, arrived: Arrived, feed: Feed) -> list[FeedBatch]:
        """What the feed is to send of that."""

    def client(self, feed: Feed) -> FeedClient: ...


def _measures(plan: Plan) -> "EfficiencyMeasures":
    from testbed.services.isone_eem.service import EfficiencyMeasures  # SQLAlchemy is slow to import

    return EfficiencyMeasures(plan)


class Players:
    """The services that play steps. They need no world, so `testbed check` can try a timeline on them."""

    def __init__(self, plan: Plan) -> None:
        markets = plan.scenario.markets
        assert markets is not None
        self.users = Users(markets.users)
        self.emtr = MeterAccounts(plan, markets.emtr, self.users) if markets.emtr else None
        self.eem = _measures(plan) if markets.eem else None

    def act(self, action: Part, now: int) -> str | None:
        """Plays a step, if it is a market's. Gives a warning if it came to nothing."""
        if not isinstance(action, MarketStep):
            return None
        warning: str | None = getattr(self, action.market).act(action, now)
        return warning

    def play(self, schedule: Iterable[ScheduledStep]) -> list[str]:
        """A whole timeline at once, since no market's step depends on the homes. Gives its warnings."""
        said = [(scheduled.line, self.act(scheduled.step.action, scheduled.time)) for scheduled in schedule]
        return list(dict.fromkeys(f"Line {line}: {text}" if line else text for line, text in said if text))


class Hub(Players):
    def __init__(self, plan: Plan, world: World, dispatches: Mapping[int, Dispatch]) -> None:
        """`orders` is SMT's own record, which goes on growing."""
        markets = plan.scenario.markets
        assert markets is not None
        super().__init__(plan)
        self.dr = (
            DemandResources(plan, markets.dr, self.users, dispatches, world.gaps) if markets.dr else None
        )
        self.queues = [FeedQueue(number, feed) for number, feed in enumerate(markets.feeds, start=1)]
        self.read_at = 0
        """When the meters were last read."""
        services: dict[str, Service[Any] | None] = {"dr": self.dr, "emtr": self.emtr}
        self._services = {name: service for name, service in services.items() if service}
        self._owners = [service for service, _ in markets.groups()]
        self._plan = plan
        self._world = world

    def client(self, queue: FeedQueue) -> FeedClient:
        return self._services[queue.feed.service].client(queue.feed)

    def live_history(self, shard_size: int) -> None:
        if self._plan.earlier_weather:
            self._pass_on(*history_of(self._plan, shard_size), self._plan.start)

    def read_meters(self) -> None:
        """Passes on all that has been metered so far."""
        world = self._world
        self.read_at = world.clock.now
        if world.interval_sums:
            self._pass_on(*world.interval_sums.take(world.clock.now), world.clock.now)

    def follow_clock(self) -> None:
        """Reads the meters whenever an interval ends, from now on."""
        clock = self._world.clock
        due = clock.now // LOAD_SECONDS * LOAD_SECONDS + LOAD_SECONDS
        clock.at(due, self.read_meters)
        clock.at(due, self.follow_clock)

    def share_of(self, service: str, sums: Sums) -> Sums:
        """Those of its own groups."""
        return sums[:, :, [position for position, owner in enumerate(self._owners) if owner == service]]

    def batches(self, service: str, arrived: object) -> Iterator[tuple[FeedQueue, FeedBatch]]:
        for queue in self.queues:
            if queue.feed.service == service:
                yield from ((queue, one) for one in self._services[service].batches(arrived, queue.feed))

    def _pass_on(self, times: Ints, sums: Sums, now: int) -> None:
        for name, service in self._services.items():
            for queue, batch in self.batches(
                name, service.read_meters(times, self.share_of(name, sums), now)
            ):
                queue.put(batch)
