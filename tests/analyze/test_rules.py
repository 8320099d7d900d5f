"""The judge on its own, with each side of each boundary."""

from math import inf

import pytest

from devices.sep import clock, drlc, messaging, zcl
from devices.sep.command import EPOCH
from devices.sep.drlc import Attribute
from devices.sep.drlc import EventStatus as S
from testbed.zigfest.rules.catalog import Ruling
from testbed.zigfest.rules.conversation import Conversation, Coverage, HeardFrame
from testbed.zigfest.rules.judge import judge

NOON = 1_690_909_200
WIRE = NOON - EPOCH


def event(at=0, number=1, start=100, minutes=10, **fields):
    fields = {"device_class": 1, "start_time": 0 if start is None else WIRE + start, **fields}
    return at, True, drlc.LoadControlEvent.of(issuer_event_id=number, duration_minutes=minutes, **fields)


def cancel(at, number=1, **fields):
    return (
        at,
        True,
        drlc.CancelLoadControlEvent.of(**{"issuer_event_id": number, "device_class": 1, **fields}),
    )


def report(at, status, number=1, error=0, **fields):
    values = {"issuer_event_id": number, "event_status": status, "event_status_time": WIRE + at + error}
    fields = {"criticality_applied": 1, **fields}
    return at, False, drlc.ReportEventStatus.of(**values, **fields)


def judged(*steps, heard=((-inf, 9000),), attributes=None):
    """The rules that were not simply kept. The listener's clock starts at 0, and everything is delivered at once."""
    frames = [
        HeardFrame(number, at, from_esi, what if isinstance(what, tuple) else zcl.encode(what, number), at)
        for number, (at, from_esi, what) in enumerate(sorted(steps, key=lambda step: step[0]), 1)
    ]
    findings = judge(Conversation(frames, Coverage(heard), attributes=attributes or {}))
    return {f"{f.rule.name} {f.ruling}" for f in findings if f.ruling is not Ruling.PASSED}


TAKEN = event(), report(0, S.RECEIVED)
RUNNING = *TAKEN, report(100, S.STARTED)
WHOLE = *RUNNING, report(700, S.COMPLETED)
BOTH = event(event_control=3), report(0, S.RECEIVED)
SECOND = (
    event(200, 2, 300, 1),
    report(200, S.RECEIVED, 2),
    report(300, S.STARTED, 2),
    report(360, S.COMPLETED, 2),
)
READ = 5, True, zcl.general(drlc.CLUSTER, zcl.FROM_SERVER, 77, zcl.ReadAttributes, b"\0\0")
UNKNOWN = 5, True, (drlc.CLUSTER, b"\x09\x09\x7f")
TIME = -5, True, (clock.CLUSTER, b"\x18\1\1\0\0\0\xe2" + (WIRE - 5).to_bytes(4, "little"))
MESSAGE = (
    0,
    True,
    messaging.DisplayMessage.of(message_id=4, message_control=0x80, duration_minutes=5, message=b"Hi"),
)


def confirmation(number):
    return 9, False, messaging.MessageConfirmation.of(message_id=number, confirmation_time=WIRE + 9)


def answer(sequence, payload, command=1):
    return 6, False, (drlc.CLUSTER, bytes((0x10, sequence, command)) + bytes.fromhex(payload))


def skewed(error):
    return TIME, event(start=None), *(report(at, s, error=error) for at, s in ((0, 1), (0, 2), (600, 3)))


