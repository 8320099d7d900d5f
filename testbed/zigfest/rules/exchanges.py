"""Judges what holds on every cluster: whole frames, security, replies, and key establishment."""

from collections.abc import Iterator
from math import inf

from devices.air.messages import SECURED_CLUSTERS
from devices.sep import key_establishment, messaging, zcl
from devices.sep.command import Command
from testbed.zigfest.rules import catalog
from testbed.zigfest.rules.catalog import ANSWER_SECONDS, RuleFinding, Ruling, breach
from testbed.zigfest.rules.conversation import Conversation, HeardFrame, Protection

_DEFAULT_RESPONSE = 0x0B
_PROTECTION_WORDS = {
    Protection.NONE: "no APS security",
    Protection.INSTALL_CODE_KEY: "the install code's key",
    Protection.LINK_KEY: "the link key",
}
_TERMINATIONS = {int(code): code.name.lower().replace("_", " ") for code in key_establishment.TerminateStatus}


def _header(heard: HeardFrame) -> tuple[int, int] | None:
    """The sequence number and, of a general command, its id; that of a cluster's own command counts as -1."""
    data = heard.frame[1]
    at = 3 if data and data[0] & zcl.MANUFACTURER_SPECIFIC else 1
    if len(data) < at + 2:
        return None
    return data[at], -1 if data[0] & zcl.CLUSTER_SPECIFIC else data[at + 1]


def frames(conversation: Conversation) -> Iterator[RuleFinding]:
    for heard in conversation.frames:
        if heard.from_esi:
            continue
        ruling, seen = Ruling.PASSED, "whole"
        try:
            zcl.decode(heard.frame)
        except zcl.FrameError as error:
            # A command of a later revision, or of one manufacturer, is unknown here but is no fault.
            if "UNSUP_" not in str(error):
                ruling, seen = Ruling.FAILED, f"{error}; its bytes are '{heard.frame[1].hex()}'"
        yield RuleFinding(catalog.WELL_FORMED, ruling, heard.time, (heard.number,), "a whole command", seen)
        # A command that came without security is refused without it.
        header = _header(heard)
        if heard.frame[0] in SECURED_CLUSTERS and not (header and header[1] == _DEFAULT_RESPONSE):
            ruling = Ruling.PASSED if heard.protection is Protection.LINK_KEY else Ruling.FAILED
            expected = f"the link key on cluster 0x{heard.frame[0]:04X}"
            seen = _PROTECTION_WORDS[heard.protection]
            yield RuleFinding(catalog.LINK_KEY, ruling, heard.time, (heard.number,), expected, seen)


def replies(conversation: Conversation) -> Iterator[RuleFinding]:
    """Coverage vouches only for secured frames, so only secured requests are held to a reply."""
    answers: dict[tuple[int, int], list[HeardFrame]] = {}
    for heard in conversation.frames:
        if not heard.from_esi and (header := _header(heard)):
            answers.setdefault((heard.frame[0], header[0]), []).append(heard)
    for request in conversation.sent(zcl.ReadAttributes | zcl.WriteAttributes | Command, from_esi=True):
        heard, got = request.heard, request.got
        rule = catalog.DEFAULT_RESPONSE if isinstance(got.body, Command) else catalog.ATTRIBUTE_REPLY
        if rule is catalog.DEFAULT_RESPONSE and got.control & zcl.NO_DEFAULT_RESPONSE:
            continue
        expected = f"a reply on cluster 0x{got.cluster:04X} with sequence number {got.sequence}"
        answer = next((a for a in answers.get((got.cluster, got.sequence), ()) if a.time >= heard.time), None)
        if answer:
            yield RuleFinding(
                rule, Ruling.PASSED, answer.time, (heard.number, answer.number), expected, "one"
            )
        elif heard.delivered is not None and heard.protection is Protection.LINK_KEY:
            until = heard.delivered + ANSWER_SECONDS
            certain = (
                conversation.device_coverage.covers(heard.time, until) and got.cluster in SECURED_CLUSTERS
            )
            if certain or (rule.required and until <= conversation.device_last_heard):
                yield RuleFinding(
                    rule, breach(rule, certain=certain), until, (heard.number,), expected, "none"
                )


def establishment(conversation: Conversation) -> Iterator[RuleFinding]:
    """A listener cannot check a confirmation, so it cannot tell which side is at fault when one is refused."""
    rule, expected = catalog.KEY_ESTABLISHMENT, "the ESI's confirmation"
    confirmations = list(conversation.sent(key_establishment.ConfirmKeyResponse, from_esi=True))
    for one in confirmations:
        yield RuleFinding(rule, Ruling.PASSED, one.time, (one.heard.number,), expected, "confirmed")
    for one in conversation.parsed:
        if isinstance(one.body, key_establishment.TerminateFromClient):  # or its subclass, from the server
            cause = _TERMINATIONS.get(one.body.status, f"status {one.body.status}")
            seen = f"the {'ESI' if one.heard.from_esi else 'device'} broke it off: {cause}"
            made_good = bool(confirmations) and confirmations[-1].time > one.time
            ruling = Ruling.REMARK if made_good else Ruling.UNCONFIRMED
            yield RuleFinding(rule, ruling, one.time, (one.heard.number,), expected, seen)


def confirmations(conversation: Conversation) -> Iterator[RuleFinding]:
    rule, sent = catalog.MESSAGE_CONFIRMATION, set()
    for one in conversation.parsed:
        if one.heard.from_esi and isinstance(one.body, messaging.DisplayMessage):
            sent.add(one.body.message_id)
        elif not one.heard.from_esi and isinstance(one.body, messaging.MessageConfirmation):
            ruling = Ruling.PASSED
            if one.body.message_id not in sent:
                if not sent and not conversation.esi_coverage.covers(-inf, one.time):
                    continue  # The message came before the listener began.
                ruling = breach(rule, certain=conversation.esi_coverage.covers(-inf, one.time))
            expected, seen = "the id of a message that was sent", f"id {one.body.message_id}"
            yield RuleFinding(rule, ruling, one.time, (one.heard.number,), expected, seen)
