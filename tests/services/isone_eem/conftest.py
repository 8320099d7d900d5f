import pytest

import testbed
from tests.services.isone_eem.lab import Eem, scenario


@pytest.fixture(scope="package")
def shared_server(tmp_path_factory):
    with testbed.Server(scenario(tmp_path_factory.mktemp("eem"))) as running:
        yield running


@pytest.fixture
def server(shared_server):
    shared_server.reset()
    return shared_server


@pytest.fixture
def as_user(server):
    clients = []

    def client(user):
        clients.append(Eem(server.url, user))
        return clients[-1]

    yield client
    for one in clients:
        one.session.close()


@pytest.fixture
def eem(as_user):
    return as_user("trader")
