"""Compares home-days per CPU second with GridLAB-D's, and `testbed --help` with starting Python.

Ours is the whole `testbed run`: starting Python, both copies of each house, the messages and the files.
GridLAB-D's is loading and running one copy of comparable homes. They take turns, and each ratio is the median of
the rounds. Exit status: 0 every target is met, 1 one is missed, 2 bad input, 3 a simulator failed.
"""

import argparse
import json
import sys
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import scaling
from timing import HERE, SHARED, TESTBED, ChildError, exit_with, judged, judged_by_median, timed, timed_run

GRIDLABD_HOMES = 1_000
SANE_KWH = (20, 120)
MOST_HELP_RATIO = 20


def gridlabd_seconds(weather: Path) -> tuple[float, float]:
    """The CPU time of a home-day, and the share of it that is system calls."""
    with TemporaryDirectory() as folder:
        timed(sys.executable, HERE / "gridlabd_day.py", weather, GRIDLABD_HOMES, folder)
        result = json.loads(Path(folder, "result.json").read_text())
    kwh, minutes = result["kwh_per_home"], result["minutes"]
    # Its collector leaves out the last minute.
    if minutes < 1439 or not SANE_KWH[0] < kwh < SANE_KWH[1]:
        raise ChildError(f"GridLAB-D gave {kwh:.1f} kWh a home in {minutes} minutes: not a summer's day")
    seconds = result["user_s"] + result["system_s"]
    return seconds / GRIDLABD_HOMES, result["system_s"] / seconds


def is_tmy3(path: Path) -> bool:
    """GridLAB-D spins for ever on any other file."""
    lines = path.read_bytes().splitlines()
    return len(lines) >= 8762 and lines[1].startswith(b"Date (MM/DD/YYYY),Time (HH:MM)")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--scenario", type=Path, default=SHARED / "examples/heat-wave.yaml", help="the heat wave"
    )
    parser.add_argument(
        "--prices",
        type=Path,
        default=SHARED / "data/prices/ercot-rtm-2021-02.csv",
        help="ERCOT's real-time prices, with 14 February 2021",
    )
    parser.add_argument(
        "--weather",
        type=Path,
        default=SHARED / "data/weather/houston-bush-tmy3.csv",
        help="for GridLAB-D: a TMY3 file in NREL's CSV form, of which 1 August is run",
    )
    parser.add_argument("--rounds", type=int, choices=range(1, 10), default=5)
    parser.add_argument("--scaling", action="store_true", help="go on to all that scaling.py measures")
    arguments = parser.parse_args()
    for flag, path in vars(arguments).items():
        if isinstance(path, Path) and not path.is_file():
            parser.error(f"there is no file {path}; name one with --{flag}")
    if not is_tmy3(arguments.weather):
        parser.error(f"{arguments.weather} is not a whole TMY3 year in NREL's CSV form")
    if find_spec("gridlabd") is None:
        parser.error(f"GridLAB-D is not installed; run: pip install -r {HERE / 'requirements.txt'}")
    return arguments


def help_is_quick() -> bool:
    pairs = [(timed(TESTBED, "--help").wall_s, timed(sys.executable, "-c", "").wall_s) for _ in range(15)]
    ours, python = map(median, zip(*pairs, strict=True))
    what = f"testbed --help ({ours * 1e3:.0f} ms) against Python ({python * 1e3:.0f} ms)"
    return judged(what, ours / python, most=MOST_HELP_RATIO)


def main() -> list[bool]:
    arguments = parse_arguments()
    heat = arguments.scenario, "--homes", 100_000
    prices = HERE / "scenarios/prices.yaml", "--prices", arguments.prices
    cases = {
        "Heat wave, 100,000 homes, totals": (150, (*heat, "--detail", "totals")),
        "Heat wave, 100,000 homes, every file": (100, heat),
        "96 prices, 10,000 homes, totals": (30, (*prices, "--detail", "totals")),
        "96 prices, 10,000 homes, every file": (30, prices),
    }
    ratios: dict[str, list[float]] = {name: [] for name in cases}
    timed_run(arguments.scenario, "--homes", 10)  # fills the caches
    for _ in range(arguments.rounds):
        theirs, system = gridlabd_seconds(arguments.weather)
        print(
            f"GridLAB-D, {GRIDLABD_HOMES:,} homes: {theirs * 1e3:.1f} ms a home-day, {system:.0%} in system calls"
        )
        for name, (_, line) in cases.items():
            cost, home_days = timed_run(*line)
            ratios[name].append(theirs * home_days / cost.cpu_s)
            print(
                f"  {name}: {cost.cpu_s / home_days * 1e3:.3f} ms, {cost.peak_bytes / 1e6:,.0f} MB",
                flush=True,
            )
    met = [judged_by_median(name, ratios[name], least=least) for name, (least, _) in cases.items()]
    met.append(help_is_quick())
    return met + scaling.measure(arguments.scenario) if arguments.scaling else met


if __name__ == "__main__":
    exit_with(main)
