"""Amounts are decimals: energy in MWh to the kWh, and money to the cent."""

from collections.abc import Mapping
from decimal import ROUND_HALF_UP, Decimal
from typing import TypeVar

K = TypeVar("K")

ZERO = Decimal("0.000")


def rounded(amount: Decimal, places: int = 3) -> Decimal:
    """Round with halves going away from zero, and no sign on a zero."""
    return amount.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP) + 0


def apportion(amount: Decimal, weights: Mapping[K, Decimal]) -> dict[K, Decimal]:
    """Split an amount by weight, or equally if all weights are 0. Parts sum exactly, each within a kWh of its due."""
    if not any(weights.values()):
        weights = dict.fromkeys(weights, Decimal(1))
    whole, weighed, dealt = sum(weights.values()), ZERO, ZERO
    parts = {}
    for key, weight in weights.items():
        weighed += weight
        parts[key] = rounded(amount * weighed / whole) - dealt
        dealt += parts[key]
    return parts


def to_kwh(mwh: Decimal) -> int:
    """Convert to whole kWh, the stored form."""
    return int(mwh.scaleb(3))


def from_kwh(kwh: int) -> Decimal:
    return Decimal(kwh).scaleb(-3)
