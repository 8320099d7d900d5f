"""Scenario files. A small one that is accepted is run as well, unless it has a feed, which would be sent."""

import json
from collections.abc import Iterator
from functools import cache
from random import Random
from typing import Any

import yaml

from fuzz import files, mutations
from fuzz.targets.steps import FIRST, STEPS
from testbed.batch.run import run_plan
from testbed.scenario import bundled
from testbed.scenario.loader import load
from tests.promises.surface_observed import EVERYTHING
from tests.services.smt.lab import SCENARIO

MOST_HOMES, MOST_SECONDS, MOST_STEPS = 30, 4 * 3600, 60

EVERY_KEY = """
version: 1
name: Every key
start: 2023-11-05 00:50
duration: 30m
timezone: America/Chicago
seed: 1
weather: {high: 99F, low: 79F}
network: {backhaul_delay: [2s, 30s], frame_loss: 1%, link: direct}
requesters: [{account: acme}]
homes:
  - name: oak
    agreements: acme
    house: {floor_area: 2000sqft, storeys: 2, insulation: very-good, cooling: 4ton, cop: 3.5, heating: heat-pump,
      water_heater: electric, pool: true, base_load: 1kW, solar: 5kW}
    devices:
      - {type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C, defects: [ignores-cancel],
         price_response: {above: 0.1, offset: 2F}, precool: {offset: 2F, duration: 10m}}
      - {type: switch, load: hvac, group: 1}
fleets:
  - {name: north, homes: 3, tdsp: AEP, agreements: [acme], opt_out: 10%, group: [1, 2],
     devices: {thermostat: 90%, display: 50%, water-heater: 1, pool-pump: 0.5}}
markets:
  dr:
    history: 1h
    bad_quality: 5%
    gaps: {rate: 5%, length: 10m}
    corrections: {share: 80%, after: 10m}
    baseline: {method: 10-of-10, weekdays: 2, weekend_days: 2, adjustment: {length: 15m, gap: 0m, direction: up}}
    losses: {energy: 5%}
    holidays: [labor, 2023-11-04]
    assets:
      - {id: 1, homes: north, resource: 5, dde: Acme, max_load: 2MW, curtailments: [2023-11-04],
         audits: [{id: 1, start: 2023-11-05 00:55, duration: 10m}]}
timeline:
  - {at: +0s, price: {duration: 1h, price: 0.2}}
  - {at: +1m, repeat: {every: 10m, days: weekends, until: 2023-11-06, except: [2023-11-04]},
     load_control: {start: +5m, duration: 3m, cooling_offset: 4F}}
  - {at: +2m, fault: {kind: telemetry_gap, to: north, duration: 5m}}
"""


@cache
def _documents() -> list[Any]:
    def read(text: str) -> Any:
        return yaml.load(text, yaml.BaseLoader)

    actions = [
        step
        for step in STEPS
        if "service" not in step.get("fault", {}) and "delay" not in step.get("fault", {})
    ]
    timelines = [
        [{"at": "+0s"} | step for step in FIRST + actions[at : at + 4]] for at in range(0, len(actions), 4)
    ]
    small = [read(SCENARIO) | {"duration": "10m", "timeline": timeline} for timeline in timelines]
    plants = read(bundled.path_of("pjm").read_text(encoding="utf-8"))
    small.append(plants | {"duration": "3h", "fleets": [{"name": "valley", "homes": "2"}], "timeline": []})
    return [read(EVERY_KEY), read(EVERYTHING.read_text(encoding="utf-8")), *small]


def seeds() -> Iterator[bytes]:
    yield from (json.dumps(document, indent=1).encode() for document in _documents())
    yield EVERY_KEY.encode()
    yield from (bundled.path_of(name).read_bytes() for name in bundled.names())


def mutate(data: bytes, draw: Random) -> bytes | None:
    """JSON is YAML. The byte mutator takes the seeds that are not JSON."""
    return mutations.tree(data, draw, _documents())


def read(data: bytes) -> None:
    plan = load(path := files.written("scenario.yaml", data))
    markets = plan.document.get("markets") or {}
    history = [section.get("history", "1h") for section in markets.values() if isinstance(section, dict)]
    small = (
        plan.population.size <= MOST_HOMES
        and plan.end - plan.start <= MOST_SECONDS
        and len(plan.schedule) <= MOST_STEPS
    )
    if small and not markets.get("feeds") and set(history) <= {"1h", "1d", "2d", "0d"}:
        json.dumps(run_plan(plan, path.with_name("out")).summary, allow_nan=False)


def check(data: bytes) -> None:
    with files.refusing():
        read(data)
