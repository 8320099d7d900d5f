"""The end uses of a house. Each has one file, with its drawn parameters, its fields and its minute's step."""

from enum import IntEnum

from devices.loads import Load


class EndUse(IntEnum):
    """What a house's energy goes to, or comes from."""

    HVAC = 0
    WATER_HEATER = 1
    POOL = 2
    VEHICLE = 3
    BATTERY = 4
    SOLAR = 5
    OTHER = 6


END_USE_OF = {
    Load.HVAC: EndUse.HVAC,
    Load.WATER_HEATER: EndUse.WATER_HEATER,
    Load.POOL_PUMP: EndUse.POOL,
    Load.VEHICLE: EndUse.VEHICLE,
    Load.BATTERY: EndUse.BATTERY,
}
"""The end use of each load that a device can control."""
