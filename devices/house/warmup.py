"""Estimates the state that the last two days of weather have left each house in, without cycling.

The steps are implicit and an hour long, and the equipment holds the set point as far as it is able. They begin from the
steady state of the first day's mean weather, which matters to a heavy house that nothing cools.
"""

from datetime import tzinfo

import numpy as np

from devices.draws import uniforms
from devices.house.climate import Climate
from devices.house.end_uses.hvac import HALF_BAND_F
from devices.house.envelope import GAINS_TO_MASS, Modes
from devices.house.moments import Moment, moments
from devices.house.stock import Stock
from devices.house.table import Table
from devices.house.units import fahrenheit

_HOURS = 48


def settle(table: Table, modes: Modes, stock: Stock, climate: Climate, zone: tzinfo, time: int) -> None:
    """Set the temperatures at `time`. Each house that is cycling then is put at a random point of its cycle."""
    from devices.house import kernel

    cooling_f, heating_f = fahrenheit(stock.cooling_setpoint_c), fahrenheit(stock.heating_setpoint_c)
    follows_air = stock.hm / (stock.cm + stock.hm)
    coupling = stock.cm * follows_air
    conductance = stock.ua + stock.ca + coupling

    hours = []
    for row in moments(climate, zone, time - _HOURS * 3600, 3600, _HOURS):
        kernel.step(table, row[np.newaxis], np.array([time, time]))
        fields = (table[name][0] for name in ("gains_btu_h", "cooling_btu_h", "heating_btu_h"))
        hours.append((Moment(*row).outdoor_f, *fields))
    steady_f = sum(outdoor_f + gains / stock.ua for outdoor_f, gains, _, _ in hours[:24]) / 24
    air_f = mass_f = np.clip(steady_f, heating_f, np.where(stock.cooling_btu_h > 0, cooling_f, np.inf))
    for outdoor_f, gains, cooling_btu_h, heating_btu_h in hours:
        mass_alone_f = mass_f + GAINS_TO_MASS * gains / stock.cm
        inflow = stock.ua * outdoor_f + stock.ca * air_f + coupling * mass_alone_f
        floating_f = (inflow + (1 - GAINS_TO_MASS) * gains) / conductance

        can_cool = -cooling_btu_h / conductance
        can_heat = (heating_btu_h + stock.auxiliary_btu_h) / conductance
        chilly = outdoor_f < heating_f
        cooled = np.clip(
            floating_f - np.maximum(cooling_f, np.where(chilly, heating_f, -np.inf)), 0, can_cool
        )
        heated = np.clip(heating_f - floating_f, 0, can_heat) * chilly
        air_f = floating_f - cooled + heated
        mass_f = mass_alone_f + follows_air * (air_f - mass_alone_f)

    phase = uniforms(stock.keys, "cycle phase")
    place = HALF_BAND_F * (2 * uniforms(stock.keys, "cycle temperature") - 1)
    cycling = ((cooled > 0) & (cooled < can_cool)) | ((heated > 0) & (heated < can_heat))
    modes.set_temperatures(table, air_f + place * cycling, mass_f)
    table.fill(cooling_called=phase * can_cool < cooled, heating_called=phase * can_heat < heated)
