"""One house as a whole: its parts, and the order in which they take each span and each minute."""

import math

import numpy as np

from devices.house import envelope, occupants
from devices.house.end_uses import battery, hvac, other, pool, solar, vehicle, water_heater
from devices.house.moments import Moment
from devices.house.stock import Stock
from devices.house.table import Layout, Table, per_house
from devices.house.units import fahrenheit


class WholeHouse(
    envelope.Envelope,
    hvac.Hvac,
    water_heater.WaterHeater,
    pool.Pool,
    vehicle.Vehicle,
    battery.Storage,
    other.BaseLoad,
):
    """The fields of every part, and the sums of the span under way. Those are in the order of `EndUse`."""

    stores_energy: int
    """Whether it has a vehicle or a battery. A block in which no house has either is spared their steps."""
    hvac_sum: float
    water_heater_sum: float
    pool_sum: float
    vehicle_sum: float
    battery_sum: float
    solar_sum: float
    other_sum: float
    delivered_sum: float
    air_sum: float


LAYOUT = Layout(WholeHouse)


def build(stock: Stock, modes: envelope.Modes) -> Table:
    """Return a table in which each field that has the name of a parameter of the stock holds that."""
    table = Table(LAYOUT, len(stock))
    cooling_f, heating_f = fahrenheit(stock.cooling_setpoint_c), fahrenheit(stock.heating_setpoint_c)
    table.fill(
        **{name: values for name, values in vars(stock).items() if name in LAYOUT.types},
        key=stock.keys,
        usual_cooling_f=cooling_f,
        usual_heating_f=heating_f,
        device_cooling_f=cooling_f,
        device_heating_f=heating_f,
        cooling_idle=hvac.CHANGEOVER_MINUTES,
        heating_idle=hvac.CHANGEOVER_MINUTES,
        stores_energy=stock.charger_kw + stock.battery_kwh > 0,
    )
    modes.install(table)
    return table


@per_house
def begin_span(house: WholeHouse, moment: Moment) -> None:
    """Work out what holds through a span. To call it again within the span changes only what control has."""
    occupants.begin_span(house, moment)
    other.begin_span(house, moment)
    solar.begin_span(house, moment)
    pool.begin_span(house, moment)
    water_heater.begin_span(house, moment)
    hvac.begin_span(house, moment)
    envelope.begin_span(house, moment)
    house.hvac_sum = house.water_heater_sum = house.pool_sum = house.vehicle_sum = house.battery_sum = 0.0
    house.solar_sum = house.other_sum = house.delivered_sum = house.air_sum = 0.0


@per_house
def begin_storage_span(house: WholeHouse, moment: Moment) -> None:
    vehicle.begin_span(house, moment)
    battery.begin_span(house, moment)


@per_house
def step(house: WholeHouse, moment: Moment, time: int, with_storage: bool) -> None:
    """Advance through the minute that starts at `time`."""
    house.spare_w = math.inf if house.outages == 0 else -1.0
    if with_storage:
        battery.back_up(house)
    other.step(house)
    envelope.step(house, hvac.step(house, moment), house.other_w * other.INDOOR_BTU_H_PER_W)
    water_heater.step(house, time)
    solar.step(house)
    net_w = house.other_w + house.hvac_w + house.water_heater_w + house.pool_w
    if with_storage:
        vehicle.step(house)
        battery.step(house, net_w + house.vehicle_w)
        net_w += house.vehicle_w + house.battery_w
        house.vehicle_sum += house.vehicle_w
        house.battery_sum += house.battery_w
    house.net_w = net_w + house.solar_w
    house.delivered_w = max(house.net_w, 0.0)
    house.hvac_sum += house.hvac_w
    house.water_heater_sum += house.water_heater_w
    house.pool_sum += house.pool_w
    house.solar_sum += house.solar_w
    house.other_sum += house.other_w
    house.delivered_sum += house.delivered_w
    house.air_sum += np.rint((house.air_f - 32) * (1000 / 1.8))
