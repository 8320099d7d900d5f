import pytest

import testbed
from tests.server.support import http
from tests.services.smt.portal.support import SCENARIO, PortalLab, Reader
from tests.support import write_scenario


@pytest.fixture
def lab(tmp_path):
    return PortalLab(tmp_path, SCENARIO)


@pytest.fixture(scope="package")
def one_server(tmp_path_factory):
    with testbed.Server(write_scenario(tmp_path_factory.mktemp("portal"), SCENARIO)) as server:
        yield server


@pytest.fixture
def server(one_server):
    one_server.reset()
    return one_server


@pytest.fixture
def reader(server):
    with http() as session:
        yield Reader(session, server.url)
