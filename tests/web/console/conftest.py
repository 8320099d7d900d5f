import pytest

import testbed
from tests.browser import CHROMIUM, chromium
from tests.server.support import http
from tests.web.console.support import Reader


@pytest.fixture(scope="package")
def one_server():
    with testbed.Server("neighbourhood") as server, http() as session:
        yield server, session


@pytest.fixture
def server(one_server):
    server, session = one_server
    session.put(f"{server.url}/api/clock", json={"speed": 0})
    server.reset()
    return server


@pytest.fixture
def reader(server):
    with http() as session:
        yield Reader(session, server.url)


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("needs chromium on PATH")
    with chromium() as launched:
        yield launched
