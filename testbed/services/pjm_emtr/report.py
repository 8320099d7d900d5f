"""The report's section on PJM: each zone's load, and the generators and ties that meet it."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any, NamedTuple

from testbed.reports.charts import Chart, chart_of
from testbed.services.markets.calendar import HOUR
from testbed.services.pjm_emtr.settlement import Curves

_MOST_CHARTS = 4
_SERIES = {"no_event": "no_event_load", "load": "load", "ties": "inflow", "generation": "generation"}


class EmtrView(NamedTuple):
    titles: dict[str, str]
    charts: dict[str, Chart]

    @staticmethod
    def amount(text: str) -> str:
        return f"{Decimal(text):,f}".replace("-", "\N{MINUS SIGN}")


def _chart(curves: Curves) -> Chart:
    times, kw = curves
    series = {name: kw[field] for name, field in _SERIES.items()}
    return {**chart_of("load", [int(times[0]), int(times[-1]) + HOUR], **series), "step": HOUR}


def emtr_view(summary: dict[str, Any], curves_of: Callable[[int], Curves]) -> EmtrView:
    """`summary` is `markets.emtr` of the run's."""
    zones = sorted(summary["zones"], key=lambda zone: -Decimal(zone["load_mwh"]))[:_MOST_CHARTS]
    charted = {f"zone-{zone['zone']}": zone for zone in zones if zone["hours"]}
    return EmtrView(
        {name: f"{zone['name']}: hourly load and supply, kW" for name, zone in charted.items()},
        {name: _chart(curves_of(zone["zone"])) for name, zone in charted.items()},
    )
