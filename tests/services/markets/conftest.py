import pytest

import testbed
from tests import browser as browsing
from tests.services.markets.lab import scenario


@pytest.fixture(scope="package")
def running(tmp_path_factory):
    with testbed.Server(scenario(tmp_path_factory.mktemp("displays"))) as server:
        yield server


@pytest.fixture
def server(running):
    running.reset()
    return running


@pytest.fixture(scope="package")
def browser():
    if browsing.CHROMIUM is None:
        pytest.skip("Chromium is not installed")
    with browsing.chromium() as launched:
        yield launched
