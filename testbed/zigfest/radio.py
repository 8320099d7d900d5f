"""The suite on a real device: the order of the cases, how long they take, and each from set-up to clearing."""

import contextlib
import time
from collections.abc import Sequence
from math import ceil

from pydantic import TypeAdapter, ValidationError

from devices.catalog import SETS_TEMPERATURE
from hardware.settings import StickSettings
from testbed.errors import InputError, SurroundingsError, counted
from testbed.scenario import steps
from testbed.scenario.loader import Plan
from testbed.scenario.units import SetPoint
from testbed.zigfest import radio_plan, transcript
from testbed.zigfest.agenda import Agenda
from testbed.zigfest.cases import Trial
from testbed.zigfest.operator import Operator
from testbed.zigfest.radio_bench import RadioBench, StickGone
from testbed.zigfest.real_time import RealTimeCase
from testbed.zigfest.results import Finding, Result, Status, Verdicts, expectations, judged

_MOST_TRIES = 3
_BETWEEN_CASES_SECONDS = 5


def _why_not_on_radio(plan: Plan) -> str | None:
    return plan.scenario.case.not_on_radio if plan.scenario.case else None


def arranged(trials: Sequence[Trial]) -> list[Trial]:
    """Order the trials so that the device joins in the first, and stays until the others that test joining.

    Raises InputError if one cannot be played on a radio, and does not say so.
    """
    if mistakes := [
        mistake
        for trial in trials
        if not _why_not_on_radio(trial.plan)
        for mistake in radio_plan.obstacles(trial.plan)
    ]:
        raise InputError(*mistakes)
    joining = [trial for trial in trials if not radio_plan.dut_of(trial.plan).joined]

    def turn(trial: Trial) -> int:
        if any(isinstance(scheduled.step.action, steps.Deprovision) for scheduled in trial.plan.schedule):
            return 3
        return 1 if radio_plan.dut_of(trial.plan).joined else 0 if trial is joining[0] else 2

    return sorted(trials, key=turn)


def forecast(trials: Sequence[Trial], *, attended: bool) -> str:
    """Say how long the trials may take."""
    trials = [trial for trial in trials if not _why_not_on_radio(trial.plan)]
    if not trials:
        return "None of these cases can be run on a radio."
    seconds = sum(trial.plan.end - trial.plan.start + _BETWEEN_CASES_SECONDS for trial in trials)
    longest = max(trials, key=lambda trial: trial.plan.end - trial.plan.start)
    text = f"{counted(len(trials), 'case')} in real time: up to {counted(ceil(seconds / 60), 'minute')}"
    text += ", and the time that joining and your answers take." if attended else ", and the time to join."
    if len(trials) > 1:
        minutes = ceil((longest.plan.end - longest.plan.start) / 60)
        text += f" The longest is {longest.case.name}, with up to {counted(minutes, 'minute')}."
    if not attended:
        text += "\nUnattended: checks that need a person (the screen, a button, the power) are skipped."
    return text


def _set_points(line: str) -> tuple[float, float]:
    with contextlib.suppress(ValidationError, ValueError):
        cooling, heating = map(TypeAdapter(SetPoint).validate_python, line.replace(",", " ").split())
        if cooling > heating:
            return cooling, heating
    raise ValueError("give two temperatures with their units, the higher first")


async def run(
    settings: StickSettings,
    device: radio_plan.DeviceUnderTest,
    agenda: Agenda,
    kind: str,
    *,
    attended: bool,
) -> None:
    """Work through an agenda on a device of this type.

    Raises SettingError and StickError when the stick is opened, and SurroundingsError later.
    """
    from hardware.bridge import Bridge

    async with Bridge(settings) as bridge:
        bridge.check(device.mac)
        radio_bench = RadioBench(bridge, device, Operator() if attended else None)
        if radio_bench.operator and kind in SETS_TEMPERATURE:
            text = "Hold the thermostat's set points, and type them: cooling, then heating, as in 78F 68F."
            radio_bench.device = device._replace(
                set_points=await radio_bench.operator.wait(text, _set_points)
            )
        for trial in agenda.trials():
            if reason := _why_not_on_radio(trial.plan):
                skipped = Finding(
                    Status.SKIPPED, trial.plan.start, None, "a run on a radio", f"not run: {reason}", "link"
                )
                result = Result(trial, Verdicts([skipped]))
            else:
                if attended:
                    print(f"{trial.case.name}: {trial.case.title}", flush=True)
                result = await _persist(radio_bench, trial)
            agenda.take(result._replace(keys=bridge.keys()))


async def _persist(radio_bench: RadioBench, trial: Trial) -> Result:
    for attempt in range(_MOST_TRIES):
        try:
            if attempt:
                await radio_bench.clear()
            return await _run(radio_bench, trial)
        except StickGone:
            await radio_bench.regain_stick()
    raise SurroundingsError(f"the stick was lost {_MOST_TRIES} times in one case; try another port or cable")


async def _run(radio_bench: RadioBench, trial: Trial) -> Result:
    began, warnings = time.perf_counter(), []
    mac, failure = radio_bench.device.mac, await radio_bench.prepare(trial.plan)
    if failure:
        plan, expected = radio_bench.simulation.plan, "the device joins before the case"
        verdicts = Verdicts([Finding(Status.FAILED, plan.start, None, expected, failure, "link")])
        lines = transcript.exchange([], plan.zone, radio_bench.link.home, mac)
    else:
        simulation = radio_bench.set_simulation(trial.plan)
        plan, case = simulation.plan, RealTimeCase(radio_bench)
        try:
            answered = await case.play()
        except BaseException:  # not even Ctrl-C leaves the device in an event
            with contextlib.suppress(StickGone, SurroundingsError):
                await radio_bench.clear()
            raise
        lines = transcript.exchange(case.played, plan.zone, radio_bench.link.home, mac)
        verdicts = judged(simulation, case.played, [*answered, *expectations(simulation)])
        warnings = simulation.results.warnings
    await radio_bench.check_stick()
    await radio_bench.clear()
    return Result(trial._replace(plan=plan), verdicts, lines, warnings, time.perf_counter() - began)
