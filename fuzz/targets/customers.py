"""Customer lists. One that is accepted is run as a fleet."""

import json
from collections.abc import Iterator

import testbed
from fuzz import files
from tests.scenario.test_customers import CLEAN, FORMS

SCENARIO = b"""
start: 2023-08-01 12:00
duration: 5m
weather: {constant: 35C}
fleets: [{name: city, file: list, devices: {thermostat: 100%, pool-pump: 100%}}]
"""

mutate = files.mutate


def seeds() -> Iterator[bytes]:
    yield CLEAN.encode()
    yield b"esiid,storeys,cop,heating,water_heater,base_load,solar\n10443720001234567,2,3.5,gas,electric,1kW,5kW"
    yield from (form.encode() if isinstance(form, str) else form for form in FORMS.values())


def read(data: bytes) -> None:
    files.written("list", data)
    json.dumps(testbed.run(files.written("customers.yaml", SCENARIO)), allow_nan=False)


def check(data: bytes) -> None:
    with files.refusing():
        read(data)
