"""Compiling: when it happens, what is said, and where the result is kept."""

import subprocess
import sys

from devices.house import kernel
from tests.support import ROOT


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT, check=True)


def test_checking_a_scenario_does_not_load_numba():
    code = "import sys, testbed.cli, testbed.world.world; from testbed.scenario.loader import load; load('heat-wave')"
    assert python(f"{code}; print('numba' in sys.modules)").stdout == "False\n"


def test_a_warm_start_compiles_nothing_and_says_nothing():
    done = python("from devices.house import kernel; print(len(kernel._step_table.stats.cache_hits))")
    assert (done.stdout, done.stderr) == ("1\n", "")


def test_an_edit_of_any_part_is_compiled_anew(tmp_path):
    (tmp_path / "end_uses").mkdir()
    digests = set()
    for name in "kernel.py", "end_uses/pool.py":
        (tmp_path / name).write_text("x = 1")
        digests.add(kernel._digest(tmp_path))
    assert len(digests) == 2
