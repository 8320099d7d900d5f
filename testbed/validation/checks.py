"""A figure of the model beside what it should be."""

from typing import NamedTuple

from testbed.reports.formatting import number

ABOUT = 0.15
"""How far a figure may be from one that was published without a range."""


class Range(NamedTuple):
    """The values that a figure may have, and those bounds in words."""

    low: float
    high: float
    text: str

    @classmethod
    def of(cls, low: float, high: float) -> "Range":
        return cls(low, high, f"{low:g} to {high:g}")

    @classmethod
    def about(cls, value: float) -> "Range":
        return cls(value * (1 - ABOUT), value * (1 + ABOUT), f"{value:,g} ± {ABOUT:.0%}")

    @classmethod
    def at_least(cls, low: float) -> "Range":
        return cls(low, float("inf"), f"at least {low:g}")

    @classmethod
    def at_most(cls, high: float) -> "Range":
        return cls(float("-inf"), high, f"at most {high:g}")


class Check(NamedTuple):
    """A figure of the model, with the range that it should lie in."""

    label: str
    value: float
    decimals: int
    expected: Range
    basis: str = ""

    @property
    def shown(self) -> str:
        return number(self.value, self.decimals)

    @property
    def met(self) -> bool:
        return self.expected.low <= self.value <= self.expected.high

    @property
    def side(self) -> str:
        return "" if self.met else "low" if self.value < self.expected.low else "high"
