"""Compares this checkout's CPU time with that of an earlier commit, and both with GridLAB-D's.

Both run in this Python, the earlier one from a copy that `git archive` makes. They take turns, and each ratio is the
median of the rounds. Exit status: 0 every target is met, 1 one is missed, 2 bad input, 3 a run failed.
"""

import argparse
import io
import subprocess
import sys
import tarfile
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from fleet import gridlabd_seconds
from timing import HERE, SHARED, exit_with, judged_by_median, timed

RELEASE = "535dcd2"
MOST_START_RATIO = 1.5
MOST_GROWTH = 3.3
"""Of the time for three times the events."""

SCHEDULE = """
start: 2023-07-01 00:00
duration: 10d
weather: {high: 100F, low: 80F}
requesters: [{account: acme}]
fleets: [{name: f, homes: 30, agreements: acme, devices: {thermostat: 100%, water-heater: 50%}}]
timeline:
"""
START = "import testbed\nwith testbed.Server('neighbourhood') as server: server.advance(60)"


class Case(NamedTuple):
    """A run, and how many times as fast as the earlier commit it should be."""

    name: str
    arguments: tuple[object, ...]
    home_days: int
    least: float


CASES = (
    Case("200 homes, 90 days, a daily event", (HERE / "scenarios/season.yaml",), 18_000, 4),
    Case("Heat wave, 100,000 homes", (SHARED / "examples/heat-wave.yaml", "--homes", 100_000), 100_000, 1.2),
    Case("96 prices, 10,000 homes", (HERE / "scenarios/prices.yaml",), 10_000, 1),
    Case("A named home with a display, 90 days", (HERE / "scenarios/display.yaml",), 90, 3),
)


def python_seconds(root: Path, *arguments: object) -> float:
    """The CPU time of Python and its children, with the product taken from `root`."""
    return timed("env", f"PYTHONPATH={root}", sys.executable, "-P", *arguments).cpu_s


def run_seconds(root: Path, *arguments: object) -> float:
    with TemporaryDirectory() as out:
        return python_seconds(root, "-m", "testbed", "run", *arguments, "--out", out)


def schedule_seconds(root: Path, events: int) -> float:
    """The time of a run in which so many 15-minute events are all sent at the start."""
    step = "  - {{at: 00:00, load_control: {{start: +{}m, duration: 15m, cooling_offset: 2F}}}}\n"
    with TemporaryDirectory() as folder:
        (path := Path(folder, "all-at-once.yaml")).write_text(
            SCHEDULE + "".join(step.format(60 + 15 * number) for number in range(events))
        )
        return run_seconds(root, path)


def measure(earlier: Path, rounds: int) -> list[bool]:
    ours = HERE.parent
    speedups: dict[Case, list[float]] = {case: [] for case in CASES}
    against_gridlabd: dict[Case, list[float]] = {case: [] for case in CASES}
    starts, growths = [], []
    for root in earlier, ours:  # fills the caches
        run_seconds(root, "heat-wave", "--homes", 10)
        python_seconds(root, "-c", START)
    for _ in range(rounds):
        theirs, system = gridlabd_seconds(SHARED / "data/weather/houston-bush-tmy3.csv")
        print(f"GridLAB-D: {theirs * 1e3:.1f} ms a home-day, {system:.0%} in system calls")
        for case in CASES:
            before, now = (run_seconds(root, *case.arguments) for root in (earlier, ours))
            print(f"{case.name}: {before:.1f} s before, {now:.1f} s now", flush=True)
            speedups[case].append(before / now)
            against_gridlabd[case].append(theirs * case.home_days / now)
        before, now = (python_seconds(root, "-c", START) for root in (earlier, ours))
        print(f"A server's start: {before:.2f} s before, {now:.2f} s now")
        starts.append(now / before)
        none, few, many = (schedule_seconds(ours, events) for events in (1, 301, 901))
        print(f"1, 301 and 901 events sent at once: {none:.1f} s, {few:.1f} s, {many:.1f} s", flush=True)
        growths.append((many - none) / (few - none))
    for case in CASES:
        print(f"{case.name}: {median(against_gridlabd[case]):,.1f} times GridLAB-D's rate")
    return [
        *(
            judged_by_median(f"{case.name}, times as fast", speedups[case], least=case.least)
            for case in CASES
        ),
        judged_by_median("A server's start, times as long", starts, most=MOST_START_RATIO),
        judged_by_median("The added time for three times the events", growths, most=MOST_GROWTH),
    ]


def main() -> list[bool]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default=RELEASE, help="the earlier one; release 0.2.0 by default")
    parser.add_argument("--rounds", type=int, choices=range(1, 10), default=3)
    arguments = parser.parse_args()
    if not SHARED.is_dir():
        parser.error(f"it needs the reference files in {SHARED}")
    if find_spec("gridlabd") is None:
        parser.error(f"GridLAB-D is not installed; run: pip install -r {HERE / 'requirements.txt'}")
    archive = subprocess.run(
        ["git", "archive", arguments.commit], cwd=HERE.parent, capture_output=True, check=False
    )
    if archive.returncode:
        parser.error(f"git cannot give {arguments.commit}: {archive.stderr.decode().strip()}")
    with TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        return measure(Path(folder), arguments.rounds)


if __name__ == "__main__":
    exit_with(main)
