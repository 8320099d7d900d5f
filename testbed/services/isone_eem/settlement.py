"""EEM at the end of a run: the details that its steps reported."""

from typing import Any

from testbed.services.isone_eem import responses
from testbed.services.isone_eem.service import EfficiencyMeasures
from testbed.services.markets.output import MarketFiles

TABLE = "feeds/eem.csv"


class EemSettlement:
    def __init__(self, service: EfficiencyMeasures, output: MarketFiles) -> None:
        """The service must have played the timeline."""
        self.files = [output.write(TABLE, responses.table(service.register.applied()))]
        self._service = service

    def summary(self) -> dict[str, Any]:
        return {
            "details": self._service.register.count(proposals=False),
            "pending": self._service.count_waiting(),
        }

    def warnings(self) -> list[str]:
        return []
