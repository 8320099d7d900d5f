"""The markets at the end of a run: what they credit, the files of readings, and the feeds outward.

The shards' tallies wait in a file until all are in. The days are then closed one by one, each as it stands when the run
ends, and only totals are carried on.
"""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any, NamedTuple, Protocol

import numpy as np

from testbed.ami.dispatch import Dispatch
from testbed.batch.executor import Executor
from testbed.engine.history import live_history, period_of
from testbed.scenario.loader import Plan
from testbed.scenario.markets import Markets
from testbed.services.isone_dr import files as dr_files
from testbed.services.isone_dr import settlement as dr_closing
from testbed.services.isone_dr.credit import Credits
from testbed.services.markets import calendar
from testbed.services.markets.calendar import DAY
from testbed.services.markets.delivery import FeedClient, FeedQueue, SpooledClient, deliver
from testbed.services.markets.hub import Hub
from testbed.services.markets.output import MarketFiles, file_name
from testbed.services.markets.spool import Spool
from testbed.services.pjm_emtr import files as emtr_files
from testbed.services.pjm_emtr import settlement as emtr_closing
from testbed.world.metering import LOAD_SECONDS
from testbed.world.world import World


class Settled(NamedTuple):
    """Its curves can be read while the output is open."""

    summary: dict[str, Any]
    warnings: list[str]
    undelivered: list[FeedQueue]
    """The outboxes of the feeds that did not deliver everything."""
    credits: Credits | None
    zones: Callable[[int], emtr_closing.Curves] | None


class _Closing(Protocol):
    """What each service has to say of a run."""

    @property
    def files(self) -> list[str]: ...

    def summary(self) -> dict[str, Any]: ...

    def warnings(self) -> list[str]: ...


def _closed_eem(hub: Hub, output: MarketFiles) -> _Closing | None:
    if hub.eem is None:
        return None
    from testbed.services.isone_eem.settlement import EemSettlement

    return EemSettlement(hub.eem, output)


def _undelivered_name(feed: int, day: date, part: int) -> str:
    return f"feeds/undelivered/{feed}-{file_name(day, part)}"


def possible_files(plan: Plan, markets: Markets) -> list[str]:
    """List the files that the markets may write, without undelivered ones, which take names that are free."""
    days = calendar.days_between(plan.start, plan.end)
    names = dr_files.possible(days) if markets.dr else []
    names += emtr_files.possible(markets.emtr, days) if markets.emtr else []
    if markets.eem:
        from testbed.services.isone_eem.settlement import TABLE

        names.append(TABLE)
    return names


class Settlement:
    def __init__(self, plan: Plan, markets: Markets, output: MarketFiles) -> None:
        self._plan = plan
        self._output = output
        self._first, _ = period_of(plan)
        shape = 3, len(markets.groups())
        self.interval_sums = Spool(output.temporary(), self._first, LOAD_SECONDS, np.int64, shape)
        """Every shard's are to be added to it."""

    def settle(
        self,
        world: World,
        dispatches: Mapping[int, Dispatch],
        ids: Mapping[int, object],
        shard_size: int,
        executor: Executor,
    ) -> Settled:
        """`ids` has the scenario's own id for each order."""
        plan, output = self._plan, self._output
        for times, sums in live_history(plan, shard_size, executor):
            self.interval_sums.add(times, sums)
        hub = Hub(plan, world, dispatches)
        warnings = hub.play(plan.schedule)
        dr = dr_closing.DrSettlement(plan, hub.dr, ids, output) if hub.dr else None
        emtr = emtr_closing.EmtrSettlement(plan, hub.emtr, output) if hub.emtr else None
        spooled_clients = {
            queue: SpooledClient(hub.client(queue), output.temporary()) for queue in hub.queues
        }
        for day in calendar.days_between(self._first, plan.end):
            times, sums = self.interval_sums.read(calendar.at(day), calendar.at(day + DAY))
            for name, closing in (("dr", dr), ("emtr", emtr)):
                if closing:
                    arrived = closing.close_day(day, times, hub.share_of(name, sums))
                    for queue, batch in hub.batches(name, arrived):
                        queue.put(spooled_clients[queue].store(batch))

        closings: dict[str, _Closing | None] = {"dr": dr, "emtr": emtr, "eem": _closed_eem(hub, output)}
        summary: dict[str, Any] = {"dr": None}
        files = []
        for name, closed in closings.items():
            if closed:
                summary[name] = closed.summary()
                files += closed.files
                warnings += closed.warnings()
        for queue, spooled in spooled_clients.items():
            files += self._send(queue, spooled)
        undelivered = [queue for queue in hub.queues if queue.waiting]
        kept = ". They are kept in feeds/undelivered/" if output.keeps_files else ""
        warnings += [queue.complaint() + kept for queue in undelivered]
        summary |= {"feeds": [queue.status() for queue in hub.queues], "files": files}
        return Settled(
            summary, warnings, undelivered, dr.credits if dr else None, emtr.curves if emtr else None
        )

    def _send(self, queue: FeedQueue, client: FeedClient) -> list[str]:
        """Gives the files of what could not be delivered."""
        deliver(queue, client)
        return [
            self._output.write_undelivered(_undelivered_name(queue.number, day, part), document)
            for day, batches in queue.waiting.items()
            for part, document in enumerate(client.documents(list(batches.values())))
        ]
