"""Scenario files that are only loaded, so that many more can be tried than `scenario` can run."""

from fuzz import files
from fuzz.targets import scenario
from testbed.scenario.loader import load

seeds, mutate = scenario.seeds, scenario.mutate


def read(data: bytes) -> None:
    load(files.written("scenario.yaml", data)).notes()


def check(data: bytes) -> None:
    with files.refusing():
        read(data)
