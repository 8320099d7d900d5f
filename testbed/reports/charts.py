"""The data that `templates/charts.js` draws.

A chart has a value for each interval. The intervals begin at each of its `breaks` but the last, and every `step`
seconds after it, so an interval that ends at a break can be short. Times are seconds since 1970.
A chart with a `window` stands alone and shades that; a `daily` one is labelled with times of day only.
"""

from base64 import b64encode
from collections.abc import Sequence
from typing import Any

import numpy as np

from devices.house.units import Floats
from testbed.reports.event_views import EventView
from testbed.reports.formatting import WallClock
from testbed.reports.result import RunResult
from testbed.world.metering import LOAD_SECONDS

Chart = dict[str, Any]


def chart_of(kind: str, breaks: list[int], **series: Floats) -> Chart:
    """Build a chart. A series goes as base64 of 32-bit floats, and is left out if it has no value."""
    packed = {
        name: b64encode(values.astype("<f4").tobytes()).decode()
        for name, values in series.items()
        if not np.isnan(values).all()
    }
    return {"kind": kind, "breaks": breaks, "step": LOAD_SECONDS, "series": packed}


def _event_chart(event: EventView, now: int) -> Chart:
    """Build an event's chart, whose intervals start afresh at the event's end."""
    load, no_event = event.measured.mean_loads_kw(event.during + event.after[1:], now)
    breaks = [event.during[0], event.during[-1], (event.after or event.during)[-1]]
    return {**chart_of("load", breaks, load=load, no_event=no_event), "window": breaks[:2]}


def chart_data(
    result: RunResult, clock: WallClock, events: Sequence[EventView], charted: Sequence[EventView]
) -> dict[str, Any]:
    series, end = result.series, result.plan.end
    breaks = [*series.times[:2].tolist(), end]
    charts = {
        "load": chart_of("load", breaks, load=series.load_kw, no_event=series.no_event_kw),
        "indoor": chart_of(
            "temperature", breaks, indoor=series.indoor_c, no_event_indoor=series.no_event_indoor_c
        ),
        "outdoor": chart_of("temperature", breaks, outdoor=series.outdoor_c),
        "price": chart_of("price", breaks, price=series.price, market_price=series.market_price),
    }
    return {
        "zone": clock.zone_table(),
        "events": [
            (event.measured.start, min(event.measured.end, end), str(event.figures["id"]))
            for event in events
            if event.during
        ],
        "charts": {
            **{name: chart for name, chart in charts.items() if chart["series"]},
            **{f"event-{event.number}": _event_chart(event, end) for event in charted},
        },
    }
