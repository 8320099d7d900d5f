"""Installs the committed product in every way that it should work, and tries each: `make installs`.

It needs uv, git and the package index, and takes minutes, so it is no part of the suite.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SOURCES = ("wheel", "git")


def output(*line, **options):
    done = subprocess.run(line, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options)
    done.check_returncode()
    return done.stdout.strip()


def shipped(checkout):
    """What the installed product must hold, from the checkout and not from the wheel."""
    tracked = output("git", "ls-files", "devices", "hardware", "testbed", "scenarios", cwd=checkout)
    return tracked + "\n"


def attempt(scratch, python, requirement, extras, resolution):
    # Always the same path, so that what has been compiled once serves again.
    venv, environment = scratch / "venv", os.environ | {"PYTHONPYCACHEPREFIX": str(scratch / "compiled")}
    for name in ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE"):
        environment.pop(name, None)
    output("uv", "venv", "--clear", "--python", python, venv)
    install = ("uv", "pip", "install", "--python", venv)
    if resolution == "oldest":  # uv takes only what it is given itself for a direct dependency
        project = scratch / "checkout/pyproject.toml"
        chosen = [f"--extra={extra}" for extra in extras]
        output(*install, "--resolution=lowest-direct", "--only-binary=:all:", "-r", project, *chosen)
    output(*install, f"han-testbed[{','.join(extras)}] @ {requirement}", "pytest")
    interpreter = venv / ("Scripts" if os.name == "nt" else "bin") / "python"
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        line = interpreter, "-P", Path(__file__).with_name("smoke.py"), scratch / "shipped.txt", *extras
        return output(*line, cwd=folder, env=environment)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pythons", nargs="+", metavar="PYTHON", help="a version such as 3.11, or a path")
    parser.add_argument("--source", action="append", choices=SOURCES, help="both by default")
    parser.add_argument("--extras", action="append", metavar="A,B", help="by default none, then each alone")
    parser.add_argument("--oldest", action="store_true", help="only the oldest libraries that are allowed")
    given, failed = parser.parse_args(), 0
    with tempfile.TemporaryDirectory(prefix="han-testbed-installs-") as folder:
        scratch = Path(folder).resolve()
        output("git", "clone", "--quiet", ROOT, checkout := scratch / "checkout")
        print("Commit", output("git", "log", "--format=%h %s", "-1", cwd=checkout), flush=True)
        (scratch / "shipped.txt").write_text(shipped(checkout), encoding="utf-8")
        output("uv", "build", "--out-dir", scratch / "dist", checkout)  # the wheel, by way of the sdist
        urls = {"wheel": next(scratch.glob("dist/*.whl")).as_uri(), "git": f"git+{checkout.as_uri()}"}
        project = tomllib.loads((checkout / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        offered = [name for name in project["optional-dependencies"] if name != "dev"]
        sets = [[*filter(None, text.split(","))] for text in given.extras or ["", *offered]]
        rows = [*itertools.product(given.pythons, given.source or SOURCES, sets, ["newest"])] * (
            not given.oldest
        )
        for python, source, extras, resolution in [*rows, (given.pythons[0], "wheel", offered, "oldest")]:
            began = time.monotonic()
            try:
                said = f"ok: {attempt(scratch, python, urls[source], extras, resolution)}"
            except subprocess.CalledProcessError as error:
                said, failed = f"FAILED on {python}\n{error.stdout[-4000:]}", failed + 1
            row = f"{source}, {'+'.join(extras) or 'no extras'}, {resolution} libraries"
            print(f"{row} ({time.monotonic() - began:.0f} s) {said}", flush=True)
    sys.exit(failed > 0)


if __name__ == "__main__":
    main()
