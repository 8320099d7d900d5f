"""Estimates the state that the last two days of weather have left each house in, without cycling."""

from datetime import tzinfo
from itertools import islice
from typing import NamedTuple

import numpy as np

from devices.draws import uniforms
from devices.house.appliances import Appliances
from devices.house.climate import Climate
from devices.house.envelope import GAINS_TO_MASS
from devices.house.hvac import HALF_BAND_F, Equipment
from devices.house.moments import Moment, moments
from devices.house.stock import Stock
from devices.house.units import Flags, Floats, fahrenheit

_HOURS = 48


class WarmupState(NamedTuple):
    air_f: Floats
    mass_f: Floats
    cooling: Flags
    heating: Flags


def estimate(stock: Stock, climate: Climate, zone: tzinfo, time: int) -> WarmupState:
    """Implicit steps of an hour, in which the equipment holds the set point as far as it is able.

    They begin from the steady state of the first day's mean weather, which matters to a heavy house that
    nothing cools. Each house that is cycling at the end is put at a random point of its cycle.
    """
    equipment, appliances = Equipment(stock), Appliances(stock)
    cooling_f, heating_f = fahrenheit(stock.cooling_setpoint_c), fahrenheit(stock.heating_setpoint_c)
    follows_air = stock.hm / (stock.cm + stock.hm)
    coupling = stock.cm * follows_air
    conductance = stock.ua + stock.ca + coupling

    def gains_btu_h(moment: Moment) -> Floats:
        return appliances.gains_btu_h(moment, appliances.base_kw(moment))

    hours = list(islice(moments(climate, zone, time - _HOURS * 3600, 3600), _HOURS))
    steady_f = sum(moment.outdoor_f + gains_btu_h(moment) / stock.ua for moment in hours[:24]) / 24
    air_f = mass_f = np.clip(steady_f, heating_f, np.where(stock.cooling_btu_h > 0, cooling_f, np.inf))
    for moment in hours:
        gains = gains_btu_h(moment)
        mass_alone_f = mass_f + GAINS_TO_MASS * gains / stock.cm
        inflow = stock.ua * moment.outdoor_f + stock.ca * air_f + coupling * mass_alone_f
        floating_f = (inflow + (1 - GAINS_TO_MASS) * gains) / conductance

        can_cool = -equipment.cooling(moment).btu_h / conductance
        can_heat = (equipment.heating(moment).btu_h + equipment.auxiliary.btu_h) / conductance
        chilly = moment.outdoor_f < heating_f
        cooled = np.clip(
            floating_f - np.maximum(cooling_f, np.where(chilly, heating_f, -np.inf)), 0, can_cool
        )
        heated = np.clip(heating_f - floating_f, 0, can_heat) * chilly
        air_f = floating_f - cooled + heated
        mass_f = mass_alone_f + follows_air * (air_f - mass_alone_f)

    phase = uniforms(stock.keys, "cycle phase")
    place = HALF_BAND_F * (2 * uniforms(stock.keys, "cycle temperature") - 1)
    cycling = ((cooled > 0) & (cooled < can_cool)) | ((heated > 0) & (heated < can_heat))
    return WarmupState(air_f + place * cycling, mass_f, phase * can_cool < cooled, phase * can_heat < heated)
