"""The limits of docs/limits.md, each tried from both sides under a cap on memory and CPU time. Linux only.

    python benchmarks/limits.py [WORD ...]

Input at a limit has to work. Input one past it has to be refused soon, in words that name the limit,
or else the oldest of what a server keeps has to go.
With words, only the trials whose names have one of them are made. Exit status 1 means that one was missed.
"""

import resource
import subprocess
import sys
import tempfile
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import NamedTuple

from limit_trials import commands, keeping, requests
from limit_trials.trial import Trial
from soak import cpu_seconds, served
from traffic import Refused, Traffic

MEMORY_BYTES = 4 * 2**30
REFUSAL_SECONDS = 10
"""Of CPU time, with Python's start for a command."""


class Ending(NamedTuple):
    refused: bool
    broken: bool
    said: str
    seconds: float


def cap(pid: int, seconds: float) -> None:
    """The kernel ends the process when it has used so much CPU time in all."""
    resource.prlimit(pid, resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    resource.prlimit(pid, resource.RLIMIT_CPU, (round(seconds), resource.RLIM_INFINITY))


def _children_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def command(trial: Trial, size: int) -> Ending:
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "testbed", *trial.attempt(Path(folder), size)]
        before, capped = _children_seconds(), partial(cap, 0, trial.seconds)
        done = subprocess.run(
            line, cwd=folder, capture_output=True, text=True, preexec_fn=capped, check=False
        )
    broken = done.returncode not in (0, 1, 2) or "Traceback" in done.stderr
    said = f"{done.stderr}exit status {done.returncode}"
    return Ending(done.returncode == 2, broken, said, _children_seconds() - before)


def request(trial: Trial, size: int, *, state: bool) -> Ending:
    """To a server of its own, whose start is not counted."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "soak.yaml").write_text(trial.scenario)
        with served(Path(folder), 0, state=state) as (pid, url), closing(Traffic(url)) as traffic:
            cap(pid, (before := cpu_seconds(pid)) + trial.seconds)
            said = ""
            try:
                trial.attempt(traffic, size)
            except Refused as refusal:
                said = str(refusal)
            return Ending(bool(said), "Internal Server" in said, said, cpu_seconds(pid) - before)


def ending(trial: Trial, size: int) -> Ending:
    if trial in commands.trial:
        return command(trial, size)
    try:
        return request(trial, size, state=trial in requests.trial)
    except (SystemExit, AssertionError) as error:  # The server has died, or its answer was wrong.
        return Ending(False, True, repr(error), 0)


def judged(trial: Trial) -> bool:
    at, past = ending(trial, trial.limit), ending(trial, trial.limit + trial.slack)
    misses = {
        f"at the limit: {at.said[-300:]}": at.refused or at.broken,
        f"past the limit: {past.said[-300:] or 'accepted'}": (
            not past.refused or past.broken or trial.named not in past.said
        ),
        "the refusal is slow": past.seconds > REFUSAL_SECONDS and not trial.filling,
    }
    verdict = "; ".join(f"MISSED {words}" for words, missed in misses.items() if missed)
    print(
        f"{trial.name:44} {trial.limit:>13,} {at.seconds:7.1f} {past.seconds:7.1f}  {verdict or 'met'}",
        flush=True,
    )
    return not verdict


def main(words: list[str]) -> int:
    trials = commands.trial + requests.trial + keeping.trial
    print(f"{'CPU seconds':44} {'limit':>13} {'at it':>7} {'past':>7}")
    results = [judged(one) for one in trials if not words or any(word in one.name for word in words)]
    print(f"Met: {sum(results)} of {len(results)}")
    return 0 if results and all(results) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
