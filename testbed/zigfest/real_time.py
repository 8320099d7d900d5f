"""Plays one case in real time. The link answers the checks that it can, and the operator the others."""

import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from devices.catalog import BUTTONS
from devices.sep import metering
from testbed.engine.expectations import describe, meter_reading, worded
from testbed.engine.results import Check
from testbed.errors import listing
from testbed.scenario import bench, steps, times
from testbed.scenario.step_values import METER
from testbed.scenario.timeline import ScheduledStep
from testbed.zigfest.operator import Prompt, tell, verdict
from testbed.zigfest.radio_bench import SEARCH, RadioBench
from testbed.zigfest.radio_plan import is_at_dut
from testbed.zigfest.results import Finding, Status, finding
from testbed.zigfest.rules.catalog import AFTERMATH_SECONDS

_ON_THE_LINK = ("name", "type", "mac", "status", "joined", "event", "scheduled")
"""The rest of a device's state is for a person to see. A set point in a status report is only a claim."""
_ANSWERS = {
    True: (Status.PASSED, "the operator saw it"),
    False: (Status.FAILED, "the operator saw something else"),
    None: (Status.SKIPPED, "the operator could not see"),
}
_WINDOW_OPENS_SECONDS = 4


def _part(scheduled: ScheduledStep, action: steps.Expect, keys: list[str]) -> ScheduledStep:
    fields = {key: getattr(action, key) for key in ("home", "device", "within", *keys)}
    return scheduled._replace(step=steps.Step.model_construct(expect=steps.Expect.model_construct(**fields)))


def _manual_action(action: object) -> str | None:
    """Say what the operator has to do for a step, if anything."""
    if isinstance(action, steps.Press) and is_at_dut(action):
        return f"{BUTTONS[action.button].instruction} on the device"
    if isinstance(action, steps.Fault) and action.kind == "power_outage":
        return "cut the device's power" if action.to is None or bench.HOME in action.to else None
    return None


