"""What the benchmarks of `testbed run` share: timing a child process, and judging a ratio."""

import json
import os
import subprocess
import sys
import sysconfig
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory, TemporaryFile
from typing import NamedTuple, NoReturn

HERE = Path(__file__).resolve().parent
SHARED = HERE.parents[1] / "shared"
TESTBED = Path(sysconfig.get_path("scripts")) / "testbed"
TIMEOUT_S = 3600

# Byte code is cached, as it is in an installed product.
_ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


class ChildError(Exception):
    pass


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_bytes: int
    """Of the largest process."""


def timed(*command: object) -> Cost:
    line = list(map(str, command))
    with TemporaryFile() as said:
        began = time.perf_counter()
        child = subprocess.Popen(line, stdout=said, stderr=said, env=_ENVIRONMENT)
        alarm = threading.Timer(TIMEOUT_S, child.kill)
        alarm.start()
        try:
            _, status, usage = os.wait4(child.pid, 0)
        finally:
            alarm.cancel()
        wall_s, child.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
        if child.returncode:
            said.seek(0)
            raise ChildError(
                f"{' '.join(line)} exited with {child.returncode}:\n{said.read()[-2000:].decode()}"
            )
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(wall_s, usage.ru_utime + usage.ru_stime, peak)


def timed_run(scenario: Path, *flags: object) -> tuple[Cost, float]:
    """A whole `testbed run`, and the home-days that its files show."""
    with TemporaryDirectory() as folder:
        cost = timed(TESTBED, "run", scenario, "--out", folder, *flags)
        homes = json.loads(Path(folder, "summary.json").read_text())["homes"]
        return cost, homes * (len(Path(folder, "load.csv").read_text().splitlines()) - 1) / 288


def judged(what: str, value: float, *, least: float = 0, most: float = 0) -> bool:
    met = value >= least if least else value <= most
    bound = f"at least {least:g}" if least else f"at most {most:g}"
    print(f"{what}: {value:,.2f}, against {bound}: {'met' if met else 'MISSED'}", flush=True)
    return met


def judged_by_median(what: str, rounds: Sequence[float], *, least: float = 0, most: float = 0) -> bool:
    each = ", ".join(f"{value:,.2f}" for value in rounds)
    return judged(f"{what} ({each})", median(rounds), least=least, most=most)


def exit_with(verdicts: Callable[[], list[bool]]) -> NoReturn:
    """0 if every target is met, 1 if one is missed, and 3 if something that was to be timed failed."""
    try:
        sys.exit(0 if all(verdicts()) else 1)
    except ChildError as error:
        print(error, file=sys.stderr)
        sys.exit(3)
