"""Shared by the tests: scenarios from a few lines, and the files of a run read back."""

import csv
import json
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import testbed

ROOT = Path(__file__).resolve().parents[1]

DEFAULTS = {
    "start": "2023-08-01 12:00",
    "duration": "4h",
    "weather": "{high: 99F, low: 79F}",
    "requesters": '[{account: acme, entity: Acme Energy, duns: "123456789", type: third-party}]',
}
OAK = """
homes:
  - name: oak
    esiid: "1008901000000000000001"
    meter: "60000001"
    agreements: [acme]
    devices:
      - {name: thermostat, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}
      - {name: display, type: display}
      - {name: pool, type: switch, load: pool-pump}
"""


def write_scenario(folder, text="", name="scenario.yaml"):
    """The text keeps its line numbers. What it lacks is added below it: the defaults, and the home `oak`."""
    text = dedent(text).lstrip("\n")
    keys = {line.partition(":")[0] for line in text.splitlines()}
    text += "\n" + "".join(f"{key}: {value}\n" for key, value in DEFAULTS.items() if key not in keys)
    if not keys & {"homes", "fleets"}:
        text += OAK
    path = Path(folder) / name
    path.write_text(text, encoding="utf-8")
    return path


class Run:
    def __init__(self, out):
        self.out = Path(out)
        self.summary = json.loads((self.out / "summary.json").read_text(encoding="utf-8"))

    def rows(self, name):
        with (self.out / name).open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))


def run(folder, text="", name="run"):
    testbed.run(write_scenario(folder, text, f"{name}.yaml"), Path(folder) / name)
    return Run(Path(folder) / name)


def command(*arguments, cwd=None):
    """The `testbed` command, in a process of its own."""
    line = [sys.executable, "-m", "testbed", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, cwd=cwd, timeout=300, check=False)
