"""`testbed` in a child process, and a person at the virtual bench."""

import asyncio
import os
import re
import sys
from contextlib import asynccontextmanager, suppress
from datetime import datetime
from unittest.mock import patch

from typer.testing import CliRunner

from testbed.cli import app

DEEDS = {"opt out": "opt_out", "opt back": "opt_in", "confirm": "confirm"}
IMPATIENT = """
from hardware.settings import Timeouts, StickSettings
from testbed.cli import main
from testbed.zigfest import rig
rig.STICK_SECONDS = 1
StickSettings.__new__.__defaults__ = (*StickSettings.__new__.__defaults__[:-1], Timeouts(leave=1))
main()
"""
"""`testbed`, for a run in which the stick will never come back or the device never leave."""


def in_process(*arguments):
    """`testbed` without the cost of a process, for a command that is to be refused. Its error is raised."""
    with patch("gc.set_threshold"), patch("sys.setswitchinterval"):
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@asynccontextmanager
async def command(*arguments, stdin=asyncio.subprocess.DEVNULL, impatient=False):
    pipe = asyncio.subprocess.PIPE
    line = sys.executable, *(("-c", IMPATIENT) if impatient else ("-m", "testbed")), *map(str, arguments)
    process = await asyncio.create_subprocess_exec(*line, stdin=stdin, stdout=pipe, stderr=pipe)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()


async def finished(*arguments, **how):
    """The exit status, the output and the errors."""
    async with command(*arguments, **how) as process:
        out, errors = await process.communicate()
    return process.returncode, out.decode(), errors.decode()


def zigfest_line(coordinator, out, *cases):
    (device,) = coordinator.devices
    label = "--mac", f"{device.mac:016X}", "--install-code", device.install_code
    chosen = [f"--case={case}" for case in cases]
    return "zigfest", "--type", device.type, "--radio", coordinator.port, *label, "--out", out, *chosen


def shows(seen, claim):
    """Whether a virtual device's screen bears out one part of a question."""
    if found := re.fullmatch(r"no (\w+)", claim):
        return seen[found[1]] is None
    if found := re.match(r"(\w+) set point ([\d.]+)C", claim):
        return abs(seen[f"{found[1]}_setpoint_c"] - float(found[2])) < 0.06
    if found := re.match(r"the time (\d+):(\d+)", claim):
        clock = datetime.fromisoformat(seen["clock"])
        return (60 * (clock.hour - int(found[1])) + clock.minute - int(found[2])) % 1440 in (0, 1, 1439)
    if found := re.search(r"about ([\d.]+) (kWh?)", claim):
        value = seen["demand_kw" if found[2] == "kW" else "delivered_kwh"]
        return value is not None and abs(value - float(found[1])) < 0.05
    key, value = claim.split(" ", 1)
    return value in (str(seen[key]), repr(seen[key]))


async def _answer(device, prompt):
    if "type them" in prompt:
        return "{cooling_setpoint_c}C {heating_setpoint_c}C".format(**device.look())
    claims, seconds = re.search(r"show (.*) (?:now|within (\d+) s)\?", prompt).groups()
    for _ in range(10 * int(seconds or 0) + 5):
        if all(shows(device.look(), claim) for claim in claims.split(" and ")):
            return "y"
        await asyncio.sleep(0.1)
    return "n"


async def attended(coordinator, out, *cases, echo=lambda line: None):
    """Runs ZigFest at a terminal, and does as it asks. Gives the exit status and the output."""
    (device,), (keyboard, terminal), said = coordinator.devices, os.openpty(), []
    try:
        async with command(*zigfest_line(coordinator, out, *cases), stdin=terminal) as process:
            while line := (await process.stdout.readline()).decode():
                said.append(line)
                echo(line)
                if "Press Enter" in line:
                    os.write(keyboard, b"\n")
                    await asyncio.sleep(1)
                    for button in (button for words, button in DEEDS.items() if words in line):
                        device.press(button)
                    device.set_power("cut the" not in line)
                elif "Restore the" in line:
                    device.set_power(True)
                elif line.startswith("  ? "):
                    os.write(keyboard, f"{await _answer(device, line)}\n".encode())
            return await process.wait(), "".join(said) + (await process.stderr.read()).decode()
    finally:
        os.close(keyboard)
        os.close(terminal)
