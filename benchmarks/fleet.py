"""Compares home-days per CPU second with GridLAB-D's, on this machine and in one run.

Ours is the whole `testbed run`: starting Python, both copies of each house, the messages and the files.
GridLAB-D's is loading and running one copy of comparable homes. Exit status: 0 both targets are met,
1 one is missed, 2 bad input, 3 a simulator failed.
"""

import argparse
import json
import resource
import subprocess
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
SHARED = HERE.parents[1] / "shared"

OUR_HOMES = 10_000
GRIDLABD_HOMES = 1_000
LEAST_RATIO = 40
MOST_BYTES = 10**9
SANE_KWH = (20, 120)
TIMEOUT_S = 900


class SimulatorError(Exception):
    pass


class Measure(NamedTuple):
    home_days: float
    user_s: float
    system_s: float
    kwh_per_home_day: float

    @property
    def rate(self) -> float:
        return self.home_days / (self.user_s + self.system_s)

    def __str__(self) -> str:
        return (
            f"{self.rate:,.0f} home-days per CPU second ({1000 / self.rate:.3g} ms each, "
            f"{self.system_s / (self.user_s + self.system_s):.0%} of it system time); "
            f"{self.kwh_per_home_day:.1f} kWh a home-day"
        )


def run_child(name: str, *command: object) -> None:
    try:
        child = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=TIMEOUT_S)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SimulatorError(f"{name} did not run to its end: {error}") from error
    if child.returncode:
        said = (child.stdout + child.stderr)[-2000:]
        raise SimulatorError(f"{name} exited with {child.returncode}:\n{said}")


def measure_testbed(scenario: Path, out: Path) -> tuple[Measure, int]:
    """Also gives the peak resident bytes. It must be the first child, as the system reports on them all."""
    program = Path(sysconfig.get_path("scripts")) / "testbed"
    run_child("testbed run", program, "run", scenario, "--homes", OUR_HOMES, "--out", out)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    summary = json.loads((out / "summary.json").read_text())
    five_minute_rows = len((out / "load.csv").read_text().splitlines()) - 1
    home_days = summary["homes"] * five_minute_rows / 288
    measure = Measure(home_days, usage.ru_utime, usage.ru_stime, summary["energy_kwh"] / home_days)
    return measure, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure_gridlabd(weather: Path, folder: Path) -> Measure:
    run_child("GridLAB-D", sys.executable, HERE / "gridlabd_day.py", weather, GRIDLABD_HOMES, folder)
    result = json.loads((folder / "result.json").read_text())
    kwh, minutes = result["kwh_per_home"], result["minutes"]
    # Its collector leaves out the last minute.
    if minutes < 1439 or not SANE_KWH[0] < kwh < SANE_KWH[1]:
        raise SimulatorError(f"GridLAB-D gave {kwh:.1f} kWh a home in {minutes} minutes: not a summer's day")
    return Measure(GRIDLABD_HOMES, result["user_s"], result["system_s"], kwh)


def is_tmy3(path: Path) -> bool:
    """GridLAB-D spins for ever on any other file."""
    lines = path.read_bytes().splitlines()
    return len(lines) >= 8762 and lines[1].startswith(b"Date (MM/DD/YYYY),Time (HH:MM)")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--scenario", type=Path, default=SHARED / "examples/heat-wave.yaml", help="a scenario with a fleet"
    )
    parser.add_argument(
        "--weather",
        type=Path,
        default=SHARED / "data/weather/houston-bush-tmy3.csv",
        help="for GridLAB-D: a TMY3 file in NREL's CSV form, of which 1 August is run",
    )
    arguments = parser.parse_args()
    for flag, path in vars(arguments).items():
        if not path.is_file():
            parser.error(f"there is no file {path}; name one with --{flag}")
    if not is_tmy3(arguments.weather):
        parser.error(f"{arguments.weather} is not a whole TMY3 year in NREL's CSV form")
    if find_spec("gridlabd") is None:
        parser.error(f"GridLAB-D is not installed; run: pip install -r {HERE / 'requirements.txt'}")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    try:
        with TemporaryDirectory() as folder:
            ours, peak_bytes = measure_testbed(arguments.scenario, Path(folder) / "out")
            print(f"testbed run, {OUR_HOMES:,} homes: {ours}", flush=True)
            theirs = measure_gridlabd(arguments.weather, Path(folder))
            print(f"GridLAB-D, {GRIDLABD_HOMES:,} homes: {theirs}")
    except SimulatorError as error:
        print(error, file=sys.stderr)
        return 3

    ratio = ours.rate / theirs.rate
    fast, small = ratio >= LEAST_RATIO, peak_bytes < MOST_BYTES
    verdict = {True: "met", False: "MISSED"}
    print(f"Ratio: {ratio:.1f}, against at least {LEAST_RATIO}: {verdict[fast]}")
    print(
        "  System calls cost less on some machines. "
        f"With none of GridLAB-D's counted, the ratio is {ours.rate * theirs.user_s / theirs.home_days:.1f}."
    )
    print(f"Our peak memory: {peak_bytes / 1e6:,.0f} MB, against {MOST_BYTES / 1e6:,.0f}: {verdict[small]}")
    return 0 if fast and small else 1


if __name__ == "__main__":
    sys.exit(main())
