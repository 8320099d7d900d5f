"""From a device as the scenario describes it to the device itself."""

from functools import lru_cache

from devices.air.quirks import SOUND, Quirks
from devices.defects import defective, quirks_of
from devices.device import Device
from devices.display import Display
from devices.load_control_device import Household
from devices.sep.clock import LocalRule
from devices.switch import Switch
from devices.thermostat import Precool, PriceResponse, Programme, Thermostat
from testbed.scenario.population import Installed


@lru_cache(maxsize=1024)
def _programme(
    cooling_c: float,
    heating_c: float,
    response: tuple[float, float] | None,
    precool: tuple[float, int] | None,
) -> Programme:
    """A fleet has few different ones, and sharing them keeps them in the processor's cache."""
    return Programme(
        cooling_c, heating_c, response and PriceResponse(*response), precool and Precool(*precool)
    )


def quirks(spec: Installed) -> Quirks:
    return quirks_of(spec.defects) if spec.defects else SOUND


def build(
    spec: Installed, rule: LocalRule, set_points: tuple[float, float], seed: int, household: Household
) -> Device:
    """`set_points` are the house's, for a thermostat that has none of its own."""
    _, kind, load, mac, group, own, _, _, defects = spec
    if kind == Display.kind:
        return defective(Display, defects)(mac, rule)
    if load is not None:
        return defective(Switch, defects)(mac, rule, load, group, seed, household)
    cooling, heating, response, precool = (
        own.cooling_setpoint,
        own.heating_setpoint,
        own.price_response,
        own.precool,
    )
    programme = _programme(
        set_points[0] if cooling is None else cooling,
        set_points[1] if heating is None else heating,
        (float(response.above), response.offset) if response else None,
        (precool.offset, precool.duration.total) if precool else None,
    )
    return defective(Thermostat, defects)(mac, rule, programme, group, seed, household)
