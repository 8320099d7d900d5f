"""What a person sees on a device, and its buttons. The simulation and the virtual bench both go through here."""

from datetime import datetime, timedelta, timezone
from typing import Any

from devices.controller import Controller
from devices.device import Device
from devices.display import Display
from devices.events import Cause
from devices.switch import Switch
from devices.thermostat import Thermostat

_CHOICES = {"opt_out": Cause.OPT_OUT, "opt_in": Cause.OPT_IN}
BUTTONS = (*_CHOICES, "confirm")


def shown(device: Device, now: int, utc_offset: int) -> dict[str, Any]:
    """With the keys of a device's state in the control API."""
    now += device.clock_error
    clock = datetime.fromtimestamp(now, timezone(timedelta(seconds=utc_offset)))
    state: dict[str, Any] = {"clock": clock.isoformat(), "event": None, "scheduled": []}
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


def press(device: Device, now: int, button: str) -> str | None:
    """Gives the reason if nothing comes of it. What the device has to say leaves when it is next woken."""
    now += device.clock_error
    if button == "confirm" and isinstance(device, Display):
        return device.confirm(now)
    if button in _CHOICES and isinstance(device, Controller):
        return device.opt(now, _CHOICES[button])
    return f"a {device.kind} has no {button} button"
