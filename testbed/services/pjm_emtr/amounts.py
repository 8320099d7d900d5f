"""Amounts are decimals: energy in MWh to the kWh, and money to the cent."""

from collections.abc import Mapping
from decimal import ROUND_HALF_UP, Decimal
from typing import TypeVar

K = TypeVar("K")

ZERO = Decimal("0.000")


def rounded(amount: Decimal, places: int = 3) -> Decimal:
    """Halves go away from zero, and a zero has no sign."""
    return amount.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP) + 0


def apportion(amount: Decimal, weights: Mapping[K, Decimal]) -> dict[K, Decimal]:
    """Parts that add up to the amount exactly, each within a kWh of its due. With no weight, they are equal."""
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
    """The stored form."""
    return int(mwh.scaleb(3))


def from_kwh(kwh: int) -> Decimal:
    return Decimal(kwh).scaleb(-3)
