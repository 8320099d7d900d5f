"""The rules that frames alone can show to be kept or broken, each with its source, and a finding under one."""

from enum import StrEnum
from typing import NamedTuple

LATE_SECONDS = 10
"""How long a device has to act."""
EARLY_SECONDS = 2
ANSWER_SECONDS = 30
"""How long after it is due a frame counts as missing. It allows for a random wait, a poll and APS retries."""
CLOCK_SECONDS = 60
"""How far a device's clock may be from the ESI's."""

_SILABS = "Silicon Labs' stack"


class DeviceRule(NamedTuple):
    """One rule of a Smart Energy device's behaviour."""

    name: str
    text: str
    source: str
    required: bool = True
    """If not, makers differ or the source is weak, and a breach is only a remark."""


WELL_FORMED = DeviceRule(
    "well-formed", "A command has all of its fields", "Wireshark; TI's and Silicon Labs' stacks"
)
LINK_KEY = DeviceRule(
    "link-key",
    "Price, load control, Metering, Messaging and Time go under the key from key establishment",
    "TI's stack; an open stack of revision 1.4",
)
KEY_ESTABLISHMENT = DeviceRule(
    "key-establishment", "Key establishment ends with both sides' confirmations", "TI's stack"
)
ATTRIBUTE_REPLY = DeviceRule(
    "attribute-reply",
    "Read Attributes and Write Attributes are answered under their sequence number",
    _SILABS,
)
DEFAULT_RESPONSE = DeviceRule(
    "default-response",
    "A command that asks for a Default Response gets one, or a reply of its own",
    "Recalled from the ZigBee Cluster Library",
    required=False,
)
CLOCK = DeviceRule(
    "clock", "A device that has read the ESI's clock stamps UTC, to within a minute", "Digi's manual"
)
MESSAGE_CONFIRMATION = DeviceRule(
    "message-confirmation", "A confirmation names a message that was sent", "The Smart Meter Texas guide"
)
REPORT_FIELDS = DeviceRule(
    "report-fields",
    "A report's status and applied values are in their ranges, and it names an event that was sent",
    "The Smart Meter Texas guide; Wireshark",
)
REPORT_ONCE = DeviceRule(
    "report-once", "A status is reported once, and an event that is held is not taken anew", _SILABS, False
)
EVENT_ADDRESSING = DeviceRule(
    "event-addressing", "An event for another device class or enrollment group is not taken", _SILABS
)
EVENT_RECEIPT = DeviceRule("event-receipt", "An event for the device is reported on when it arrives", _SILABS)
EVENT_EXPIRY = DeviceRule(
    "event-expiry", "An event that is over is not run, and no other is refused as expired", _SILABS
)
EVENT_START = DeviceRule(
    "event-start",
    "An event starts at its time, plus any random delay, or on arrival if that is later",
    "Silicon Labs' and NXP's stacks",
)
EVENT_END = DeviceRule(
    "event-end",
    "An event ends at its time, plus any random delays, and does not come back",
    "Silicon Labs' and NXP's stacks",
)
EVENT_CANCEL = DeviceRule(
    "event-cancel",
    "An event stops at its cancellation's effective time, plus any random delay, and no other stops",
    "Silicon Labs' stack; the Smart Meter Texas guide",
)
EVENT_OVERLAP = DeviceRule(
    "event-overlap", "Overlapping events do not run together, and only an overlap supersedes one", _SILABS
)
OPT_OUT = DeviceRule(
    "opt-out",
    "A mandatory event has no opt-out, and an event's last status agrees with the choices reported",
    "NXP's and Silicon Labs' stacks; Wireshark",
)

RULES = tuple(rule for rule in list(globals().values()) if isinstance(rule, DeviceRule))


class Ruling(StrEnum):
    """What one finding says, from the gravest down."""

    FAILED = "failed"
    UNCONFIRMED = "unconfirmed"
    """It looks like a breach, but something that was not heard could explain it."""
    REMARK = "remark"
    PASSED = "passed"


class RuleFinding(NamedTuple):
    """One occasion on which a rule was kept or broken."""

    rule: DeviceRule
    ruling: Ruling
    time: float
    """On the listener's clock."""
    frames: tuple[int, ...]
    """The numbers of the frames that show it."""
    expected: str
    seen: str


def breach(rule: DeviceRule, *, certain: bool) -> Ruling:
    """The ruling on what looks like a breach. It is `certain` if nothing unheard could explain it."""
    if not rule.required:
        return Ruling.REMARK
    return Ruling.FAILED if certain else Ruling.UNCONFIRMED
