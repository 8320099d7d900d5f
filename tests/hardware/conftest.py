import os
from importlib.util import find_spec

import pytest


def pytest_runtest_setup(item):
    if not hasattr(os, "openpty"):
        pytest.skip("needs pseudo-terminals")
    if find_spec("pytest_asyncio") is None:
        pytest.skip("needs pytest-asyncio")


@pytest.fixture(params=[13, 14, 19], ids="ezsp{}".format)
def ezsp(request):
    return request.param
