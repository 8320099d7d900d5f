"""A closed loop beside the same run made flat out, and a sweep beside separate commands.

With `--ochre PYTHON`, an interpreter that has ochre-nrel, it also gives the loop's steps a second beside OCHRE's.
"""

import argparse
import gc
import subprocess
import time
from collections.abc import Callable
from itertools import product
from statistics import median
from tempfile import TemporaryDirectory

from timing import TESTBED, exit_with, judged, judged_by_median, timed

import testbed

ROUNDS = 5
STEP_SECONDS = 300
STEPS = 86_400 // STEP_SECONDS
OFFSETS, DURATIONS = ("1F", "2F", "3F", "4F", "5F"), ("30m", "1h", "2h", "3h")

_OCHRE = """
import datetime as dt, os, time
from ochre import Dwelling
from ochre.utils import default_input_path as given

house = Dwelling(
    start_time=dt.datetime(2018, 8, 10), time_res=dt.timedelta(minutes=5), duration=dt.timedelta(days=1),
    hpxml_file=os.path.join(given, "Input Files", "bldg0112631-up11.xml"),
    hpxml_schedule_file=os.path.join(given, "Input Files", "bldg0112631_schedule.csv"),
    weather_file=os.path.join(given, "Weather", "USA_CO_Denver.Intl.AP.725650_TMY3.epw"),
    verbosity=1, save_results=False,
)
house.update()
began = time.process_time()
for _ in house.sim_times[1:]:
    house.update()
print((len(house.sim_times) - 1) / (time.process_time() - began))
"""


def cpu_seconds(work: Callable[[], object]) -> float:
    gc.collect()
    began = time.process_time()
    work()
    return time.process_time() - began


def observed() -> None:
    with testbed.Simulation("heat-wave") as sim:
        while not sim.done:
            sim.observe()
            sim.advance(STEP_SECONDS)
        sim.finish()


def flat_out() -> None:
    testbed.run("heat-wave")


def sweep_ratio() -> float:
    with TemporaryDirectory() as folder:
        keys = f"--set=peak.cooling_offset={','.join(OFFSETS)}", f"--set=peak.duration={','.join(DURATIONS)}"
        together = timed(TESTBED, "sweep", "heat-wave", *keys, "--out", f"{folder}/sweep").cpu_s
        line = TESTBED, "run", "heat-wave", "--detail", "totals", "--out", f"{folder}/run"
        apart = sum(
            timed(*line, f"--set=peak.cooling_offset={offset}", f"--set=peak.duration={duration}").cpu_s
            for offset, duration in product(OFFSETS, DURATIONS)
        )
    print(f"20 points: {together:.1f} s as a sweep, {apart:.1f} s as commands")
    return together / apart


def verdicts() -> list[bool]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ochre", metavar="PYTHON")
    ochre = parser.parse_args().ochre
    observed()
    rounds = [(cpu_seconds(observed), cpu_seconds(flat_out)) for _ in range(ROUNDS)]
    print(f"The loop: {STEPS / median(loop for loop, _ in rounds):,.0f} steps a second, of 1,000 homes")
    if ochre:
        said = subprocess.run([ochre, "-c", _OCHRE], capture_output=True, text=True, check=True).stdout
        print(f"OCHRE: {float(said.split()[-1]):,.0f} steps a second, of one house")
    return [
        judged_by_median(
            "Observed every 5 minutes, against flat out", [one / other for one, other in rounds], most=1.5
        ),
        judged("A sweep, against separate commands", sweep_ratio(), most=0.8),
    ]


if __name__ == "__main__":
    exit_with(verdicts)
