"""Builds a simulated device from its description in the scenario."""

from devices.air.quirks import SOUND, Quirks
from devices.catalog import CATALOG
from devices.defects import defective, quirks_of
from devices.device import Device
from devices.load_control_device import Household
from devices.sep.clock import LocalRule
from testbed.scenario.population import Installed


def quirks(spec: Installed) -> Quirks:
    return quirks_of(spec.defects) if spec.defects else SOUND


def build(
    spec: Installed, rule: LocalRule, set_points: tuple[float, float], seed: int, household: Household
) -> Device:
    """Build a simulated device. `set_points` are the house's, for a thermostat that has none of its own."""
    row = CATALOG[spec.type]
    logic = defective(spec.type, spec.defects) if spec.defects else row.logic
    return row.build(logic, spec, rule, set_points, seed, household)
