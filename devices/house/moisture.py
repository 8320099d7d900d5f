"""Moisture indoors, as one store that the air shares with furnishings and plasterboard.

Outdoor air and the household add to it, and the cooling coil takes from it. The damper the house, the more of the
coil's capacity goes to drying. So moisture that builds up while the cooling is off is paid for over the next hours.
"""

from dataclasses import dataclass

from devices.house.building import Buildings
from devices.house.moments import Moment
from devices.house.table import House, State, per_house
from devices.house.units import STEP_H, Floats

COIL_HUMIDITY = 0.0075
"""The humidity ratio, in pounds of water to a pound of air, of air whose dew point is the coil's 50 °F."""
LATENT_PER_HUMIDITY = 110.0
"""The coil's latent share for each unit of humidity ratio above that. It makes a fifth at 75 °F and 50%."""
_MOST_LATENT = 0.45
_STORE_PER_AIR = 15.0
_LEAK_SHARE = 0.4
"""The share of the design air changes that there are in ordinary summer weather."""
_HOUSEHOLD_LB_H_FT2 = 0.00025
_BTU_PER_LB = 1060.0


@dataclass(frozen=True)
class MoistureStores:
    """How the humidity ratio of each house changes in a minute."""

    moisture_exchange: Floats
    """The share of the difference from outdoors that it makes up."""
    moisture_gain: Floats
    moisture_per_btu_h: Floats


class Moisture(House):
    """The fields of one house's store of moisture."""

    moisture_exchange: float
    moisture_gain: float
    moisture_per_btu_h: float
    humidity_ratio: State[float]


def stores(buildings: Buildings) -> MoistureStores:
    per_lb_h = STEP_H / (_STORE_PER_AIR * buildings.air_lb)
    return MoistureStores(
        moisture_exchange=_LEAK_SHARE * buildings.air_changes * buildings.air_lb * per_lb_h,
        moisture_gain=_HOUSEHOLD_LB_H_FT2 * buildings.floor_area_ft2 * per_lb_h,
        moisture_per_btu_h=per_lb_h / _BTU_PER_LB,
    )


@per_house
def step(house: Moisture, moment: Moment, coil_btu_h: float) -> float:
    """Advance a minute in which the coil takes so much heat. Return the part that cools the air and does not dry it."""
    share = min(max((house.humidity_ratio - COIL_HUMIDITY) * LATENT_PER_HUMIDITY, 0.0), _MOST_LATENT)
    latent_btu_h = share * coil_btu_h
    let_in = house.moisture_exchange * (moment.humidity_ratio - house.humidity_ratio)
    house.humidity_ratio += let_in + house.moisture_gain - house.moisture_per_btu_h * latent_btu_h
    return coil_btu_h - latent_btu_h
