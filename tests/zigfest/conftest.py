import pytest

from tests.support import command


@pytest.fixture(scope="session")
def sound(tmp_path_factory):
    """The whole suite as a user runs it: how the command ended, and its folder."""
    folder = tmp_path_factory.mktemp("sound")
    return command("zigfest", cwd=folder), folder / "out" / "zigfest"