SOUND = {
    "on time": WHOLE,
    "as early as allowed": (*TAKEN, report(98, S.STARTED), report(698, S.COMPLETED)),
    "as late as allowed": (*TAKEN, report(110, S.STARTED), report(710, S.COMPLETED)),
    "a start in the past": (event(start=-60), report(0, S.RECEIVED), report(0, S.STARTED), report(540, 3)),
    "reports out of turn": (event(start=None), report(1, S.STARTED), report(5, S.RECEIVED), report(604, 3)),
    "the longest delays, added as NXP does": (*BOTH, report(3700, S.STARTED), report(7900, S.COMPLETED)),
    "a late arrival, delayed at random": (
        event(start=-3000, minutes=99, event_control=1),
        report(0, 1),
        report(1800, 2),
        report(2940, 3),
    ),
    "expired": (event(start=-601), report(0, S.EXPIRED)),
    "refused by a device of unknown class": (event(), report(0, S.REFUSED)),
    "a repeat is ignored": (*WHOLE, event(50)),
    "cancelled": (*RUNNING, cancel(200), report(210, S.CANCELLED)),
    "cancelled later": (*RUNNING, cancel(200, effective_time=WIRE + 400), report(400, S.CANCELLED)),
    "cancelled at random": (*BOTH, report(100, 2), cancel(200, cancel_control=1), report(2000, S.CANCELLED)),
    "a cancellation for another class": (*WHOLE, cancel(200, device_class=2)),
    "a cancellation after the end": (*WHOLE, cancel(200, effective_time=WIRE + 701), report(200, 0xF9)),
    "an unknown cancellation": (cancel(0), report(0, S.CANCEL_UNKNOWN_EVENT)),
    "superseded": (*RUNNING, *SECOND, report(300, S.SUPERSEDED)),
    "spared for its other class": (event(device_class=3), *WHOLE[1:], *SECOND),
    "opted out": (*RUNNING, report(200, S.OPTED_OUT), report(700, S.COMPLETED_OPTED_OUT)),
    "opted out beforehand, in silence": (*TAKEN, report(700, S.COMPLETED_NO_PART)),
    "another group, to a device in group 0": (*WHOLE, event(800, 2, utility_enrollment_group=3)),
    "a clock a minute off": skewed(60),
    "attributes read": (READ, answer(77, "0000 00 20 07")),
    "a manufacturer's command": ((0, False, (drlc.CLUSTER, b"\x15\x34\x12\1\0")),),
    "an unknown command refused": (UNKNOWN, answer(9, "7f 81", command=0x0B)),
    "held back by one that runs late": (
        *BOTH,
        event(1, 2, 900, 1),
        report(1, S.RECEIVED, 2),
        report(100, S.STARTED),
        report(1500, S.COMPLETED),
        report(1501, S.STARTED, 2),
        report(1561, S.COMPLETED, 2),
    ),
    "confirmed": (MESSAGE, confirmation(4)),
}
FAULTY = {
    "event-start": [
        (*TAKEN, report(97, S.STARTED), report(700, S.COMPLETED)),
        (*TAKEN, report(111, S.STARTED), report(700, S.COMPLETED)),
        (*BOTH, report(3711, S.STARTED), report(4000, S.COMPLETED)),
        (*TAKEN, report(700, S.COMPLETED)),
    ],
    "event-end": [
        (*RUNNING, report(697, S.COMPLETED)),
        (*RUNNING, report(711, S.COMPLETED)),
        RUNNING,
        (*RUNNING, cancel(200), report(200, S.CANCELLED), report(700, S.COMPLETED)),
        (event(start=None), report(0, 1), report(0, 2), event(300, start=None), report(900, S.COMPLETED)),
    ],
    "event-cancel": [
        (*WHOLE, cancel(200)),
        (*WHOLE, (200, True, drlc.CancelAllLoadControlEvents.of())),
        (*RUNNING, cancel(200), report(211, S.CANCELLED)),
        (*RUNNING, cancel(200, effective_time=WIRE + 400), report(200, S.CANCELLED)),
        (*WHOLE, cancel(200), report(200, S.CANCEL_UNKNOWN_EVENT)),
        (*RUNNING, report(200, S.CANCELLED)),
    ],
    "event-expiry": [(event(), report(0, S.EXPIRED))],
    "event-overlap": [(*WHOLE, *SECOND), (*RUNNING, report(200, S.SUPERSEDED))],
    "event-receipt": [
        (*WHOLE, event(800, 2, 900)),
        (event(), *WHOLE[2:]),
        (event(), report(31, 1), *WHOLE[2:]),
    ],
    "opt-out": [
        (*WHOLE, report(200, S.OPTED_OUT)),
        (*RUNNING, report(700, S.COMPLETED_OPTED_OUT)),
        (
            event(criticality=7),
            *(report(*told, criticality_applied=7) for told in ((0, 1), (100, 2), (200, 4), (700, 8))),
        ),
        (*RUNNING, report(200, S.OPTED_OUT), report(700, S.COMPLETED_NO_PART)),
        (*RUNNING, report(200, S.OPTED_OUT), report(300, S.OPTED_IN), report(700, S.COMPLETED)),
    ],
    "report-fields": [
        (*RUNNING, report(700, S.COMPLETED, duty_cycle_applied=101)),
        (*WHOLE, report(200, 0x0B)),
        (report(0, S.RECEIVED),),
        (*RUNNING, report(700, S.COMPLETED, criticality_applied=2)),
        (*RUNNING, report(700, S.COMPLETED, cooling_set_point_applied=0)),
    ],
    "clock": [skewed(71), skewed(-71)],
    "attribute-reply": [(READ,), (READ, answer(78, "0000 00 20 07"))],
    "attribute-values": [(READ, answer(77, "0000 86")), (READ, answer(77, "0000 00 21 0700"))],
    "event-limits": [
        (event(minutes=1441), report(0, S.RECEIVED), report(100, S.STARTED)),
        (
            event(criticality=0),
            *(report(at, s, criticality_applied=0) for at, s in ((0, 1), (100, 2), (700, 3))),
        ),
    ],
    "event-repeat": [(*WHOLE, event(50), report(50, S.RECEIVED))],
    "report-once": [(*WHOLE, report(0, S.RECEIVED)), (*WHOLE, report(703, S.COMPLETED))],
    "cancel-refusal": [(*WHOLE, cancel(200, effective_time=WIRE + 711))],
    "bad-command": [(UNKNOWN, *WHOLE), (UNKNOWN, answer(9, "7f 00", command=0x0B))],
    "response-loop": [((5, True, (drlc.CLUSTER, b"\x08\x09\x0b\0\0")), answer(9, "0b 00", command=0x0B))],
    "well-formed": [((0, False, (drlc.CLUSTER, b"\x11\1\0\1\2")),)],
    "message-confirmation": [(MESSAGE, confirmation(5))],
}


