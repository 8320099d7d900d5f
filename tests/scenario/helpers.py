import pytest

import testbed
from testbed.scenario.loader import load
from tests.support import write_scenario


def plan_of(folder, text=""):
    return load(write_scenario(folder, text))


def mistakes_in(path):
    """The line and the message of each."""
    with pytest.raises(testbed.InputError) as caught:
        testbed.run(path)
    return [(mistake.line, mistake.message) for mistake in caught.value.mistakes]


def mistakes(folder, text):
    return mistakes_in(write_scenario(folder, text))


def only_mistake(folder, text):
    (mistake,) = mistakes(folder, text)
    return mistake
