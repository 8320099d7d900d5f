"""The result of a run: its series, its events, its bills, its verdicts, and the summary that sums them up."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devices.house.end_uses import EndUse
from devices.house.units import ACTUAL, NO_EVENT, Floats
from devices.sep.price import PublishPrice
from testbed.engine.results import Check, SentRequest
from testbed.engine.simulation import Simulation
from testbed.mv.billing import MICRO, market_table
from testbed.mv.bills import Bills
from testbed.mv.events import MeasuredEvent
from testbed.mv.impact import Phase, Savings
from testbed.mv.measurement import Measurements
from testbed.mv.sent_prices import sent_prices
from testbed.reports.summary import Summariser
from testbed.scenario.loader import Plan


@dataclass(frozen=True)
class Series:
    """A value for every 5 minutes. A price is NaN where there is none."""

    times: NDArray[np.int64]
    load_kw: Floats
    no_event_kw: Floats
    hvac_kw: Floats
    water_heater_kw: Floats
    pool_kw: Floats
    vehicle_kw: Floats
    battery_kw: Floats
    solar_kw: Floats
    outdoor_c: Floats
    indoor_c: Floats
    no_event_indoor_c: Floats
    price: Floats
    market_price: Floats


@dataclass(frozen=True)
class RunResult:
    plan: Plan
    series: Series
    events: list[MeasuredEvent]
    """The events, in the order of `summary["events"]`."""
    savings: dict[Phase, Savings]
    bills: Bills | None
    """None if no home ever had a price."""
    checks: list[Check]
    sent: list[SentRequest]
    summary: dict[str, Any]
    """What `summary.json` holds."""


def series_of(simulation: Simulation, measurements: Measurements, summariser: Summariser) -> Series:
    plan, totals = simulation.plan, measurements.totals
    times, minutes = summariser.bounds[:-1], np.diff(summariser.bounds) // 60
    by_use = totals.energy[:, ACTUAL].T / minutes / 1000
    indoor_c = totals.air.T / minutes / 1000 / plan.population.size
    prices = [one for one in simulation.dispatches.values() if isinstance(one.command, PublishPrice)]
    return Series(
        times,
        summariser.load_kw[ACTUAL],
        summariser.load_kw[NO_EVENT],
        by_use[EndUse.HVAC],
        by_use[EndUse.WATER_HEATER],
        by_use[EndUse.POOL],
        by_use[EndUse.VEHICLE],
        by_use[EndUse.BATTERY],
        -by_use[EndUse.SOLAR],
        plan.weather.at(times + minutes * 30).outdoor_c,
        indoor_c[ACTUAL],
        indoor_c[NO_EVENT],
        sent_prices(prices, simulation.move_outs, times.tolist(), plan.population.size),
        market_table(plan)[: len(times)] / MICRO if plan.prices else np.full(len(times), np.nan),
    )


def conclude(simulation: Simulation, measurements: Measurements, *, detailed: bool = True) -> RunResult:
    """Work out a finished run's result, from the measurements of all its shards."""
    summariser, results = Summariser(simulation, measurements), simulation.results
    checks = results.checks(measurements, simulation.now)
    return RunResult(
        simulation.plan,
        series_of(simulation, measurements, summariser),
        summariser.events,
        measurements.savings,
        summariser.bills if measurements.has_billed else None,
        checks,
        results.sent,
        summariser.summary(results.sent, checks, detailed=detailed),
    )
