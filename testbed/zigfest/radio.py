"""The suite on a real device: the order of the cases, how long they take, and each from set-up to clearing."""

import contextlib
import time
from collections.abc import Callable, Sequence
from math import ceil

from pydantic import TypeAdapter, ValidationError

from devices.catalog import SETS_TEMPERATURE
from hardware.settings import StickSettings
from testbed.errors import InputError, SurroundingsError, counted
from testbed.scenario import steps
from testbed.scenario.units import SetPoint
from testbed.zigfest import present, transcript
from testbed.zigfest.attending import Attendance
from testbed.zigfest.cases import Trial
from testbed.zigfest.operator import Operator
from testbed.zigfest.results import Finding, Result, Status, judged
from testbed.zigfest.rig import Rig, StickGone

_MOST_TRIES = 3
_BETWEEN_CASES_SECONDS = 5


def arranged(trials: Sequence[Trial]) -> list[Trial]:
    """The device joins in the first case that tests joining, and stays until the others. Raises InputError."""
    if mistakes := [mistake for trial in trials for mistake in present.obstacles(trial.plan)]:
        raise InputError(*mistakes)
    joining = [trial for trial in trials if not present.dut_of(trial.plan).joined]

    def turn(trial: Trial) -> int:
        if any(isinstance(scheduled.step.action, steps.Deprovision) for scheduled in trial.plan.schedule):
            return 3
        return 1 if present.dut_of(trial.plan).joined else 0 if trial is joining[0] else 2

    return sorted(trials, key=turn)


def forecast(trials: Sequence[Trial], *, attended: bool) -> str:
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
    subject: present.Subject,
    trials: Sequence[Trial],
    told: Callable[[Result], None],
    *,
    attended: bool,
) -> list[Result]:
    """Raises SettingError and StickError when the stick is opened, and SurroundingsError later."""
    from hardware.bridge import Bridge

    results = []
    async with Bridge(settings) as bridge:
        bridge.check(subject.mac)
        rig = Rig(bridge, subject, Operator() if attended else None)
        if rig.operator and trials[0].type in SETS_TEMPERATURE:
            text = "Hold the thermostat's set points, and type them: cooling, then heating, as in 78F 68F."
            rig.subject = subject._replace(set_points=await rig.operator.wait(text, _set_points))
        for trial in trials:
            if attended:
                print(f"{trial.case.name}: {trial.case.title}", flush=True)
            results.append((await _persist(rig, trial))._replace(keys=bridge.keys()))
            told(results[-1])
    return results


async def _persist(rig: Rig, trial: Trial) -> Result:
    for attempt in range(_MOST_TRIES):
        try:
            if attempt:
                await rig.clear()
            return await _run(rig, trial)
        except StickGone:
            await rig.regain_stick()
    raise SurroundingsError(f"the stick was lost {_MOST_TRIES} times in one case; try another port or cable")


async def _run(rig: Rig, trial: Trial) -> Result:
    began, warnings = time.perf_counter(), []
    mac, failure = rig.subject.mac, await rig.prepare(trial.plan)
    if failure:
        plan, expected = rig.simulation.plan, "the device joins before the case"
        findings = [Finding(Status.FAILED, plan.start, None, expected, failure, "link")]
        lines = transcript.exchange([], plan.zone, rig.link.home, mac)
    else:
        simulation = rig.set_simulation(trial.plan)
        plan, attendance = simulation.plan, Attendance(rig)
        try:
            findings = await attendance.play()
        except BaseException:  # not even Ctrl-C leaves the device in an event
            with contextlib.suppress(StickGone, SurroundingsError):
                await rig.clear()
            raise
        lines = transcript.exchange(attendance.played, plan.zone, rig.link.home, mac)
        findings += judged(simulation, simulation.measurements(), lines)
        warnings = simulation.results.warnings
    await rig.check_stick()
    await rig.clear()
    findings.sort(key=lambda finding: (finding.time, finding.line or 0))
    seconds = time.perf_counter() - began
    return Result(trial._replace(plan=plan), findings, lines, warnings, None, b"", {}, seconds)
