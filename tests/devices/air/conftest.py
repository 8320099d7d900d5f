import json

import pytest


@pytest.fixture(scope="session")
def vectors(shared):
    return json.loads((shared / "facts" / "sep-vectors.json").read_text())
