"""The loads that a device can control."""

from enum import StrEnum
from typing import NamedTuple


class Load(StrEnum):
    """Something in a house that a device controls."""

    HVAC = "hvac"
    WATER_HEATER = "water-heater"
    POOL_PUMP = "pool-pump"
    VEHICLE = "vehicle"
    BATTERY = "battery"

    @property
    def class_name(self) -> str:
        """The name of its device class in Smart Energy."""
        return "generation" if self is Load.BATTERY else self.value


SWITCHED = tuple(load for load in Load if load is not Load.BATTERY)
"""The loads that a switch can interrupt."""


class BatteryState(NamedTuple):
    """A battery, as its controller reads it."""

    charge: float
    """The share of its capacity that it holds."""
    watts: float
    """The power that it takes, which is negative while it discharges."""
