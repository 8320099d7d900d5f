"""The rules of a device's behaviour, each with its source, and a finding under one."""

from enum import Enum, StrEnum
from typing import NamedTuple

LATE_SECONDS = 10
"""How long a device has to act."""
EARLY_SECONDS = 2
ANSWER_SECONDS = 30
"""How long after it is due a frame counts as missing. It allows for a random wait, a poll and APS retries."""
AFTERMATH_SECONDS = ANSWER_SECONDS + LATE_SECONDS
"""How long a device is watched after a case's end, so that the rules can be judged on all that was due by then."""
CLOCK_SECONDS = 60
"""How far a device's clock may be from the ESI's."""

_GUIDE = "The Texas guide"
_SILABS = "Silicon Labs' stack"
_SILABS_AND_NXP = "Silicon Labs' and NXP's stacks"
_SILABS_AND_TI = "Silicon Labs' and TI's stacks"


class Evidence(Enum):
    """What it takes to judge a rule."""

    FRAMES = "frames"
    """The frames between the device and its ESI, which a sniffer hears too."""
    BENCH = "the bench"
    """Those, and what the device shows or which of its buttons were pressed."""
    STEPS = "a case's steps"
    """The expectations of a case that was written for the rule."""


class DeviceRule(NamedTuple):
    """One rule of a Smart Energy device's behaviour."""

    name: str
    text: str
    source: str
    evidence: Evidence = Evidence.FRAMES
    required: bool = True
    """If not, makers differ or the source is weak, and a breach is only a remark."""


JOINING = DeviceRule(
    "joining", "A provisioned device joins with its install code, and reads the time", _GUIDE, Evidence.STEPS
)
KEY_ESTABLISHMENT = DeviceRule(
    "key-establishment", "Key establishment ends with both sides' confirmations", "TI's stack"
)
LEAVING = DeviceRule("leaving", "A device leaves the network when it is told to", _GUIDE, Evidence.STEPS)
RESTART = DeviceRule(
    "restart",
    "After a power cut a device rejoins, reads the time, and has its event, price and message again",
    "Recalled from the standard",
    Evidence.STEPS,
)
LINK_KEY = DeviceRule(
    "link-key",
    "Price, load control, Metering, Messaging and Time go under the key from key establishment",
    "TI's stack; an open stack of revision 1.4",
)
FRAGMENTS = DeviceRule(
    "fragments", "A message that comes in fragments is put together", f"{_GUIDE}; Wireshark", Evidence.STEPS
)
POLLING = DeviceRule(
    "polling",
    "The meter is read at most every 30 s, and the clock once a day",
    "Silicon Labs' stack; Digi's manual",
    required=False,
)

WELL_FORMED = DeviceRule("well-formed", "A command has all of its fields", f"Wireshark; {_SILABS_AND_TI}")
COMMAND_LENGTH = DeviceRule(
    "command-length",
    "A whole command is not refused, even with surplus bytes, nor a price without its last three fields",
    _SILABS_AND_TI,
)
BAD_COMMAND = DeviceRule(
    "bad-command",
    "A cut-off, unknown or manufacturer-specific command has no effect, and gets a failing Default Response",
    _SILABS_AND_TI,
)
DEFAULT_RESPONSE = DeviceRule(
    "default-response",
    "A command that asks for a Default Response gets one, or a reply of its own",
    "TI's stack",
    required=False,
)
RESPONSE_LOOP = DeviceRule("response-loop", "A Default Response is never answered", _SILABS_AND_TI)
ATTRIBUTE_REPLY = DeviceRule(
    "attribute-reply",
    "Read Attributes and Write Attributes are answered under their sequence number",
    _SILABS,
)
ATTRIBUTE_VALUES = DeviceRule(
    "attribute-values",
    "The group and the two random limits can be read and written, and an unknown attribute cannot",
    _SILABS,
)

CLOCK = DeviceRule(
    "clock", "A device reads the ESI's time, and then stamps UTC to within a minute", "Digi's manual"
)
LOCAL_TIME = DeviceRule(
    "local-time", "A device's clock shows local time, with daylight saving", _GUIDE, Evidence.BENCH
)

