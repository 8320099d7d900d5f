"""The DR MUI at the end of a run, a day at a time: the files of telemetry, and the credits."""

from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from testbed.errors import counted, listing
from testbed.reports.page import ReportSection
from testbed.scenario.loader import Plan
from testbed.services.isone_dr import files, report
from testbed.services.isone_dr.credit import AssetCredit, Credits
from testbed.services.isone_dr.service import DemandResources
from testbed.services.isone_dr.store import STEP
from testbed.services.isone_dr.telemetry import READING, Readings, in_order_of_arrival
from testbed.services.markets import calendar
from testbed.services.markets.calendar import DAY, Ints
from testbed.services.markets.output import READINGS_HEADER, MarketFiles
from testbed.services.markets.settlement import MarketSettlement
from testbed.services.markets.spool import Spool
from testbed.world.interval_sums import NET, NO_EVENT_NET, Sums


class DrSettlement(MarketSettlement):
    """The DR MUI's settlement of a run: its telemetry files, and the credit for each dispatch."""

    @staticmethod
    def possible_files(plan: Plan) -> list[str]:
        return files.possible(calendar.days_between(plan.start, plan.end))

    def __init__(self, service: DemandResources, output: MarketFiles) -> None:
        self.files = [output.write(files.TABLE, [READINGS_HEADER])]
        self._plan = plan = service.context.plan
        self._service = service
        self._output = output
        self._assets = [AssetCredit(asset, service, plan) for asset in service.settings.metered]
        self._curves = Spool(output.temporary(), plan.start, STEP, np.float32, (3, len(self._assets)))
        self._unwritten: Readings = np.empty(0, READING)
        """Corrections that arrive after the last day that was closed. The table is in order of arrival."""

    def close_day(self, day: date, times: Ints, sums: Sums) -> Readings:
        readings = self._service.read_meters(times, sums, self._plan.end)
        if len(readings):
            self.files.append(self._output.write(files.day_name(day), files.day_file(day, readings)))
        unwritten = np.concatenate([self._unwritten, readings])
        due = unwritten["available_at"] <= calendar.at(day + DAY)
        self._output.write(files.TABLE, files.table_rows(in_order_of_arrival(unwritten[due])))
        self._unwritten = unwritten[~due]
        self._credit(day, times, sums)
        self._service.store.forget_until(day)
        return readings

    def _credit(self, day: date, times: Ints, sums: Sums) -> None:
        in_run = times >= self._plan.start
        times, loads = times[in_run], self._service.source.kilowatts(sums[in_run])
        curves = np.empty((len(times), 3, len(self._assets)))
        curves[:, 0], curves[:, 1] = loads[:, NET], loads[:, NO_EVENT_NET]
        for column, asset in enumerate(self._assets):
            curves[:, 2, column] = asset.close_day(day, times, *curves[:, :2, column].T)
        self._curves.add(times, curves)

    @cached_property
    def credits(self) -> Credits:
        ids = {number: entry.id for number, entry in self._service.context.request_index.entries.items()}
        dispatches = [one for asset in self._assets for one in asset.dispatches(ids)]
        assets = [asset.whole_run() for asset in self._assets]
        dispatches.sort(key=lambda one: one.start)
        return Credits(self._service.settings.baseline.method, dispatches, assets, self._curves)

    def summary(self) -> dict[str, Any]:
        return {
            "method": self.credits.method,
            "dispatches": [one.figures for one in self.credits.dispatches],
            "assets": self.credits.assets,
        }

    def report_section(self, feeds: list[dict[str, Any]]) -> ReportSection | None:
        return report.section(self.credits, self._plan, feeds) if self._assets else None

    def warnings(self) -> list[str]:
        bare = {
            one.figures["asset"]: None
            for one in self.credits.dispatches
            if one.figures["baseline_error_mw"] is None
        }
        text = (
            f"{counted(len(bare), 'asset')} ({listing(bare)}) had no baseline when dispatched, and so no credit;"
            " give markets.dr a longer `history`, such as 21d"
        )
        return [text] if bare else []
