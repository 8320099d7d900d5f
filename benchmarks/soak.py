"""Half an hour of mixed traffic to `testbed serve --state`, with the clock running fast. Linux only.

    python benchmarks/soak.py [--minutes 30] [--rate 35] [--speed 720]

Memory has levelled off if the server's median resident size in the last fifth of the time is within 2% of that
in the third fifth. The system may take back pages of libraries, which would hide a rise, so that of the server's
own memory counts if it is larger. The server is then stopped and started again, and must have all that it acknowledged.
Exit status 1 means that a target was missed.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from statistics import median
from typing import NamedTuple

from serving import held
from traffic import Traffic, scenario

MOST_GROWTH = 1.02
PARTS = 10


@contextmanager
def served(folder: Path, speed: float, *, state: bool = True) -> Iterator[tuple[int, str]]:
    """Gives its process id and its URL. It has to end well, and without a traceback."""
    flags = ["--port=0", f"--speed={speed}", *["--state=state"] * state]
    line = [sys.executable, "-m", "testbed", "serve", "soak.yaml", *flags]
    said = folder / "stderr.txt"
    with (
        said.open("w") as errors,
        subprocess.Popen(line, cwd=folder, stdout=subprocess.PIPE, stderr=errors) as process,
    ):
        try:
            assert process.stdout
            yield process.pid, json.loads(process.stdout.readline())["url"]
        finally:
            process.terminate()
            if process.wait() or "Traceback" in said.read_text():
                sys.exit(f"The server ended with status {process.returncode}:\n{said.read_text()}")


class Megabytes(NamedTuple):
    resident: float
    own: float
    """Without the pages that are copies of files."""


def megabytes(pid: int) -> Megabytes:
    resident, of_files = map(int, Path(f"/proc/{pid}/statm").read_text().split()[1:3])
    page = os.sysconf("SC_PAGE_SIZE") / 1e6
    return Megabytes(resident * page, (resident - of_files) * page)


def medians(sizes: list[Megabytes]) -> Megabytes:
    return Megabytes(*map(median, zip(*sizes, strict=True)))


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def lean_on(pid: int, traffic: Traffic, seconds: float, rate: float) -> list[Megabytes]:
    """Gives its size, about once a second. Turns that the server is too slow for are not made up."""
    sizes, cpu, due = [megabytes(pid)], cpu_seconds(pid), (began := time.monotonic())
    while (now := time.monotonic()) < began + seconds:
        traffic.turn()
        due = max(due + 1 / rate, now - 1)
        time.sleep(max(0.0, due - time.monotonic()))
        if now > began + len(sizes):
            sizes.append(megabytes(pid))
    files = len(list(Path(f"/proc/{pid}/fd").iterdir()))
    (resident, own), busy = medians(sizes), (cpu_seconds(pid) - cpu) / seconds
    print(
        f"{resident:6.1f} MB, {own:6.1f} its own {files:4} open files {busy:4.0%} of a core"
        f" {traffic.sent.total():9,} turns",
        flush=True,
    )
    return sizes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--rate", type=float, default=35, help="turns a second, of one or two requests each")
    parser.add_argument("--speed", type=float, default=720)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "soak.yaml").write_text(scenario())
        with served(folder, options.speed) as (pid, url), closing(Traffic(url)) as traffic:
            parts = [lean_on(pid, traffic, options.minutes * 60 / PARTS, options.rate) for _ in range(PARTS)]
            reached, lost = traffic.call("GET", "/api/clock"), traffic.lost()
        began = time.monotonic()
        with served(folder, 0) as (pid, url), closing(traffic):
            print(
                f"Restarted in {time.monotonic() - began:.1f} s, at {megabytes(pid).resident:.1f} MB, from {reached}"
            )
            traffic.connect(url)
            lost += traffic.lost()
        print(
            f"The state folder has {sum(f.stat().st_size for f in (folder / 'state').iterdir()) / 1e6:.0f} MB"
        )
    print(", ".join(f"{kind} {turns:,}" for kind, turns in traffic.sent.most_common()))
    print(*lost[:20], sep="\n", end="\n" if lost else "")
    third, last = medians(parts[4] + parts[5]), medians(parts[8] + parts[9])
    growth = 1 + max(last.resident - third.resident, last.own - third.own) / third.resident
    print(f"Growth: {growth - 1:+.2%}")
    results = [
        held("Memory in the last fifth, against the third", growth, MOST_GROWTH, at_most=True),
        held("Acknowledged and lost", len(lost), 0, at_most=True),
    ]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