class RealTimeCase:
    """One case as it is played on a radio, with the questions that it puts to the operator."""

    def __init__(self, radio_bench: RadioBench) -> None:
        self.played: list[ScheduledStep] = []
        self._bench = radio_bench
        self._simulation = radio_bench.simulation
        self._findings: list[Finding] = []
        self._unasked: list[tuple[ScheduledStep, steps.Expect]] = []
        self._asked: list[tuple[ScheduledStep, Prompt]] = []

    async def play(self) -> list[Finding]:
        """Play the case until every verdict is in, and return the operator's findings. Raises StickGone."""
        simulation, schedule, delay = self._simulation, deque(self._simulation.plan.schedule), 0
        while schedule:
            scheduled = schedule.popleft()
            if not (manual_action := _manual_action(scheduled.step.action)):
                await self._take(scheduled._replace(time=scheduled.time + delay))
            elif operator := self._bench.operator:
                await self._reach(scheduled.time + delay)
                ready = operator.ask(f"Press Enter, and then at once {manual_action}.")
                await self._until(partial(getattr, ready, "answered"))
                delay = simulation.now - scheduled.time  # the rest of the case has waited
                self._do(scheduled._replace(time=simulation.now))
            else:
                for rest in schedule:
                    if isinstance(rest.step.action, steps.Expectation):
                        self._note(rest, Status.SKIPPED, f"unattended: nobody was there to {manual_action}")
                break
        checked = any(isinstance(one.step.action, steps.Expectation) for one in simulation.plan.schedule)
        # A case with no expectations is left to the rules, which have something to judge up to the last.
        end = simulation.plan.end + delay + (0 if checked else AFTERMATH_SECONDS)
        await self._until(lambda: simulation.now > end or (checked and self._is_decided()))
        self._ask_what_is_due(all_of_it=True)
        await self._until(lambda: all(prompt.answered for _, prompt in self._asked))
        for scheduled, prompt in self._asked:
            self._note(scheduled, *_ANSWERS[prompt.answer])
        return self._findings

    def _is_decided(self) -> bool:
        simulation = self._simulation
        return not self._unasked and simulation.results.is_decided(simulation.measurements(), simulation.now)

    async def _until(self, done: Callable[[], Any]) -> None:
        await self._bench.until(done, each_tick=self._ask_what_is_due)

    async def _reach(self, moment: int) -> None:
        """Wait for a time. Nothing is taken from the bridge between the steps of one second."""
        if self._simulation.now < moment:
            await self._until(lambda: self._simulation.now >= moment)

    async def _take(self, scheduled: ScheduledStep) -> None:
        action = scheduled.step.action
        if not (isinstance(action, steps.Expect) and is_at_dut(action)):
            await self._reach(scheduled.time)
            self._do(scheduled)
            return
        if on_link := [key for key in action.asked() if key in _ON_THE_LINK]:
            await self._reach(scheduled.time)
            self._do(_part(scheduled, action, on_link))
        if by_eye := [key for key in action.asked() if key not in _ON_THE_LINK]:
            scheduled = _part(scheduled, action, by_eye)
            if self._bench.operator and scheduled.step.expect:
                await self._reach(scheduled.time)
                self._unasked.append((scheduled, scheduled.step.expect))
                self._ask_what_is_due()
            else:
                self._note(scheduled, Status.SKIPPED, f"unattended: only a person can see {listing(by_eye)}")

    def _do(self, scheduled: ScheduledStep) -> None:
        action, simulation = scheduled.step.action, self._simulation
        self.played.append(scheduled)
        simulation.play(scheduled)
        if isinstance(action, steps.Provision) and is_at_dut(action):
            simulation.at(simulation.now + _WINDOW_OPENS_SECONDS, self._remind)
        elif isinstance(action, steps.Fault) and _manual_action(action) and action.duration:
            simulation.at(simulation.now + action.duration.total, tell, "Restore the device's power now.")

    def _remind(self) -> None:
        if not self._bench.joined:
            tell(SEARCH)

    def _note(self, scheduled: ScheduledStep, status: Status, seen: str) -> None:
        action = scheduled.step.action
        assert isinstance(action, steps.Expectation)
        check = Check(
            scheduled.time,
            scheduled.line,
            scheduled.step.kind,
            describe(action),
            status is Status.PASSED,
            seen,
        )
        self._findings.append(finding(check, status))

    def _ask_what_is_due(self, *, all_of_it: bool = False) -> None:
        """Put the waiting questions. One about a reading waits for the device to take one, as the meter moves on."""
        for scheduled, action in list(self._unasked):
            deadline = scheduled.time + action.within_seconds
            of_meter = METER in (action.demand_kw, action.delivered_kwh)
            if of_meter and not (
                all_of_it or self._simulation.now >= deadline or self._has_read_meter(scheduled.time)
            ):
                continue
            assert self._bench.operator is not None
            self._unasked.remove((scheduled, action))
            what = " and ".join(self._wording(key, getattr(action, key)) for key in action.asked())
            left = 0 if of_meter else deadline - int(time.time())
            text = f"Does the device show {what} {f'within {left} s' if left > 0 else 'now'}? [y/n/s]"
            self._asked.append((scheduled, self._bench.operator.ask(text, verdict)))

    def _has_read_meter(self, since: int) -> bool:
        return any(
            frame_record.time >= since and frame_record.mac == self._bench.device.mac
            for frame_record in self._bench.link.home.traffic
            if frame_record.from_esi and frame_record.frame[0] == metering.CLUSTER
        )

    def _wording(self, key: str, value: Any) -> str:
        now = self._simulation.now
        if value is None:
            return f"no {key}"
        if key == "clock":
            return (
                f"the time {times.local(now + value.delay, self._simulation.plan.zone):%H:%M} (to a minute)"
            )
        if key in ("demand_kw", "delivered_kwh"):
            demand = key == "demand_kw"
            amount = meter_reading(self._bench.link.home, now)[not demand] if value == METER else value
            return f"a demand of about {amount:.2f} kW" if demand else f"about {amount:.2f} kWh delivered"
        return f"{key.replace('_setpoint', ' set point')} {worded(key, value)}"
