"""The devices of a scenario that are real, and are reached through a stick."""

from pathlib import Path

from testbed.errors import InputError, Mistake
from testbed.scenario.model import Device, Home, Scenario
from testbed.scenario.references import Complain


def real_devices(scenario: Scenario) -> list[tuple[Home, Device]]:
    return [(home, device) for home in scenario.homes for device in home.devices if device.link == "radio"]


def check_one_home(scenario: Scenario, complain: Complain) -> None:
    found = real_devices(scenario)
    for home, device in found:
        if home is not (first := found[0][0]):
            why = (
                f"one stick is one meter, so all radio devices are in one home; {first.name} has one already"
            )
            complain(device.line("link"), f"link: {why}")


def require_none(scenario: Scenario, path: Path) -> None:
    """Raise InputError if a scenario has real devices. This is for commands that have no stick."""
    message = (
        "link: a radio device is real, and needs `testbed serve --radio PORT`;"
        " leave `link` out to simulate it"
    )
    if found := real_devices(scenario):
        raise InputError(*(Mistake(str(path), device.line("link"), message) for _, device in found))
