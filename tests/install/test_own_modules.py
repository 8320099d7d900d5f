"""A user's own `devices.py` or `hardware/` breaks nothing of the product's, and the product nothing of theirs."""

import os
import signal
import subprocess
import sys
import time
import tomllib

import pytest

import testbed
from tests.support import ROOT, write_scenario

SCRIPT = """
import devices, testbed
try:
    testbed.run("missing.yaml")
except testbed.InputError as error:
    print(*error.mistakes[0])
print(testbed.run("scenario.yaml", "out")["energy_kwh"])
with testbed.Simulation("scenario.yaml") as sim:
    import hardware
    sim.advance(60)
    assert __import__("devices") is devices
    print(sim.finish()["energy_kwh"])
print(devices.MINE, hardware.MINE)
"""
TEST = """
import devices, hardware, pytest

@pytest.mark.han_testbed("scenario.yaml", security="strict")
def test_it(han_testbed):
    han_testbed.smt("acme").service.processSMTxPHANStatusComprehensiveRequest({"RequestType": "ONETIME"})
    assert [request["status"] for request in han_testbed.requests()] == ["ACK"]
    assert devices.MINE and hardware.MINE
"""


@pytest.fixture
def project(tmp_path):
    (tmp_path / "devices.py").write_text("MINE = True\n")
    (tmp_path / "hardware").mkdir()
    (tmp_path / "hardware/__init__.py").write_text("MINE = True\n")
    write_scenario(tmp_path, "duration: 10m")
    return tmp_path


def python(folder, *arguments, **environment):
    line, environment = [sys.executable, *arguments], os.environ | environment
    done = subprocess.run(line, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_python_m_runs(project):
    python(project, "-m", "testbed", "run", "scenario.yaml")
    assert (project / "out/scenario/load.csv").is_file()


def test_the_command_runs_with_the_folder_on_pythonpath(project):
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["scripts"]
    code = "from {0} import {1}; {1}()".format(*scripts["testbed"].split(":"))
    assert "is valid" in python(project, "-P", "-c", code, "check", "scenario.yaml", PYTHONPATH=str(project))


def test_a_script_has_its_own_modules_and_the_same_result(project):
    (project / "script.py").write_text(SCRIPT)
    energy = testbed.run(project / "scenario.yaml")["energy_kwh"]
    assert python(project, "script.py").splitlines() == [
        "missing.yaml None no such file",
        *[str(energy)] * 2,
        "True True",
    ]
    assert (project / "out/summary.json").is_file()


def test_an_interrupted_script_leaves_no_run_behind(project):
    write_scenario(project, "duration: 3000d")
    line = [sys.executable, "-c", "import testbed; testbed.run('scenario.yaml', 'out')"]
    with subprocess.Popen(line, cwd=project, stderr=subprocess.PIPE, text=True) as script:
        while script.poll() is None and not any(project.glob("out/.unfinished-*/air.pcap")):
            time.sleep(0.02)
        script.send_signal(signal.SIGINT)
        assert script.communicate()[1].endswith("KeyboardInterrupt\n")
    assert list(project.glob("out/*")) == []


def test_the_fixture_serves_and_signs(project):
    (project / "test_mine.py").write_text(TEST)
    alone = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONPATH": str(project)}
    assert "1 passed" in python(project, "-m", "pytest", "-p", "pytest_han_testbed", **alone)


def test_a_folder_without_an_init_file_can_still_be_imported(tmp_path):
    for name in ("devices", "hardware"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "mine.py").write_text(f"print('my {name}')\n")
    code = "import devices.mine, hardware.mine, devices.draws, hardware.errors"
    assert python(tmp_path, "-c", code) == "my devices\nmy hardware\n"
