"""A scenario as a conformance case: its home `bench` holds the device under test, `dut`."""

from collections.abc import Collection
from typing import NamedTuple

from devices.catalog import CATALOG, SETTINGS
from devices.defects import DEFECTS
from devices.loads import Load
from testbed.scenario.model import Device, Scenario
from testbed.scenario.references import Complain
from testbed.scenario.steps import TimedStep

HOME = "bench"
DEVICE = "dut"


class DeviceChoice(NamedTuple):
    """The type and traits of the device under test, in place of those that the file describes."""

    type: str
    defects: tuple[str, ...] = ()
    """Its defects, and its variants, which are built in the same way."""


def device_under_test(scenario: Scenario) -> Device | None:
    devices = (device for home in scenario.homes if home.name == HOME for device in home.devices)
    return next((device for device in devices if device.called == DEVICE), None)


def _fit(dut: Device, choice: DeviceChoice) -> None:
    if dut.type != choice.type:
        dut.type, dut.load = choice.type, Load.HVAC if CATALOG[choice.type].needs_load else None
        dut.defects = [name for name in dut.defects if choice.type in DEFECTS[name].types]
        for key in SETTINGS:
            setattr(dut, key, None)
    dut.defects = [*dut.defects, *choice.defects]


def prepare(
    scenario: Scenario, choice: DeviceChoice | None, complain: Complain, excused: Collection[str]
) -> list[TimedStep]:
    """Fit the device under test, and return the steps that are played: those that are not only for other types."""
    dut = device_under_test(scenario)
    if dut is None:
        lines = [step.line("only") for step in scenario.timeline if step.only is not None]
        lines += [scenario.line("case")] if scenario.case else []
        if lines and "homes" not in excused:
            complain(lines[-1], f"a case needs a home named {HOME} with a device named {DEVICE}")
        return scenario.timeline
    if choice:
        _fit(dut, choice)
    return [step for step in scenario.timeline if step.only is None or dut.type in step.only]
