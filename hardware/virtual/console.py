"""The virtual coordinator's standard input and output: a request in words or JSON, and an answer in JSON."""

import asyncio
import contextlib
import json
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any

from devices.catalog import BUTTONS
from hardware.errors import RadioError
from hardware.virtual.coordinator import VirtualCoordinator
from hardware.virtual.device import VirtualDevice

_AT_A_DEVICE = ("look", "press", "power_off", "power_on", "factory_reset")
_AT_THE_STICK = ("unplug", "plug", "reset", "hang")
_LONGEST_LINE = 4096


async def run(coordinator: VirtualCoordinator) -> None:
    """Run the coordinator and answer requests until cancelled. The end of standard input does not stop it."""
    lines: asyncio.Queue[bytes] = asyncio.Queue()
    loop = asyncio.get_running_loop()

    def read() -> None:
        with contextlib.suppress(OSError, RuntimeError):  # there is no input, or the loop has ended
            for line in _lines(descriptor):
                loop.call_soon_threadsafe(lines.put_nowait, line)

    if hasattr(signal, "SIGTTIN"):
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # or a shell would stop it when run with &
    async with coordinator:
        _say({"port": coordinator.port, "devices": [device.label() for device in coordinator.devices]})
        if sys.stdin:
            descriptor = sys.stdin.fileno()
            threading.Thread(target=read, daemon=True).start()
        while True:
            if line := (await lines.get()).strip():
                _say(await answer(coordinator, line))


async def answer(coordinator: VirtualCoordinator, line: bytes | str) -> dict[str, Any]:
    request = _request(line if isinstance(line, str) else line.decode(errors="replace"))
    if not isinstance(request, dict):
        return _refusal('a request is words such as: press opt_out, or a JSON object such as {"do": "look"}')
    action = request.get("do")
    if action in _AT_THE_STICK:
        try:
            await coordinator.plug() if action == "plug" else getattr(coordinator, action)()
        except (RadioError, OSError) as error:
            return _refusal(str(error))
        return {"ok": True}
    if action not in _AT_A_DEVICE:
        return _refusal(f'"do" is one of {", ".join(_AT_A_DEVICE + _AT_THE_STICK)}')
    name = str(request.get("device", "")).lower()
    devices = [each for each in coordinator.devices if name in ("", each.type, f"{each.mac:016x}")]
    if len(devices) != 1:
        return _refusal('"device" is the MAC address of a device, or a type that only one of them has')
    problem = _act(devices[0], action, request.get("button"))
    return {**(_refusal(problem) if problem else {"ok": True}), "device": devices[0].look()}


def _request(line: str) -> Any:
    """Parse a request. In words it is the action, then the button if that is to press one, then the device."""
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(line)
    words = line.lower().split()
    keys = ("do", "button", "device") if words[:1] == ["press"] else ("do", "device")
    return dict(zip(keys, words, strict=False)) if len(words) <= len(keys) and "{" not in line else None


def _act(device: VirtualDevice, action: str, button: Any) -> str | None:
    if action == "press":
        return device.press(button) if button in BUTTONS else f'"button" is one of {", ".join(BUTTONS)}'
    if action == "factory_reset":
        device.forget_network()
    elif action != "look":
        device.set_power(action == "power_on")
    return None


def _refusal(why: str) -> dict[str, Any]:
    return {"ok": False, "error": why}


def _say(content: dict[str, Any]) -> None:
    print(json.dumps(content), flush=True)


def _lines(descriptor: int) -> Iterator[bytes]:
    """Yield the lines of input without `sys.stdin`, whose lock a waiting thread would hold when the program ends."""
    rest = b""
    while data := os.read(descriptor, _LONGEST_LINE):
        *whole, rest = (rest[:_LONGEST_LINE] + data).split(b"\n")
        yield from whole
    yield rest
