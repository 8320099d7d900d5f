"""The rate of a monthly correction that names none: the month's market prices, weighted by energy."""

from decimal import Decimal

import numpy as np

from testbed.inputs.prices import MarketPrices
from testbed.services.markets.calendar import HOUR
from testbed.services.pjm_emtr.amounts import ZERO, rounded
from testbed.services.pjm_emtr.store import Series


def hourly_prices(prices: MarketPrices | None, start: int, end: int) -> Series:
    """Return dollars per MWh for each hour of [start, end) that the prices cover whole."""
    if prices is None:
        return {}
    edges = np.append(prices.starts, prices.ends[-1])
    spent = np.append(0, np.cumsum(prices.usd_per_mwh * np.diff(edges)))
    hours = np.arange(start, end + 1, HOUR)
    hours = hours[(edges[0] <= hours) & (hours <= edges[-1])]
    means = np.diff(np.interp(hours, edges, spent)) / HOUR
    return {hour: Decimal(f"{mean:.6f}") for hour, mean in zip(hours.tolist(), means.tolist(), strict=False)}


def weighted_rate(prices: Series, energy: Series) -> Decimal:
    """Return the energy-weighted mean price, to the cent. If no hour has energy, all hours count alike."""
    weights = {hour: mwh for hour, mwh in energy.items() if mwh > 0 and hour in prices}
    weights = weights or dict.fromkeys(prices, Decimal(1))
    cost = sum((prices[hour] * mwh for hour, mwh in weights.items()), ZERO)
    return rounded(cost / sum(weights.values()), 2) if weights else Decimal("0.00")
