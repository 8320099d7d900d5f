"""Judges a conversation against every rule."""

from testbed.zigfest.rules import exchanges, reports
from testbed.zigfest.rules.catalog import RuleFinding
from testbed.zigfest.rules.conversation import Conversation
from testbed.zigfest.rules.events import EventJudge
from testbed.zigfest.rules.histories import sort_by_event
from testbed.zigfest.rules.schedule import DeviceContext, EventSchedule


def judge(conversation: Conversation) -> list[RuleFinding]:
    """Every occasion on which the device kept or broke a rule, in order of time."""
    context, by_event = DeviceContext(conversation), sort_by_event(conversation)
    findings = [
        *exchanges.frames(conversation),
        *exchanges.replies(conversation),
        *exchanges.establishment(conversation),
        *exchanges.confirmations(conversation),
        *reports.fields(conversation, by_event),
        *reports.receipts(context, by_event.histories),
        *reports.clock(context, by_event.histories),
    ]
    events = [EventSchedule(history, context) for history in by_event.histories if history.reports]
    for event in events:
        findings += EventJudge(event, [other for other in events if other is not event], context).findings()
    return sorted(findings, key=lambda finding: finding.time)
