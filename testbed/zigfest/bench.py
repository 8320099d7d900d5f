"""Runs one case on one device, on the simulated air link."""

import time
from collections.abc import Callable, Set
from dataclasses import replace
from itertools import count

from devices.air.network import AirNetwork
from testbed.engine.simulation import Simulation
from testbed.scenario import radio
from testbed.scenario.loader import Plan
from testbed.scenario.population import Installed
from testbed.world import views
from testbed.world.air import network_numbers
from testbed.world.home import Home
from testbed.zigfest import transcript
from testbed.zigfest.agenda import Agenda
from testbed.zigfest.case_firmware import CaseFirmware
from testbed.zigfest.cases import Trial, installed_dut
from testbed.zigfest.observing import Sample
from testbed.zigfest.results import Finding, Result, Status, Verdicts, expectations, judged
from testbed.zigfest.rules.catalog import AFTERMATH_SECONDS

_MOST_ATTEMPTS = 1000
_SAMPLE_SECONDS = 5
_MOST_SAMPLES = 500


FirmwareFor = Callable[[Trial, Installed], CaseFirmware]
"""A function that starts a user's firmware as the device under test of a trial."""


def _on_free_networks(trial: Trial, taken: Set[int]) -> tuple[Plan, list[int]]:
    """Give the plan a radio network of its own for each home, as tshark needs to decrypt a shared capture.

    A network follows from the home's name in the scenario, while all else goes by the population.
    """
    scenario = trial.plan.scenario
    for attempt in count():
        homes = [h.model_copy(update={"name": f"{h.name} {trial.label} {attempt}"}) for h in scenario.homes]
        numbers = network_numbers(home.name for home in homes)
        if taken.isdisjoint(numbers) or attempt == _MOST_ATTEMPTS:
            break
    return replace(trial.plan, scenario=scenario.model_copy(update={"homes": homes})), numbers


def _play(simulation: Simulation, home: Home, dut: Installed) -> Verdicts:
    """Play a case, and note what the device shows: before the first step, and every few seconds."""
    plan = simulation.plan
    samples: list[Sample] = [(plan.start, views.device_state(home, dut, plan.start))]

    def watch_until(end: int, step: int) -> None:
        for now in (*range(simulation.now + step, end, step), end):
            simulation.advance(now)
            samples.append((now, views.device_state(home, dut, now)))

    watch_until(plan.end, max(_SAMPLE_SECONDS, (plan.end - plan.start) // _MOST_SAMPLES))
    checked = expectations(simulation)
    watch_until(plan.end + AFTERMATH_SECONDS, _SAMPLE_SECONDS)
    simulation.finish()
    return judged(simulation, plan.schedule, checked, samples)


def run(trial: Trial, networks: Set[int] = frozenset(), firmware: FirmwareFor | None = None) -> Result:
    """Run a case on a network that is none of `networks`. Without `firmware`, the device is simulated."""
    began = time.perf_counter()
    started: list[CaseFirmware] = []

    def external(spec: Installed) -> CaseFirmware | None:
        if firmware is None or spec.mac != dut.mac:
            return None
        started.append(firmware(trial, spec))
        return started[-1]

    index, dut = installed_dut(trial.plan)
    plan, numbers = _on_free_networks(trial, networks)
    radio.require_none(plan.scenario, plan.path)
    simulation = Simulation(plan, external=external, watch=True)
    home = simulation.home(index)
    verdicts = _play(simulation, home, dut)
    lines = transcript.exchange(plan.schedule, plan.zone, home, dut.mac)
    if started and (breakdown := started[0].breakdown):
        # What went wrong from then on is only its consequence.
        held = [f for f in verdicts.findings if f.status is Status.PASSED and f.time < breakdown.time]
        verdicts = Verdicts(
            [
                *held,
                Finding(
                    Status.FAILED,
                    breakdown.time,
                    None,
                    "the device keeps to the protocol",
                    breakdown.reason,
                    "device",
                ),
            ]
        )
        lines = [line for line in lines if line.time <= breakdown.time]
    return Result(
        trial,
        verdicts,
        lines,
        simulation.results.warnings,
        time.perf_counter() - began,
        simulation.capture(),
        simulation.air_keys(),
        AirNetwork(0, numbers[index], 0).pan_id,
        numbers,
    )


def run_all(agenda: Agenda, firmware: FirmwareFor | None = None) -> None:
    """Work through an agenda. The runs that it keeps get different networks, so that they can share a capture."""
    networks, kept = set[int](), 0
    for trial in agenda.trials():
        networks.update(number for result in agenda.results[kept:] for number in result.networks)
        kept = len(agenda.results)
        agenda.take(run(trial, networks, firmware))
