import shutil

import pytest

from testbed.security.authority import issue_certificates
from tests.security.messages import ACCOUNTS


@pytest.fixture(scope="session")
def certs(tmp_path_factory):
    """One folder of certificates, which no test changes."""
    folder = tmp_path_factory.mktemp("certs")
    issue_certificates(ACCOUNTS, folder)
    return folder


@pytest.fixture
def own_certs(certs, tmp_path):
    """A copy to change."""
    return shutil.copytree(certs, tmp_path / "certs")
