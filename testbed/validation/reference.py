"""One house on one day, through the code that steps fleets, against GridLAB-D's results for it."""

import math
from dataclasses import dataclass, fields, replace
from datetime import UTC
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from devices.house import moisture
from devices.house.building import CONSTRUCTIONS, fabric
from devices.house.climate import Conditions
from devices.house.houses import ACTUAL, NO_EVENT, Houses
from devices.house.spec import HouseSpec, Insulation
from devices.house.stock import Stock, draw
from devices.house.units import BTU_H_FT2_PER_W_M2, BTU_H_PER_KW, Floats, celsius
from testbed.errors import InputError, Mistake
from testbed.inputs.clocks import DAY, HOUR
from testbed.inputs.documents import json_document
from testbed.validation.checks import Check, Range

_MIDNIGHT = 10 * DAY
_NEVER_HEATS_C = 5
_MOST_MISTAKES = 5

_Value = Annotated[float, Field(ge=0, le=1e6)]
_Size = Annotated[float, Field(ge=1, le=1e6)]
_Fahrenheit = Annotated[float, Field(ge=-60, le=150)]
_Hourly = Annotated[list[_Value], Field(min_length=24, max_length=24)]
_HourlyFahrenheit = Annotated[list[_Fahrenheit], Field(min_length=24, max_length=24)]
_EveryFiveMinutes = Annotated[list[_Fahrenheit], Field(min_length=289, max_length=289)]


