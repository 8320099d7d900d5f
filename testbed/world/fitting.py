"""From a device as the scenario describes it to the device itself."""

from functools import lru_cache
from typing import TypeVar

from devices.air.quirks import SOUND, Quirks
from devices.controller import Household
from devices.defects import defective, quirks_of
from devices.device import Device
from devices.display import Display
from devices.sep.clock import LocalRule
from devices.switch import Switch
from devices.thermostat import Precool, PriceResponse, Programme, Thermostat
from testbed.scenario.census import Installed

D = TypeVar("D", bound=Device)

_programme = lru_cache(maxsize=1024)(Programme)
"""A fleet has few different ones, and sharing them keeps them in the processor's cache."""


def quirks(spec: Installed) -> Quirks:
    return quirks_of(spec.defects) if spec.defects else SOUND


def _made(kind: type[D], spec: Installed) -> type[D]:
    return defective(kind, spec.defects) if spec.defects else kind


def build(
    spec: Installed, rule: LocalRule, set_points: tuple[float, float], seed: int, household: Household
) -> Device:
    """`set_points` are the house's, for a thermostat that has none of its own."""
    if spec.type == Display.kind:
        return _made(Display, spec)(spec.mac, rule)
    if spec.load is not None:
        return _made(Switch, spec)(
            spec.mac, rule, load=spec.load, group=spec.group, seed=seed, household=household
        )
    own, (cooling, heating) = spec.settings, set_points
    response, precool = own.price_response, own.precool
    programme = _programme(
        cooling if own.cooling_setpoint is None else own.cooling_setpoint,
        heating if own.heating_setpoint is None else own.heating_setpoint,
        PriceResponse(float(response.above), response.offset) if response else None,
        Precool(precool.offset, precool.duration.total) if precool else None,
    )
    return _made(Thermostat, spec)(
        spec.mac, rule, programme=programme, group=spec.group, seed=seed, household=household
    )
