import pytest

from tests.services.smt.lab import Lab


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)
