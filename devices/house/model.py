"""One house as a whole: its parts, and the order in which they take each span and each minute."""

import numpy as np

from devices.house import envelope
from devices.house.end_uses import hvac, other, pool, solar, water_heater
from devices.house.moments import Moment
from devices.house.stock import Stock
from devices.house.table import Layout, Table, per_house
from devices.house.units import BTU_H_PER_KW


class WholeHouse(
    envelope.Envelope, hvac.Hvac, water_heater.WaterHeater, pool.Pool, solar.Solar, other.BaseLoad
):
    """The fields of every part, and the sums of the span under way. Those are in the order of `EndUse`."""

    hvac_sum: float
    water_heater_sum: float
    pool_sum: float
    vehicle_sum: float
    battery_sum: float
    solar_sum: float
    other_sum: float
    delivered_sum: float
    air_sum: float


LAYOUT = Layout([WholeHouse])


def build(stock: Stock, modes: envelope.Modes) -> Table:
    table = Table(LAYOUT, len(stock))
    table.fill(
        key=stock.keys,
        powered=1,
        lagged_ua=stock.lagged_ua,
        lagged_wall_ft2=stock.lagged_wall_ft2,
        lagged_roof_ft2=stock.lagged_roof_ft2,
    )
    modes.install(table)
    for end_use in hvac, water_heater, pool, solar, other:
        end_use.install(table, stock)
    return table


@per_house
def begin_span(house: WholeHouse, moment: Moment) -> None:
    """Work out what holds through a span. It may be called again within the span, after any control."""
    other.begin_span(house, moment)
    solar.begin_span(house, moment)
    pool.begin_span(house, moment)
    water_heater.begin_span(house, moment)
    hvac.begin_span(house, moment)
    envelope.begin_span(house, moment, house.base_kw * (other.INDOOR_HEAT_SHARE * BTU_H_PER_KW))
    house.other_w = np.rint((house.base_kw - house.solar_kw) * 1000) - house.solar_w
    house.hvac_sum = house.water_heater_sum = house.pool_sum = house.solar_sum = house.other_sum = 0.0
    house.delivered_sum = house.air_sum = 0.0


@per_house
def step(house: WholeHouse, moment: Moment, time: int) -> None:
    """Advance through the minute that starts at `time`."""
    envelope.step(house, hvac.step(house, moment))
    water_heater.step(house, moment, time)
    house.net_w = house.hvac_w + house.water_heater_w + house.pool_w + house.solar_w + house.other_w
    house.delivered_w = max(house.net_w, 0.0)
    house.hvac_sum += house.hvac_w
    house.water_heater_sum += house.water_heater_w
    house.pool_sum += house.pool_w
    house.solar_sum += house.solar_w
    house.other_sum += house.other_w
    house.delivered_sum += house.delivered_w
    house.air_sum += np.rint((house.air_f - 32) * (1000 / 1.8))
