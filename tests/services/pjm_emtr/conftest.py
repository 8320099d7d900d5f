import pytest

from tests.services.pjm_emtr.lab import Lab


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)
