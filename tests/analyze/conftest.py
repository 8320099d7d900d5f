import pytest

from tests.analyze import captures


@pytest.fixture(scope="session")
def suite():
    """The capture of the whole sound suite."""
    return captures.of_cases()


@pytest.fixture(scope="session")
def joining():
    """A thermostat joins, establishes a key, reads the time and reports on an event."""
    return captures.of_cases(["time-synchronization"], "thermostat")
