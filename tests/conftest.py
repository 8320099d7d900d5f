import compileall
import importlib
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and so would every process that a test means to interrupt.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_sessionstart():
    """Compile the source and the house model once, here, and not in each process that a test starts."""
    for package in "devices", "hardware", "testbed":
        compileall.compile_dir(ROOT / package, quiet=1)
    importlib.import_module("devices.house.kernel")


def pytest_runtest_setup(item):
    if item.get_closest_marker("realdata") and not SHARED.is_dir():
        pytest.skip("needs the reference files in ../shared")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """`.ci/run` installs everything that a test can need, so there a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("TESTBED_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped, which TESTBED_NO_SKIPS forbids: {report.longrepr}"
    return report


@pytest.fixture
def unmeasured(monkeypatch):
    """For a child process whose disk is full, where `make coverage` could not write either."""
    monkeypatch.delenv("COVERAGE_PROCESS_CONFIG", raising=False)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference files. A test that uses it carries the `realdata` marker."""
    return SHARED
