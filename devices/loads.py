"""The loads that a switch can interrupt."""

from enum import StrEnum


class Load(StrEnum):
    HVAC = "hvac"
    WATER_HEATER = "water-heater"
    POOL_PUMP = "pool-pump"