class _Part(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _House(_Part):
    floor_area_ft2: Annotated[float, Field(ge=100, le=50_000)]
    thermal_integrity: Insulation
    thermal_mass_btu_per_f_ft2: Annotated[float, Field(ge=0.5, le=100)]
    rated_capacity_btu_per_h: _Size
    rated_cop: _Size
    cooling_setpoint_f: _Fahrenheit
    initial_air_f: _Fahrenheit
    initial_mass_f: _Fahrenheit


class _Inputs(_Part):
    outdoor_f: _HourlyFahrenheit
    rh_fraction: _Hourly
    wall_irradiance_btu_per_h_ft2: _Hourly
    internal_gain_kw: _Hourly


class _Floating(_Part):
    air_f_5min: _EveryFiveMinutes
    mass_f_5min: _EveryFiveMinutes
    air_mean_f_hourly: _HourlyFahrenheit


class _Cooled(_Floating):
    cooling_setpoint_f: _HourlyFahrenheit
    hvac_kwh_day: _Size
    hvac_kwh_hourly: _Hourly


class _Runs(_Part):
    free_float: _Floating
    baseline: _Cooled
    offset: _Cooled


class _Effect(_Part):
    shed_kwh_15_to_18: float
    rebound_kwh_18_to_21: float


class _Tolerances(_Part):
    free_float_air_and_mass_f: _Value
    hvac_kwh_day_percent: _Value
    hvac_kwh_hourly: _Value
    air_mean_f_hourly: _Value
    mass_f_5min: _Value
    shed_kwh: _Value
    rebound_kwh: _Value


class Reference(_Part):
    """The fields of the file that are used. An hourly input holds unchanged through its hour."""

    house: _House
    hourly_inputs: _Inputs
    runs: _Runs
    effect: _Effect
    allowed: _Tolerances = Field(alias="suggested_tolerances_at_60_s_step")


def read_reference(path: Path) -> Reference:
    try:
        return Reference.model_validate(json_document(path))
    except ValidationError as error:
        problems = [(".".join(map(str, each["loc"])), each["msg"]) for each in error.errors()]
        messages = [
            f"`{place}`: {text.lower()}" if place else "should hold one JSON object"
            for place, text in problems
        ]
        messages = ["is not a reference day such as house-hot-day.json", *messages[:_MOST_MISTAKES]]
        raise InputError(*(Mistake(str(path), None, message) for message in messages)) from None


class Day(NamedTuple):
    """Temperatures at each of the 1,441 minutes from midnight to midnight, and energy by hour."""

    air_f: Floats
    mass_f: Floats
    hvac_kwh: Floats

    @property
    def hourly_air_f(self) -> Floats:
        return np.asarray(((self.air_f[1:] + self.air_f[:-1]) / 2).reshape(24, 60).mean(axis=1))


def plain_house(reference: Reference, cooling_btu_h: float) -> Stock:
    """Build the house as GridLAB-D has it: no shade, delays, furnishings, ducts, wear, stored moisture or habits."""
    house = reference.house
    spec = HouseSpec(
        floor_area_ft2=house.floor_area_ft2,
        storeys=1,
        insulation=house.thermal_integrity,
        cooling_btu_h=cooling_btu_h,
        cop=house.rated_cop,
        base_load_kw=0,
        cooling_setpoint_c=celsius(house.cooling_setpoint_f),
        heating_setpoint_c=_NEVER_HEATS_C,
        duct_loss=0,
        occupancy="home",
    )
    drawn, one, none = draw(np.zeros(1, np.uint64), spec), np.ones(1), np.zeros(1)
    construction = np.array([CONSTRUCTIONS[house.thermal_integrity]])
    bare = fabric(drawn.floor_area_ft2, one, construction, one * house.thermal_mass_btu_per_f_ft2, one)
    absent = (
        "lagged_ua",
        "lagged_wall_ft2",
        "lagged_roof_ft2",
        *(part.name for part in fields(moisture.MoistureStores)),
    )
    changes: dict[str, Any] = bare._asdict() | dict.fromkeys(absent, none)
    return replace(drawn, **changes, wear=one, half_band_f=one)


def _as_damp(outdoor_humidity: float) -> float:
    """Return the indoor humidity ratio at which the coil has the latent share that GridLAB-D's takes from outdoors."""
    latent_share = 1 - 1 / (1.1 + 0.3 / (1 + math.exp(4 - 10 * outdoor_humidity)))
    return moisture.COIL_HUMIDITY + latent_share / moisture.LATENT_PER_HUMIDITY


def _simulate(reference: Reference, cooling_btu_h: float) -> tuple[Day, Day]:
    """Simulate the day without the offset, and with it."""
    stock, inputs = plain_house(reference, cooling_btu_h), reference.hourly_inputs
    # Appliances heat the two nodes in the same shares as the sun does, so their heat goes in as sunshine.
    appliances = np.array(inputs.internal_gain_kw) * BTU_H_PER_KW / stock.aperture[0]
    sun = (appliances + inputs.wall_irradiance_btu_per_h_ft2) / BTU_H_FT2_PER_W_M2
    hourly = np.array([celsius(np.array(inputs.outdoor_f)), inputs.rh_fraction, sun, np.zeros(24)])
    resting = np.array([[celsius(reference.house.cooling_setpoint_f - 5)], [0], [0], [0]])

    def climate(times: NDArray[np.int64]) -> Conditions:
        """Return the weather, which is mild and dark beforehand, so that the day starts with the cooling off."""
        return Conditions(*np.where(times < _MIDNIGHT, resting, hourly[:, times // HOUR % 24]))

    houses = Houses(stock, climate, _MIDNIGHT, UTC)
    initial = np.array([[reference.house.initial_air_f], [reference.house.initial_mass_f]])
    houses.set_temperatures(*initial)
    minutes = [np.array([houses.air_f, houses.mass_f, houses.hvac_w])]
    for setpoint_f, humidity in np.repeat(
        [reference.runs.offset.cooling_setpoint_f, inputs.rh_fraction], 60, 1
    ).T:
        houses.set_humidity(_as_damp(humidity))
        houses.set_setpoints(0, celsius(setpoint_f), _NEVER_HEATS_C)
        houses.skip_to(houses.time + 60)
        minutes.append(np.array([houses.air_f, houses.mass_f, houses.hvac_w]))
    air_f, mass_f, watts = np.array(minutes)[..., 0].transpose(1, 2, 0)
    kwh = watts[:, 1:].reshape(-1, 24, 60).mean(axis=2) / 1000
    baseline, offset = (Day(air_f[copy], mass_f[copy], kwh[copy]) for copy in (NO_EVENT, ACTUAL))
    return baseline, offset


@dataclass(frozen=True)
class HouseTrial:
    """The model's days for the reference house: floating free, cooled, and with the offset."""

    reference: Reference
    floating: Day
    baseline: Day
    offset: Day

    @classmethod
    def of(cls, reference: Reference) -> "HouseTrial":
        floating, _ = _simulate(reference, 0)
        return cls(reference, floating, *_simulate(reference, reference.house.rated_capacity_btu_per_h))

    def checks(self) -> list[Check]:
        """Check the largest difference in each quantity, against what the file allows."""
        runs, effect, allowed = self.reference.runs, self.reference.effect, self.reference.allowed
        cooled = (self.baseline, runs.baseline), (self.offset, runs.offset)
        extra_kwh = self.offset.hvac_kwh - self.baseline.hvac_kwh
        differences = {
            "Air and mass floating free, every 5 minutes, °F": (
                [
                    self.floating.air_f[::5] - runs.free_float.air_f_5min,
                    self.floating.mass_f[::5] - runs.free_float.mass_f_5min,
                ],
                allowed.free_float_air_and_mass_f,
            ),
            "HVAC energy of the day, %": (
                [100 * (ours.hvac_kwh.sum() / theirs.hvac_kwh_day - 1) for ours, theirs in cooled],
                allowed.hvac_kwh_day_percent,
            ),
            "HVAC energy of an hour, kWh": (
                [ours.hvac_kwh - theirs.hvac_kwh_hourly for ours, theirs in cooled],
                allowed.hvac_kwh_hourly,
            ),
            "Hourly mean air, °F": (
                [ours.hourly_air_f - theirs.air_mean_f_hourly for ours, theirs in cooled],
                allowed.air_mean_f_hourly,
            ),
            "Mass, every 5 minutes, °F": (
                [ours.mass_f[::5] - theirs.mass_f_5min for ours, theirs in cooled],
                allowed.mass_f_5min,
            ),
            f"Shed, of {effect.shed_kwh_15_to_18:.1f} kWh": (
                [extra_kwh[15:18].sum() + effect.shed_kwh_15_to_18],
                allowed.shed_kwh,
            ),
            f"Rebound, of {effect.rebound_kwh_18_to_21:.1f} kWh": (
                [extra_kwh[18:21].sum() - effect.rebound_kwh_18_to_21],
                allowed.rebound_kwh,
            ),
        }
        return [
            Check(label, float(np.abs(apart).max()), 3, Range.at_most(most))
            for label, (apart, most) in differences.items()
        ]