EVENT_ADDRESSING = DeviceRule(
    "event-addressing",
    "An event for another device class or enrollment group is not taken",
    f"{_GUIDE}; {_SILABS}",
)
EVENT_RECEIPT = DeviceRule("event-receipt", "An event for the device is reported on when it arrives", _SILABS)
EVENT_LIMITS = DeviceRule(
    "event-limits",
    "An event of more than 1,440 minutes, or with a reserved criticality, is not taken",
    _SILABS,
)
EVENT_CAPACITY = DeviceRule(
    "event-capacity", "A valid event is refused only by a device that holds three already", _SILABS
)
EVENT_REPEAT = DeviceRule("event-repeat", "An event whose id the device holds is not taken anew", _SILABS)
EVENT_EXPIRY = DeviceRule(
    "event-expiry", "An event that is over is not taken, and no other is refused as expired", _SILABS
)
EVENT_START = DeviceRule(
    "event-start",
    "An event starts at its time, plus any random delay, or on arrival if that is later",
    f"{_GUIDE}; {_SILABS_AND_NXP}",
)
EVENT_END = DeviceRule(
    "event-end",
    "An event ends at its time, plus any random delays, and does not come back",
    f"{_GUIDE}; {_SILABS_AND_NXP}",
)
RANDOM_DELAYS = DeviceRule("random-delays", "A random delay is drawn anew for each event", _SILABS_AND_NXP)
EVENT_OVERLAP = DeviceRule(
    "event-overlap",
    "Of two events that overlap, the later to arrive wins: the other never starts, or stops at its start",
    _SILABS,
)
EVENT_CANCEL = DeviceRule(
    "event-cancel",
    "An event stops at its cancellation's effective time, plus any random delay, and no other stops",
    f"{_GUIDE}; {_SILABS}",
)
CANCEL_REFUSAL = DeviceRule(
    "cancel-refusal",
    "A cancellation of an unknown event, or one that takes effect after the end, is reported as refused",
    _SILABS,
)
OPT_BUTTONS = DeviceRule(
    "opt-buttons",
    "Opting out of a running event, or back in, is reported at once, and never without the customer",
    f"{_GUIDE}; {_SILABS_AND_NXP}",
    Evidence.BENCH,
)
OPT_OUT = DeviceRule(
    "opt-out",
    "A mandatory event has no opt-out, and an event's last status agrees with the choices reported",
    f"{_SILABS_AND_NXP}; Wireshark",
)
REPORT_FIELDS = DeviceRule(
    "report-fields",
    "A report names an event that was sent, has that event's criticality, and applies nothing else than it asked",
    f"Wireshark; {_SILABS}",
)
REPORT_ONCE = DeviceRule("report-once", "An event's receipt, start and end are each reported once", _SILABS)

SET_POINTS = DeviceRule(
    "set-points",
    "A thermostat has an event's set point, or its own moved by the offset, while it takes part and not otherwise",
    _GUIDE,
    Evidence.BENCH,
)
RELAY = DeviceRule(
    "relay",
    "A switch's load is off while it takes part in an event with a duty cycle of 0, and on with 100 or none",
    _GUIDE,
    Evidence.BENCH,
)
DUTY_CYCLE = DeviceRule(
    "duty-cycle",
    "A load is on for no more of an event than its duty cycle",
    f"{_GUIDE}; ZBOSS",
    Evidence.BENCH,
)

MESSAGE_DISPLAY = DeviceRule(
    "message-display",
    "A message is shown from its start until it ends, is replaced, or is cancelled by its id",
    f"{_GUIDE}; {_SILABS}",
    Evidence.BENCH,
)
MESSAGE_CONFIRMATION = DeviceRule(
    "message-confirmation",
    "A confirmation names a message that asked for one, and is sent when the customer confirms",
    _GUIDE,
)
PRICE_DISPLAY = DeviceRule(
    "price-display",
    "A price is shown from its start until it ends or another starts, and a device holds two",
    f"{_GUIDE}; {_SILABS_AND_NXP}",
    Evidence.BENCH,
)
METER_DISPLAY = DeviceRule(
    "meter-display",
    "A display shows the meter's latest reading, times its multiplier and over its divisor",
    "Silicon Labs' cluster definitions",
    Evidence.BENCH,
)

RULES = tuple(rule for rule in list(globals().values()) if isinstance(rule, DeviceRule))
LISTENER_RULES = tuple(rule for rule in RULES if rule.evidence is Evidence.FRAMES)


class Ruling(StrEnum):
    """What one finding says, from the gravest down."""

    FAILED = "failed"
    UNCONFIRMED = "unconfirmed"
    """The finding looks like a breach, but something that was not heard could explain it."""
    REMARK = "remark"
    PASSED = "passed"


class RuleFinding(NamedTuple):
    """One occasion on which a rule was kept or broken."""

    rule: DeviceRule
    ruling: Ruling
    time: float
    """The time on the listener's clock."""
    frames: tuple[int, ...]
    """The numbers of the frames that show it."""
    expected: str
    seen: str
    cause: str = ""
    """The mistake in firmware that would give just this, if one is known."""


def breach(rule: DeviceRule, *, certain: bool) -> Ruling:
    """Rule on what looks like a breach, which is `certain` if nothing unheard could explain it."""
    if not rule.required:
        return Ruling.REMARK
    return Ruling.FAILED if certain else Ruling.UNCONFIRMED
