"""The report's section on PJM: each zone's load, and the generators and ties that meet it."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from testbed.markets.emtr.balance import ZoneHour
from testbed.markets.emtr.hours import HOUR
from testbed.reports.charts import Chart, chart_of

_MOST_CHARTS = 4
_SERIES = {"no_event": "no_event_load", "load": "load", "ties": "inflow", "generation": "generation"}


class EmtrView(NamedTuple):
    titles: dict[str, str]
    charts: dict[str, Chart]

    @staticmethod
    def amount(text: str) -> str:
        return f"{Decimal(text):,f}".replace("-", "\N{MINUS SIGN}")


def _chart(hours: list[ZoneHour]) -> Chart:
    series = {
        name: np.array([getattr(hour, field) * 1000 for hour in hours], np.float64)
        for name, field in _SERIES.items()
    }
    return {**chart_of("load", [hours[0].time, hours[-1].time + HOUR], **series), "step": HOUR}


def emtr_view(summary: dict[str, Any], hours: Sequence[ZoneHour]) -> EmtrView:
    """`summary` is `markets.emtr` of the run's."""
    zones = sorted(summary["zones"], key=lambda zone: -Decimal(zone["load_mwh"]))[:_MOST_CHARTS]
    charted = {f"zone-{zone['zone']}": zone for zone in zones if zone["hours"]}
    return EmtrView(
        {name: f"{zone['name']}: hourly load and supply, kW" for name, zone in charted.items()},
        {name: _chart([one for one in hours if one.zone == zone["zone"]]) for name, zone in charted.items()},
    )
