"""The limits of docs/limits.md, each tried from both sides under a cap on memory and CPU time. Linux only.

    python benchmarks/limits.py [WORD ...]

Input at a limit has to work. Input one past it has to be refused soon, in words that name the limit.
With words, only the trials whose names have one of them are made. Exit status 1 means that one was missed.
"""

import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from limit_trials import COMMANDS, REQUESTS, Trial
from soak import cpu_seconds, served
from traffic import Refused, Traffic, scenario

MEMORY_BYTES = 4 * 2**30
WORK_SECONDS = 120
REFUSAL_SECONDS = 10
"""Of CPU time, with Python's start for a command."""


class Ending(NamedTuple):
    refused: bool
    broken: bool
    said: str
    seconds: float


def cap(pid: int = 0) -> None:
    resource.prlimit(pid, resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))


def _cap_command() -> None:
    cap()
    resource.setrlimit(resource.RLIMIT_CPU, (WORK_SECONDS, WORK_SECONDS))


def _children_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def command(trial: Trial, size: int) -> Ending:
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "testbed", *trial.attempt(Path(folder), size)]
        before = _children_seconds()
        done = subprocess.run(
            line, cwd=folder, capture_output=True, text=True, preexec_fn=_cap_command, check=False
        )
    broken = done.returncode not in (0, 2) or "Traceback" in done.stderr
    return Ending(done.returncode == 2, broken, done.stderr, _children_seconds() - before)


def request(trial: Trial, size: int, pid: int, url: str) -> Ending:
    with closing(Traffic(url)) as traffic:
        traffic.call("POST", "/api/reset")
        before = cpu_seconds(pid)
        try:
            trial.attempt(traffic, size)
        except Refused as refusal:
            return Ending(True, "Internal Server" in str(refusal), str(refusal), cpu_seconds(pid) - before)
        except OSError as error:
            return Ending(False, True, f"no answer: {error}", cpu_seconds(pid) - before)
        return Ending(False, False, "", cpu_seconds(pid) - before)


def judged(trial: Trial, at: Ending, past: Ending) -> bool:
    misses = {
        f"at the limit: {at.said[-300:]}": at.refused or at.broken or at.seconds > WORK_SECONDS,
        f"past the limit: {past.said[-300:] or 'accepted'}": (
            not past.refused or past.broken or trial.named not in past.said
        ),
        "the refusal is slow": past.seconds > REFUSAL_SECONDS,
    }
    verdict = "; ".join(f"MISSED {words}" for words, missed in misses.items() if missed)
    print(
        f"{trial.name:34} {trial.limit:>13,} {at.seconds:7.1f} {past.seconds:7.1f}  {verdict or 'met'}",
        flush=True,
    )
    return not verdict


@contextmanager
def _server() -> Iterator[tuple[int, str]]:
    with tempfile.TemporaryDirectory() as name:
        assets = "".join(f"      - {{id: {id_}, dde: Acme}}\n" for id_ in range(3, 5002))
        text = scenario(homes=10, history="0d", named=1).replace("    assets:\n", f"    assets:\n{assets}")
        Path(name, "soak.yaml").write_text(text)
        with served(Path(name), 0) as (pid, url):
            cap(pid)
            yield pid, url


def main(words: list[str]) -> int:
    def chosen(trials: list[Trial]) -> list[Trial]:
        return [trial for trial in trials if not words or any(word in trial.name for word in words)]

    print(f"{'CPU seconds':34} {'limit':>13} {'at it':>7} {'past':>7}")
    results = [judged(one, command(one, one.limit), command(one, one.limit + 1)) for one in chosen(COMMANDS)]
    if trials := chosen(REQUESTS):
        with _server() as server:
            for one in trials:
                results.append(judged(one, *(request(one, one.limit + more, *server) for more in (0, 1))))
    return 0 if results and all(results) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
