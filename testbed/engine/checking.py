"""Checks a step that is given while a simulation runs."""

from typing import Any

from pydantic import ValidationError

from testbed.engine.simulation import Simulation
from testbed.scenario import steps
from testbed.scenario.references import References


class BadStep(Exception):
    """A step that cannot be taken, with all that is wrong with it."""

    def __init__(self, *problems: str) -> None:
        super().__init__("; ".join(problems))
        self.problems = problems


def checked_step(simulation: Simulation, typed: Any) -> steps.Step:
    """Turn plain data into a step that can be taken now, or raise BadStep."""
    plan = simulation.plan
    if not isinstance(typed, dict):
        raise BadStep('a step is a JSON object, such as {"cancel_all": {}}')
    if timing := [key for key in ("at", "repeat", "when") if key in typed]:
        raise BadStep(f"a step here is done now, so it takes no '{timing[0]}'")
    try:
        step = steps.Step.model_validate(typed)
    except ValidationError as error:
        raise BadStep(*(problem["msg"] for problem in error.errors())) from None
    problems = (
        ["file: a step here never reads a file; send `xml`"]
        if step.soap and step.soap.file is not None
        else []
    )
    references = References(plan.scenario, plan.population, lambda _, problem: problems.append(problem))
    named = vars(step.action)
    ids = named.get("id"), named.get("event"), *(named.get("scheduled") or ())
    references.check_step(step, simulation.now, plan.zone, simulation.request_index.words_with(ids))
    if objection := simulation.objection(step.action):
        problems.append(objection)
    if problems:
        raise BadStep(*problems)
    return step
