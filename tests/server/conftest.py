import pytest

import testbed
from tests.server.support import http
from tests.services.smt.lab import SCENARIO
from tests.support import write_scenario

FLEET = "fleets: [{name: street, homes: 25, agreements: [rival], devices: {thermostat: 100%}}]\n"


@pytest.fixture(scope="session")
def lab_file(tmp_path_factory):
    return write_scenario(tmp_path_factory.mktemp("lab"), SCENARIO + FLEET)


@pytest.fixture(scope="package")
def one_server(lab_file):
    with testbed.Server(lab_file) as server:
        yield server


@pytest.fixture
def server(one_server):
    one_server.reset()
    return one_server


@pytest.fixture
def call(server):
    """Plain HTTP to the server."""
    with http() as session:
        yield lambda method, path, **options: session.request(
            method, server.url + path, **{"timeout": 60} | options
        )
