"""Checks that reach across `markets.eem`, and from the steps to it."""

from collections.abc import Callable

from testbed.errors import suggestion
from testbed.scenario.eem import Eem, MeasureStep, SubmitMeasure
from testbed.scenario.markets import Markets
from testbed.scenario.part import Part

Complain = Callable[[int | None, str], None]
Unique = Callable[[str, list[tuple[Part, str | None]]], None]


def check_eem(eem: Eem, complain: Complain, unique: Unique, excused: set[str]) -> None:
    names = [participant.name for participant in eem.participants]
    unique("id", [(participant, str(participant.id)) for participant in eem.participants])
    unique("name", [(participant, participant.name) for participant in eem.participants])
    unique("id", [(measure, str(measure.id)) for measure in eem.measures])
    unique("type", [(use, use.type) for use in eem.end_uses])
    for measure in eem.measures:
        if measure.lead not in names and "markets" not in excused:
            advice = suggestion(measure.lead, names)
            complain(measure.line("lead"), f"lead: '{measure.lead}' is not a participant; {advice}")


def check_eem_step(kind: str, action: Part, markets: Markets | None, complain: Complain) -> None:
    """Passes any step that has nothing to do with EEM."""
    at_fault = getattr(action, "service", None) == "eem"
    if not (at_fault or isinstance(action, MeasureStep)):
        return
    if markets is None or markets.eem is None:
        what = "service: eem" if at_fault else kind
        complain(action.line("service"), f"{what} needs `markets.eem` in the scenario")
    elif isinstance(action, SubmitMeasure) and action.by not in (users := [u.name for u in markets.users]):
        advice = suggestion(action.by, users)
        complain(action.line("by"), f"by: '{action.by}' is not one of markets.users; {advice}")
