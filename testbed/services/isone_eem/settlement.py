"""EEM at the end of a run: the details that its steps reported."""

from typing import Any

from testbed.scenario.loader import Plan
from testbed.services.isone_eem import responses
from testbed.services.isone_eem.service import EfficiencyMeasures
from testbed.services.markets.output import MarketFiles
from testbed.services.markets.settlement import MarketSettlement

TABLE = "feeds/eem.csv"


class EemSettlement(MarketSettlement):
    """EEM's settlement of a run: a table of the measure details that its steps reported."""

    @staticmethod
    def possible_files(plan: Plan) -> list[str]:
        return [TABLE]

    def __init__(self, service: EfficiencyMeasures, output: MarketFiles) -> None:
        self.files = [output.write(TABLE, responses.table(service.register.applied()))]
        self._service = service

    def summary(self) -> dict[str, Any]:
        return {
            "details": self._service.register.count(proposals=False),
            "pending": self._service.count_waiting(),
        }
