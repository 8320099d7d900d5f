"""The steps that no service answers: a press of a button, and a fault."""

from functools import lru_cache

from testbed.engine.context import ServiceContext
from testbed.engine.steps import StepHandlers, StepResult
from testbed.scenario import steps
from testbed.scenario.timeline import ScheduledStep
from testbed.world import views
from testbed.world.fleet import Outage
from testbed.world.world import World


class FieldSteps:
    """The handlers of the steps `press` and `fault`."""

    def __init__(self, context: ServiceContext, world: World) -> None:
        self._context = context
        self._world = world
        self._members = lru_cache(maxsize=16)(context.plan.population.members)
        """Cached, so that a repeated fault keeps one list of its homes, and not one for each day."""

    def step_handlers(self) -> StepHandlers:
        return {steps.Press: self._press, steps.Fault: self._fault}

    def _press(self, press: steps.Press, _: ScheduledStep) -> StepResult:
        home = self._world.home(self._context.plan.population.index_of(press.home))
        reason = views.press(home, views.installed(home, press.device), press.button, self._context.now)
        return StepResult(
            warning=reason and f"{press.button} on {press.home}'s {press.device} did nothing: {reason}"
        )

    def _fault(self, fault: steps.Fault, _: ScheduledStep) -> None:
        context, now = self._context, self._context.now
        if fault.at_service:
            context.faults.add(fault, now)
            return
        assert fault.duration is not None
        markets, names = context.plan.scenario.markets, fault.to
        if names and fault.kind == "telemetry_gap" and markets and markets.dr:
            names = markets.dr.homes_of(names)
        homes = self._members(None if names is None else tuple(names))
        context.apply(Outage(now, now + fault.duration.total, homes, fault.kind, fault.rate or 0.0))
