"""Runs one case on one device, on the simulated air link."""

import time
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import NamedTuple, Protocol

from devices.air.network import AirNetwork
from testbed.batch.sharding import simulate
from testbed.scenario import bench
from testbed.scenario.loader import Plan
from testbed.scenario.population import Installed
from testbed.world.air import network_numbers
from testbed.world.links import Outside
from testbed.zigfest import transcript
from testbed.zigfest.cases import Trial
from testbed.zigfest.results import Finding, Result, Status, judged

_MOST_ATTEMPTS = 1000


class Breakdown(NamedTuple):
    """A device stopped taking part."""

    time: int
    reason: str


class Guest(Outside, Protocol):
    """A device under test that is not simulated here, for the length of one case."""

    breakdown: Breakdown | None


Host = Callable[[Trial, Installed], Guest]


def _on_free_networks(trial: Trial, taken: set[int]) -> tuple[Plan, list[int]]:
    """The plan with a radio network of its own for each home, as tshark needs to decrypt a shared capture.

    A network follows from the home's name in the scenario, while all else goes by the population.
    """
    scenario = trial.plan.scenario
    for attempt in count():
        homes = [h.model_copy(update={"name": f"{h.name} {trial.label} {attempt}"}) for h in scenario.homes]
        numbers = network_numbers(home.name for home in homes)
        if taken.isdisjoint(numbers) or attempt == _MOST_ATTEMPTS:
            break
    taken.update(numbers)
    return replace(trial.plan, scenario=scenario.model_copy(update={"homes": homes})), numbers


def run(trial: Trial, networks: set[int], host: Host | None = None) -> Result:
    """`networks` collects those of the runs that share a capture. Without `host`, the device is simulated."""
    began = time.perf_counter()
    guests: list[Guest] = []

    def outside(spec: Installed) -> Guest | None:
        if host is None or spec.mac != dut.mac:
            return None
        guests.append(host(trial, spec))
        return guests[-1]

    population = trial.plan.population
    index = population.home(bench.HOME)
    assert index is not None, "a case is checked when it is read"
    dut = next(spec for spec in population.devices_of(index) if spec.name == bench.DEVICE)
    plan, numbers = _on_free_networks(trial, networks)
    simulation, measurements = simulate(plan, outside=outside, watch=True)
    lines = transcript.exchange(plan.schedule, plan.zone, simulation.home(index), dut.mac)
    findings = judged(simulation, measurements, lines)
    if guests and (breakdown := guests[0].breakdown):
        # What went wrong from then on is only its consequence.
        findings = [f for f in findings if f.status is Status.PASSED and f.time < breakdown.time]
        expected = "the device keeps to the protocol"
        findings.append(Finding(Status.FAILED, breakdown.time, None, expected, breakdown.reason, "device"))
        lines = [line for line in lines if line.time <= breakdown.time]
    findings.sort(key=lambda finding: (finding.time, finding.line or 0))
    pan_id = AirNetwork(0, numbers[index], 0).pan_id
    return Result(
        trial,
        findings,
        lines,
        simulation.results.warnings,
        pan_id,
        simulation.capture(),
        simulation.air_keys(),
        time.perf_counter() - began,
    )
