"""The shape of a market's settlement at the end of a run."""

from abc import ABC, abstractmethod
from datetime import date
from typing import Any

from testbed.reports.page import ReportSection
from testbed.scenario.loader import Plan
from testbed.world.interval_sums import Sums, Times


class MarketSettlement(ABC):
    """One market's results for a run. It is made from the market and the run's `MarketFiles`."""

    files: list[str]
    """The files written so far."""

    @staticmethod
    @abstractmethod
    def possible_files(plan: Plan) -> list[str]:
        """List the files that the settlement may write."""

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """Return the market's part of `summary.json`."""

    def close_day(self, day: date, times: Times, sums: Sums) -> Any:  # noqa: B027
        """Take a day's sums for a metered market. Return its readings, with the corrections up to the run's end."""

    def warnings(self) -> list[str]:
        return []

    def report_section(self, feeds: list[dict[str, Any]]) -> ReportSection | None:
        """Return the market's section of `report.html`, which ends with the status of these feeds."""
        return None
