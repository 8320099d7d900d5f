"""Wireshark's reading of a capture. A test that asks for it is skipped where tshark is not installed."""

import shutil
import subprocess

import pytest

FLAGGED = "_ws.malformed || _ws.expert || frame.len > 127"
"""Matches a frame that is malformed, too long, wrongly summed or left encrypted."""


def read(capture, keys, fields, where=None):
    """A dict of the fields for each frame that matches the filter. `keys` is as in `air-keys.json`."""
    program = shutil.which("tshark")
    if program is None:
        pytest.skip("needs tshark, which is not installed")
    command = [program, "-n", "-r", str(capture), "-T", "fields"]
    for number, key in enumerate([*keys["network"], *keys["link"]]):
        command += ["-o", f'uat:zigbee_pc_keys:"{key}","Normal","key{number}"']
    for field in fields:
        command += ["-e", field]
    if where:
        command += ["-Y", where]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == 0, done.stderr
    return [dict(zip(fields, line.split("\t"), strict=True)) for line in done.stdout.splitlines()]


def flagged(capture, keys):
    """The frames that tshark finds fault with or cannot decrypt."""
    return read(capture, keys, ["frame.number", "_ws.col.Info", "_ws.expert.message"], FLAGGED)
