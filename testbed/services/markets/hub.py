"""The markets of one testbed: its users, its services and its feeds, joined to the meters of a world."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from testbed.ami.dispatch import Order
from testbed.engine.history import history_of
from testbed.scenario.loader import Plan
from testbed.scenario.market_values import MarketStep
from testbed.scenario.markets import Feed
from testbed.scenario.part import Part
from testbed.scenario.timeline import Cue
from testbed.services.isone_dr.service import DemandResources
from testbed.services.markets.calendar import Ints
from testbed.services.markets.delivery import Courier, Outbox, Parcel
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

    def parcels(self, arrived: Arrived, feed: Feed) -> list[Parcel]:
        """What the feed is to send of that."""

    def courier(self, feed: Feed) -> Courier: ...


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

    def play(self, cues: Iterable[Cue]) -> list[str]:
        """A whole timeline at once, since no market's step depends on the homes. Gives its warnings."""
        said = [(cue.line, self.act(cue.step.action, cue.time)) for cue in cues]
        return list(dict.fromkeys(f"Line {line}: {text}" if line else text for line, text in said if text))


class Hub(Players):
    def __init__(self, plan: Plan, world: World, orders: Mapping[int, Order]) -> None:
        """`orders` is SMT's own record, which goes on growing."""
        markets = plan.scenario.markets
        assert markets is not None
        super().__init__(plan)
        self.dr = DemandResources(plan, markets.dr, self.users, orders, world.gaps) if markets.dr else None
        self.outboxes = [Outbox(number, feed) for number, feed in enumerate(markets.feeds, start=1)]
        self.read_at = 0
        """When the meters were last read."""
        services: dict[str, Service[Any] | None] = {"dr": self.dr, "emtr": self.emtr}
        self._services = {name: service for name, service in services.items() if service}
        self._owners = [service for service, _ in markets.groups()]
        self._plan = plan
        self._world = world

    def courier(self, outbox: Outbox) -> Courier:
        return self._services[outbox.feed.service].courier(outbox.feed)

    def live_history(self, shard_size: int) -> None:
        if self._plan.earlier_weather:
            self._pass_on(*history_of(self._plan, shard_size), self._plan.start)

    def read_meters(self) -> None:
        """Passes on all that has been metered so far."""
        world = self._world
        self.read_at = world.clock.now
        if world.tallies:
            self._pass_on(*world.tallies.take(world.clock.now), world.clock.now)

    def follow_clock(self) -> None:
        """Reads the meters whenever an interval ends, from now on."""
        clock = self._world.clock
        due = clock.now // LOAD_SECONDS * LOAD_SECONDS + LOAD_SECONDS
        clock.at(due, self.read_meters)
        clock.at(due, self.follow_clock)

    def share_of(self, service: str, sums: Sums) -> Sums:
        """Those of its own groups."""
        return sums[:, :, [position for position, owner in enumerate(self._owners) if owner == service]]

    def parcels(self, service: str, arrived: object) -> Iterator[tuple[Outbox, Parcel]]:
        for outbox in self.outboxes:
            if outbox.feed.service == service:
                yield from ((outbox, one) for one in self._services[service].parcels(arrived, outbox.feed))

    def _pass_on(self, times: Ints, sums: Sums, now: int) -> None:
        for name, service in self._services.items():
            for outbox, parcel in self.parcels(
                name, service.read_meters(times, self.share_of(name, sums), now)
            ):
                outbox.put(parcel)
