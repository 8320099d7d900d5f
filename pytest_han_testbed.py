"""The `han_testbed` fixture.

pytest loads this module in every project that has the package installed. So it stands outside the package,
and imports nothing of it until a test asks for the fixture.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from testbed import Server


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        "han_testbed(scenario, **options): what the han_testbed fixture serves, with the options of testbed.Server",
    )


@pytest.fixture
def han_testbed(request: pytest.FixtureRequest) -> Iterator[Server]:
    """A paused testbed of its own for this test. A relative path is looked for beside the test file first."""
    from testbed import InputError, Server

    marker = request.node.get_closest_marker("han_testbed")
    options = dict(marker.kwargs) if marker else {}
    if marker and marker.args:
        options["scenario"] = marker.args[0]
    if "scenario" in options and (beside := Path(request.path).parent / options["scenario"]).is_file():
        options["scenario"] = beside
    with ExitStack() as stack:
        try:
            server = stack.enter_context(Server(**options))
        except InputError as error:  # The mistakes say it all, and our own frames would bury them.
            raise pytest.fail.Exception(f"han_testbed: {error}", pytrace=False) from None
        yield server
