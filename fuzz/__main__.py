"""Fuzzes each target in turn, or with --again repeats one input."""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

import fuzz


def campaign(name: str, seconds: int, folder: Path) -> bool:
    """Gives whether it was clean. libFuzzer never returns, so it runs in a child. The corpus is kept, and grows."""
    shutil.rmtree(folder / "faults", ignore_errors=True)
    for part in ("corpus", "faults", "scratch"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    with (folder / "log.txt").open("w") as log:
        line = [sys.executable, "-m", "fuzz.engine", name, str(seconds), folder]
        status = subprocess.run(line, stdout=log, stderr=log, check=False).returncode
    shutil.rmtree(folder / "scratch")
    lines = (folder / "log.txt").read_text(errors="replace").splitlines()
    done = next((line.split() for line in reversed(lines) if "\tDONE " in line), None)
    faults = sorted(folder.glob("faults/*.txt"))
    if status or not done:
        print(f"{name}: ended with status {status}; see {folder / 'log.txt'}")
    else:
        print(f"{name}: {int(done[0][1:]):,} inputs, {int(done[3]):,} edges, kinds of fault: {len(faults)}")
    for fault in faults:
        print(f"  {fault}: {fault.read_text(errors='replace').splitlines()[0][:200]}")
    sys.stdout.flush()
    return not (status or faults)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m fuzz", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="TARGET", help=f"{', '.join(fuzz.NAMES)}; all by default")
    parser.add_argument("--seconds", type=int, default=60, help="for each target")
    parser.add_argument("--out", type=Path, default=Path("out/fuzz"))
    parser.add_argument("--again", type=Path, metavar="FILE", help="an input for the one TARGET")
    given = parser.parse_args()
    if unknown := [name for name in given.names if name not in fuzz.NAMES]:
        parser.error(f"{unknown[0]} is not a target; they are {', '.join(fuzz.NAMES)}")
    if given.again:
        if len(given.names) != 1:
            parser.error("--again takes one TARGET")
        fuzz.target(given.names[0]).check(given.again.read_bytes())
    else:
        clean = [campaign(name, given.seconds, given.out / name) for name in given.names or fuzz.NAMES]
        sys.exit(not all(clean))


main()
