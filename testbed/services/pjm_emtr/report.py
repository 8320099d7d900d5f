"""The report's section on PJM: each zone's load, and the generators and ties that meet it."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.reports.charts import Chart, chart_of
from testbed.reports.page import ReportSection, render_section
from testbed.services.markets.calendar import HOUR, Ints

_MOST_CHARTS = 4
_SERIES = {"no_event": "no_event_load", "load": "load", "ties": "inflow", "generation": "generation"}


Curves = tuple[Ints, dict[str, NDArray[np.float64]]]
"""A zone's hours, and each of its amounts in kW."""


def _amount(text: str) -> str:
    return f"{Decimal(text):,f}".replace("-", "\N{MINUS SIGN}")


def _chart(curves: Curves) -> Chart:
    times, kw = curves
    series = {name: kw[field] for name, field in _SERIES.items()}
    return {**chart_of("load", [int(times[0]), int(times[-1]) + HOUR], **series), "step": HOUR}


def section(
    summary: dict[str, Any], curves_of: Callable[[int], Curves], feeds: list[dict[str, Any]]
) -> ReportSection:
    """Make the section from `markets.emtr` of the run's summary."""
    zones = sorted(summary["zones"], key=lambda zone: -Decimal(zone["load_mwh"]))[:_MOST_CHARTS]
    charted = {f"zone-{zone['zone']}": zone for zone in zones if zone["hours"]}
    titles = {name: f"{zone['name']}: hourly load and supply, kW" for name, zone in charted.items()}
    html = render_section(__file__, figures=summary, titles=titles, amount=_amount, feeds=feeds)
    charts = {name: _chart(curves_of(zone["zone"])) for name, zone in charted.items()}
    return ReportSection("pjm", "PJM", html, charts, {})
