"""The state of a device as users see it, and the buttons that they can press."""

from datetime import datetime, timedelta, timezone
from typing import Any

from devices.controller import Controller
from devices.device import Device
from devices.display import Display
from devices.events import Cause, Phase
from devices.switch import Switch
from devices.thermostat import Thermostat
from testbed.scenario.census import Installed
from testbed.world.home import Home

_SITTING_OUT = (Phase.WAITING_OUT, Phase.OUT_FROM_START, Phase.OUT_MIDWAY)


def installed(home: Home, name: str) -> Installed:
    return next(spec for spec in home.installed if spec.name == name)


def device_state(home: Home, spec: Installed, now: int, status: str | None) -> dict[str, Any]:
    device, admission = home.devices[spec.mac], home.admitted.get(spec.mac)
    failure = admission.failure if admission else None
    state: dict[str, Any] = {
        "name": spec.name,
        "type": spec.type,
        "mac": f"{spec.mac:016X}",
        "status": status,
        "joined": home.link.is_joined(spec.mac),
    }
    if not isinstance(device, Device):
        return state | ({"join": failure} if failure else {}) | device.shown(now)
    zone = timezone(timedelta(seconds=home.utc_offset(device, now)))
    state |= {
        "join": failure,
        "group": spec.group,
        "clock": datetime.fromtimestamp(now, zone).isoformat(),
        "event": None,
        "scheduled": [],
    }
    if isinstance(device, Controller):
        event = device.events.obeyed()
        state["group"] = device.events.group
        state["event"] = event.command.issuer_event_id if event else None
        state["scheduled"] = device.scheduled()
    if isinstance(device, Display):
        state["message"], state["price"] = device.message_at(now), device.price_at(now)
        if device.kind == Display.kind:
            state["demand_kw"], state["delivered_kwh"] = device.usage()
    if isinstance(device, Thermostat):
        state["cooling_setpoint_c"], state["heating_setpoint_c"] = (round(c, 2) for c in device.set_points)
    if isinstance(device, Switch):
        state["relay"] = "on" if device.relay_closed else "off"
    return state


def standing(device: object) -> tuple[str, int | None]:
    """What a device is doing about events (event, opted-out, scheduled or normal), and when that ends."""
    if not isinstance(device, Controller) or not device.events.held:
        return "normal", None
    if event := device.events.obeyed():
        return "event", event.stops
    event = min(device.events.held, key=lambda held: held.start)
    return ("opted-out", event.stops) if event.phase in _SITTING_OUT else ("scheduled", event.begins)


def press(home: Home, spec: Installed, button: str, now: int) -> str | None:
    """Gives the reason if nothing comes of it."""
    device = home.devices[spec.mac]
    if not home.powered:
        return "the power is out"
    if not isinstance(device, Device):
        reason = device.press(now, button)
    elif button == "confirm":
        assert isinstance(device, Display)
        reason = device.confirm(now)
    else:
        assert isinstance(device, Controller)
        reason = device.opt(now, Cause.OPT_OUT if button == "opt_out" else Cause.OPT_IN)
    home.rouse(spec.mac)
    return reason
