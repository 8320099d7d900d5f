"""The steps that no service answers: a press of a button, a fault, and a disconnection."""

from functools import lru_cache

import numpy as np

from devices import draws
from testbed.ami.indices import Indices
from testbed.ami.request_index import DISCONNECT
from testbed.engine.context import ServiceContext
from testbed.engine.steps import StepHandlers, StepResult
from testbed.errors import counted
from testbed.scenario import steps
from testbed.scenario.timeline import ScheduledStep
from testbed.world.fleet import Outage
from testbed.world.world import World


class FieldSteps:
    """The handlers of the steps `press`, `fault` and `disconnect`."""

    def __init__(self, context: ServiceContext, world: World) -> None:
        self._context = context
        self._world = world
        self._members = lru_cache(maxsize=16)(context.plan.population.members)
        """Cached, so that a repeated fault keeps one list of its homes, and not one for each day."""

    def step_handlers(self) -> StepHandlers:
        return {steps.Press: self._press, steps.Fault: self._fault, steps.Disconnect: self._disconnect}

    def _press(self, press: steps.Press, _: ScheduledStep) -> StepResult:
        home = self._context.plan.population.index_of(press.home)
        reason = self._context.act(self._world.press, home, press.device, press.button)
        return StepResult(
            warning=reason and f"{press.button} on {press.home}'s {press.device} did nothing: {reason}"
        )

    def _disconnect(self, action: steps.Disconnect, step: ScheduledStep) -> None:
        context, now = self._context, self._context.now
        homes = self._members(None if action.to is None else tuple(action.to))
        entry = context.request_index.enter_disconnection(action.id, step.line, now, len(homes))
        context.apply(Outage(now, now + 60 * action.duration, homes, DISCONNECT, event=entry.number))

    def _fault(self, fault: steps.Fault, _: ScheduledStep) -> StepResult:
        context, now = self._context, self._context.now
        if fault.at_service:
            context.faults.add(fault, now)
            return StepResult()
        assert fault.duration is not None
        markets, names = context.plan.scenario.markets, fault.to
        if names and fault.kind == "telemetry_gap" and markets and markets.dr:
            names = markets.dr.homes_of(names)
        homes = self._members(None if names is None else tuple(names))
        if fault.share is not None:
            among, homes = homes, self._share_of(homes, fault.share, fault.kind)
            if not len(homes):
                asked = f"{100 * fault.share:g}% of {counted(len(among), 'home')}"
                return StepResult(warning=f"{fault.kind} struck nobody: {asked} rounds to none")
        context.apply(Outage(now, now + fault.duration.total, homes, fault.kind, fault.rate or 0.0))
        return StepResult()

    def _share_of(self, homes: Indices, share: float, kind: str) -> Indices:
        """Draw a share of some homes, to the nearest home. The draw differs by the seed, the kind and the time."""
        drawn = draws.derive_all(self._context.plan.population.keys(homes), kind, self._context.now)
        return np.sort(homes[np.argsort(drawn)[: int(share * len(homes) + 0.5)]])
