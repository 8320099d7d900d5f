"""The state of a device as users see it, and the buttons that they can press."""

from typing import Any

from devices import face
from devices.device import Device
from devices.events import Phase
from devices.load_control_device import LoadControlDevice
from testbed.scenario.population import Installed
from testbed.world.home import Home

_SITTING_OUT = (Phase.WAITING_OUT, Phase.OUT_FROM_START, Phase.OUT_MIDWAY)


def installed(home: Home, name: str) -> Installed:
    return next(spec for spec in home.installed if spec.name == name)


def device_state(home: Home, spec: Installed, now: int) -> dict[str, Any]:
    device, admission = home.devices[spec.mac], home.admitted.get(spec.mac)
    dropped = (
        "Offline: it has dropped off the network" if spec.offline and spec.mac not in home.esi.bound else None
    )
    failure = admission.failure if admission else dropped
    state: dict[str, Any] = {
        "name": spec.name,
        "type": spec.type,
        "mac": f"{spec.mac:016X}",
        "status": None,  # SMT's
        "joined": home.link.is_joined(spec.mac),
    }
    if not isinstance(device, Device):
        return state | ({"join": failure} if failure else {}) | device.shown(now)
    return (
        state | {"join": failure, "group": spec.group} | face.shown(device, now, home.utc_offset(device, now))
    )


def standing(device: object) -> tuple[str, int | None]:
    """Return what a device is doing about events (event, opted-out, scheduled or normal), and when that ends."""
    if not isinstance(device, LoadControlDevice) or not device.events.held:
        return "normal", None
    if event := device.events.obeyed():
        return "event", event.stops
    event = min(device.events.held, key=lambda held: held.start)
    return ("opted-out", event.stops) if event.phase in _SITTING_OUT else ("scheduled", event.begins)


def press(home: Home, spec: Installed, button: str, now: int) -> str | None:
    """Press a device's button. Return the reason if nothing comes of it."""
    device = home.devices[spec.mac]
    if not home.powered:
        return "the power is out"
    reason = face.press(device, now, button) if isinstance(device, Device) else device.press(now, button)
    home.wake_device(spec.mac)
    return reason
