"""The devices of a scenario that are not simulated: real ones behind a stick, and firmware on a socket."""

from collections.abc import Iterable
from pathlib import Path

from testbed.errors import InputError, Mistake
from testbed.scenario.model import Device, Home, Scenario
from testbed.scenario.references import Complain

_NEEDS = {
    "radio": "a radio device is real, and needs `testbed serve --radio PORT`",
    "socket": "a socket device is your own firmware, and needs `testbed serve --listen PORT`",
}


def linked_devices(scenario: Scenario, link: str) -> list[tuple[Home, Device]]:
    return [(home, device) for home in scenario.homes for device in home.devices if device.link == link]


def real_devices(scenario: Scenario) -> list[tuple[Home, Device]]:
    return linked_devices(scenario, "radio")


def check_one_home(scenario: Scenario, complain: Complain) -> None:
    found = real_devices(scenario)
    for home, device in found:
        if home is not (first := found[0][0]):
            why = (
                f"one stick is one meter, so all radio devices are in one home; {first.name} has one already"
            )
            complain(device.line("link"), f"link: {why}")


def require_none(scenario: Scenario, path: Path, links: Iterable[str] = _NEEDS) -> None:
    """Raise InputError if a scenario has devices on these links, which the command does not offer."""
    mistakes = [
        Mistake(str(path), device.line("link"), f"link: {_NEEDS[link]}; leave `link` out to simulate it")
        for link in links
        for _, device in linked_devices(scenario, link)
    ]
    if mistakes:
        raise InputError(*mistakes)