@pytest.mark.parametrize("name", SOUND)
def test_what_the_rules_allow_passes(name):
    assert judged(*SOUND[name]) == set()


@pytest.mark.parametrize(("rule", "number"), [(rule, n) for rule in FAULTY for n in range(len(FAULTY[rule]))])
def test_a_breach_fails_its_own_rule_and_no_other(rule, number):
    assert judged(*FAULTY[rule][number]) == {f"{rule} failed"}


def test_known_attributes_narrow_the_freedom():
    late = *BOTH, report(400, S.STARTED), report(700, S.COMPLETED)
    assert judged(*late, attributes={Attribute.START_RANDOM_MINUTES: 5}) == set()
    assert judged(*late, attributes={Attribute.START_RANDOM_MINUTES: 4}) == {"event-start failed"}
    assert judged(*WHOLE, attributes={Attribute.DEVICE_CLASS: 2}) == {"event-addressing failed"}
    assert judged(event(), attributes={Attribute.DEVICE_CLASS: 1}) == {"event-receipt failed"}
    assert judged(event()) == set()


def test_a_report_is_missing_only_where_it_would_have_been_heard():
    assert judged(*RUNNING, heard=[(-inf, 729)]) == set()
    assert judged(*RUNNING, heard=[(-inf, 730)]) == {"event-end failed"}
    assert judged(*RUNNING, heard=[(-inf, 300), (400, 9000)]) == {"event-end unconfirmed"}


def test_a_device_that_asks_for_its_events_may_have_lost_them():
    asking = 50, False, drlc.GetScheduledEvents.of()
    assert (
        judged(*TAKEN, asking, event(400), report(400, 1), report(400, 2), report(700, S.COMPLETED)) == set()
    )


def test_what_is_not_required_is_a_remark():
    assert judged(*WHOLE, report(0, S.RECEIVED), heard=[(50, 9000)]) == {"report-once remark"}
    assert judged(UNKNOWN, answer(9, "7f 01", command=0x0B)) == {"bad-command remark"}
    assert judged(*WHOLE, cancel(200), report(200, S.CANCEL_REFUSED)) == {"event-cancel remark"}
    assert judged((0, True, zcl.encode(MESSAGE[2], 1, default_response=True))) == {"default-response remark"}


def test_only_a_device_that_holds_three_events_may_refuse_one():
    def held(count):
        taken = [
            step for n in range(count) for step in (event(n, n + 2, 9000 + 900 * n), report(n, 1, n + 2))
        ]
        return judged(*taken, event(9), report(9, S.REFUSED), attributes={Attribute.DEVICE_CLASS: 1})

    assert (held(2), held(3)) == ({"event-capacity failed"}, set())
