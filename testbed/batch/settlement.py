"""The markets at the end of a run: what they credit, the files of readings, and the feeds outward.

The shards' interval sums wait in a file until all are in. The days are then closed one by one, each as it stands when
the run ends, and only totals are carried on.
"""

from typing import Any

import numpy as np

from testbed.batch.executor import Executor, split, without_timeline
from testbed.engine import history
from testbed.engine.results import Check
from testbed.engine.service import import_part
from testbed.engine.simulation import Simulation
from testbed.reports.page import ReportSection
from testbed.reports.result import RunResult
from testbed.scenario.loader import Plan
from testbed.scenario.markets import SERVICES, Markets
from testbed.services.markets import calendar
from testbed.services.markets.calendar import DAY
from testbed.services.markets.delivery import FeedClient, FeedQueue, SpooledClient, deliver
from testbed.services.markets.output import MarketFiles, file_name
from testbed.services.markets.service import MeteredMarket, feeds_of
from testbed.services.markets.settlement import MarketSettlement
from testbed.services.markets.spool import Spool
from testbed.world.metering import LOAD_SECONDS


def _settlement_classes(plan: Plan) -> dict[str, Any]:
    return {
        name: import_part(place) for name in plan.scenario.services if (place := SERVICES[name].settlement)
    }


def possible_files(plan: Plan) -> list[str]:
    """List the files that the markets may write, without undelivered ones, which take names that are free."""
    return [name for kind in _settlement_classes(plan).values() for name in kind.possible_files(plan)]


class Settlement:
    """Collects a run's interval sums, and settles each of its markets with them."""

    def __init__(self, plan: Plan, markets: Markets, output: MarketFiles) -> None:
        self._plan = plan
        self._output = output
        self._first, _ = history.period_of(plan)
        self._settled: dict[str, MarketSettlement] = {}
        self.interval_sums = Spool(
            output.temporary(), self._first, LOAD_SECONDS, np.int64, (3, len(markets.groups()))
        )
        """The spool to which every shard's interval sums are to be added."""

    def add_history(self, shard_size: int, executor: Executor) -> None:
        """Simulate the days before the start, on which baselines rest."""
        shards = split(history.homes_with_history(self._plan), shard_size, executor)
        for _, (times, sums) in executor.run(history.simulate_history, without_timeline(self._plan), shards):
            self.interval_sums.add(times, sums)

    def settle(self, simulation: Simulation, result: RunResult) -> None:
        """Write the markets' files, send their feeds, and add both to the result. An undelivered feed fails a check."""
        output, services = self._output, simulation.services
        self._settled = {
            name: kind(services[name], output) for name, kind in _settlement_classes(self._plan).items()
        }
        clients = {
            queue: SpooledClient(market.client(queue.feed), output.temporary())
            for market, queue in feeds_of(simulation)
        }
        metered = [one for one in services.values() if isinstance(one, MeteredMarket)]
        for day in calendar.days_between(self._first, self._plan.end):
            times, sums = self.interval_sums.read(calendar.at(day), calendar.at(day + DAY))
            for market in metered:
                arrived = self._settled[market.name].close_day(day, times, market.own_groups(sums))
                for queue, batch in market.to_send(arrived):
                    queue.put(clients[queue].store(batch))

        summary: dict[str, Any] = {"dr": None} | {name: one.summary() for name, one in self._settled.items()}
        files = [name for one in self._settled.values() for name in one.files]
        result.summary["warnings"] += [text for one in self._settled.values() for text in one.warnings()]
        for queue, client in clients.items():
            files += self._send(queue, client, result)
        result.summary["markets"] = summary | {"feeds": [queue.status() for queue in clients], "files": files}

    def _send(self, queue: FeedQueue, client: FeedClient, result: RunResult) -> list[str]:
        """Deliver a feed. Return the files of what could not be delivered."""
        deliver(queue, client)
        if queue.waiting:
            kept = ". They are kept in feeds/undelivered/" if self._output.keeps_files else ""
            expected = f"feed {queue.number} delivers every point to {queue.feed.shown_url}"
            result.checks.append(
                Check(self._plan.end, queue.feed.line(), "feed", expected, False, queue.complaint())
            )
            result.summary["expectations"]["failed"] += 1
            result.summary["warnings"].append(queue.complaint() + kept)
        return [
            self._output.write_undelivered(
                f"feeds/undelivered/{queue.number}-{file_name(day, part)}", document
            )
            for day, batches in queue.waiting.items()
            for part, document in enumerate(client.documents(list(batches.values())))
        ]

    def report_sections(self, result: RunResult) -> list[ReportSection]:
        """Return the settled markets' sections, of which the first tells of the feeds."""
        sections: list[ReportSection] = []
        for one in self._settled.values():
            if section := one.report_section([] if sections else result.summary["markets"]["feeds"]):
                sections.append(section)
        return sections
