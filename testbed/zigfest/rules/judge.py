"""Judges a conversation against every rule that its evidence allows."""

from testbed.zigfest.rules import attribute_values, customer, exchanges, load, randomness, reports, screen
from testbed.zigfest.rules.cancelling import CancellationJudge, unknown_events
from testbed.zigfest.rules.catalog import RuleFinding
from testbed.zigfest.rules.conversation import Conversation
from testbed.zigfest.rules.events import EventJudge
from testbed.zigfest.rules.histories import sort_by_event
from testbed.zigfest.rules.schedule import DeviceContext, schedules


def judge(conversation: Conversation) -> list[RuleFinding]:
    """List every occasion on which the device kept or broke a rule, in order of time."""
    context, by_event = DeviceContext(conversation), sort_by_event(conversation)
    events = schedules(by_event.histories, context)
    findings = [
        *exchanges.frames(conversation),
        *exchanges.ReplyJudge(conversation).findings(),
        *exchanges.polling(conversation),
        *exchanges.establishment(conversation),
        *attribute_values.answers(context),
        *customer.confirmations(conversation),
        *reports.fields(conversation, by_event),
        *reports.repeats(context, by_event),
        *reports.receipts(context, by_event.histories),
        *reports.clock(context, by_event.histories),
        *reports.time_reading(conversation),
        *unknown_events(context, by_event),
        *randomness.delays(context, events),
    ]
    for event in events:
        findings += EventJudge(event, events, context).findings()
        findings += CancellationJudge(event, context).findings()
    if bench := conversation.bench:
        findings += [
            *customer.opting(context, bench, events),
            *load.set_points(conversation, bench, events),
            *load.relay(conversation, events),
            *screen.messages(conversation, bench),
            *screen.prices(conversation),
            *screen.readings(conversation),
            *screen.local_time(conversation, bench),
        ]
    return sorted(findings, key=lambda finding: finding.time)
