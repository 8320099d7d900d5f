"""A device's screen and buttons. The simulation and the virtual bench both go through here."""

from datetime import datetime, timedelta, timezone
from typing import Any

from devices.catalog import BUTTONS, CATALOG, STATE
from devices.device import Device
from devices.load_control_device import LoadControlDevice


def shown(device: Device, now: int, utc_offset: int) -> dict[str, Any]:
    """Return what a device shows, under the keys that the control API uses."""
    now += device.clock_error
    clock = datetime.fromtimestamp(now, timezone(timedelta(seconds=utc_offset)))
    state: dict[str, Any] = {"clock": clock.isoformat(), "event": None, "scheduled": []}
    if isinstance(device, LoadControlDevice):
        event = device.events.obeyed()
        state["group"] = device.events.group
        state["event"] = event.command.issuer_event_id if event else None
        state["scheduled"] = device.scheduled()
    for name in CATALOG[device.kind].state:
        state[name + STATE[name].suffix] = STATE[name].read(device, now)
    return state


def press(device: Device, now: int, button: str) -> str | None:
    """Press a button, and give the reason if nothing comes of it. The device's frames leave when it next wakes."""
    if button not in CATALOG[device.kind].buttons:
        return f"a {device.kind} has no {button} button"
    return BUTTONS[button].press(device, now + device.clock_error)
