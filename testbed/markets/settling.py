"""The markets at the end of a run: what they credit, the files of readings, and the feeds outward.

The shards' tallies wait in a file until all are in. The days are then closed one by one, each as it stands when the run
ends, and only totals are carried on.
"""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any, NamedTuple, Protocol

import numpy as np

from testbed.markets import calendar
from testbed.markets.calendar import DAY
from testbed.markets.delivery import Courier, Depot, Outbox, deliver
from testbed.markets.dr import closing as dr_closing
from testbed.markets.dr import files as dr_files
from testbed.markets.dr.credit import Credits
from testbed.markets.emtr import closing as emtr_closing
from testbed.markets.emtr import files as emtr_files
from testbed.markets.history import live_history, period_of
from testbed.markets.hub import Hub
from testbed.markets.output import Output, file_name
from testbed.markets.spool import Spool
from testbed.scenario.loader import Plan
from testbed.scenario.markets import Markets
from testbed.smt.orders import Order
from testbed.world.crew import Crew
from testbed.world.metering import LOAD_SECONDS
from testbed.world.world import World


class Settled(NamedTuple):
    """Its curves can be read while the output is open."""

    summary: dict[str, Any]
    warnings: list[str]
    undelivered: list[Outbox]
    """The outboxes of the feeds that did not deliver everything."""
    credits: Credits | None
    zones: Callable[[int], emtr_closing.Curves] | None


class _Closing(Protocol):
    """What each service has to say of a run."""

    @property
    def files(self) -> list[str]: ...

    def summary(self) -> dict[str, Any]: ...

    def warnings(self) -> list[str]: ...


def _closed_eem(hub: Hub, output: Output) -> _Closing | None:
    if hub.eem is None:
        return None
    from testbed.markets.eem.closing import Closing

    return Closing(hub.eem, output)


def _undelivered_name(feed: int, day: date, part: int) -> str:
    return f"feeds/undelivered/{feed}-{file_name(day, part)}"


def possible_files(plan: Plan, markets: Markets) -> list[str]:
    """List the files that the markets may write, without undelivered ones, which take names that are free."""
    days = calendar.days_between(plan.start, plan.end)
    names = dr_files.possible(days) if markets.dr else []
    names += emtr_files.possible(markets.emtr, days) if markets.emtr else []
    if markets.eem:
        from testbed.markets.eem.closing import TABLE

        names.append(TABLE)
    return names


class Settlement:
    def __init__(self, plan: Plan, markets: Markets, output: Output) -> None:
        self._plan = plan
        self._output = output
        self._first, _ = period_of(plan)
        shape = 3, len(markets.groups())
        self.tallies = Spool(output.temporary(), self._first, LOAD_SECONDS, np.int64, shape)
        """Every shard's are to be added to it."""

    def settle(
        self,
        world: World,
        orders: Mapping[int, Order],
        ids: Mapping[int, object],
        shard_size: int,
        crew: Crew,
    ) -> Settled:
        """`ids` has the scenario's own id for each order."""
        plan, output = self._plan, self._output
        for times, sums in live_history(plan, shard_size, crew):
            self.tallies.add(times, sums)
        hub = Hub(plan, world, orders)
        warnings = hub.play(plan.cues)
        dr = dr_closing.Closing(plan, hub.dr, ids, output) if hub.dr else None
        emtr = emtr_closing.Closing(plan, hub.emtr, output) if hub.emtr else None
        depots = {outbox: Depot(hub.courier(outbox), output.temporary()) for outbox in hub.outboxes}
        for day in calendar.days_between(self._first, plan.end):
            times, sums = self.tallies.read(calendar.at(day), calendar.at(day + DAY))
            for name, closing in (("dr", dr), ("emtr", emtr)):
                if closing:
                    arrived = closing.close_day(day, times, hub.share_of(name, sums))
                    for outbox, parcel in hub.parcels(name, arrived):
                        outbox.put(depots[outbox].store(parcel))

        closings: dict[str, _Closing | None] = {"dr": dr, "emtr": emtr, "eem": _closed_eem(hub, output)}
        summary: dict[str, Any] = {"dr": None}
        files = []
        for name, closed in closings.items():
            if closed:
                summary[name] = closed.summary()
                files += closed.files
                warnings += closed.warnings()
        for outbox, depot in depots.items():
            files += self._send(outbox, depot)
        undelivered = [outbox for outbox in hub.outboxes if outbox.waiting]
        kept = ". They are kept in feeds/undelivered/" if output.keeps_files else ""
        warnings += [outbox.complaint() + kept for outbox in undelivered]
        summary |= {"feeds": [outbox.status() for outbox in hub.outboxes], "files": files}
        return Settled(
            summary, warnings, undelivered, dr.credits if dr else None, emtr.curves if emtr else None
        )

    def _send(self, outbox: Outbox, courier: Courier) -> list[str]:
        """Gives the files of what could not be delivered."""
        deliver(outbox, courier)
        return [
            self._output.write_undelivered(_undelivered_name(outbox.number, day, part), document)
            for day, parcels in outbox.waiting.items()
            for part, document in enumerate(courier.documents(list(parcels.values())))
        ]
