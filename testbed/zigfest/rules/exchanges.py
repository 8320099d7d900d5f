"""Judges what holds on every cluster: whole frames, security, replies, polling and key establishment."""

from collections.abc import Iterator
from typing import NamedTuple

from zigpy.zcl.foundation import Status

from devices.air.messages import SECURED_CLUSTERS
from devices.sep import clock, key_establishment, metering, zcl
from devices.sep.command import Command
from testbed.zigfest.rules import catalog
from testbed.zigfest.rules.catalog import (
    ANSWER_SECONDS,
    EARLY_SECONDS,
    DeviceRule,
    RuleFinding,
    Ruling,
    breach,
)
from testbed.zigfest.rules.conversation import Conversation, HeardFrame, Protection

_DEFAULT_RESPONSE = 0x0B
_UNASSIGNED_COMMANDS = range(0x70, 0x100)
"""No revision has given these ids a meaning, on the Smart Energy clusters or as general commands."""
_TEST_MANUFACTURERS = range(0xFFF1, 0xFFF5)
_UNSUPPORTED = (Status.UNSUP_CLUSTER_COMMAND, Status.UNSUP_GENERAL_COMMAND, Status.UNSUPPORTED_CLUSTER)
_SHORTEST_POLLS = {metering.CLUSTER: ("the meter", 30), clock.CLUSTER: ("the clock", 23 * 3600)}
_PROTECTION_WORDS = {
    Protection.NONE: "no APS security",
    Protection.INSTALL_CODE_KEY: "the install code's key",
    Protection.LINK_KEY: "the link key",
}
_STATUS_NAMES = {int(status): status.name.lower().replace("_", " ") for status in Status}
_TERMINATIONS = {int(code): code.name.lower().replace("_", " ") for code in key_establishment.TerminateStatus}


class _ZclHeader(NamedTuple):
    control: int
    manufacturer: int | None
    sequence: int
    command_id: int
    payload: bytes

    @property
    def is_default_response(self) -> bool:
        return not self.control & zcl.CLUSTER_SPECIFIC and self.command_id == _DEFAULT_RESPONSE


def _header(heard: HeardFrame) -> _ZclHeader | None:
    data = heard.frame[1]
    at = 3 if data and data[0] & zcl.MANUFACTURER_SPECIFIC else 1
    if len(data) < at + 2:
        return None
    manufacturer = int.from_bytes(data[1:3], "little") if at == 3 else None
    return _ZclHeader(data[0], manufacturer, data[at], data[at + 1], data[at + 2 :])


def status_name(status: int) -> str:
    """Name a ZCL status, as in "0x81 (unsup cluster command)"."""
    return f"0x{status:02X} ({_STATUS_NAMES.get(status, 'unassigned')})"


def frames(conversation: Conversation) -> Iterator[RuleFinding]:
    """Judge each of the device's frames by itself."""
    for heard in conversation.frames:
        if heard.from_esi:
            continue
        error, numbers = zcl.take_in(heard.frame)[1].body, (heard.number,)
        ruling, seen = Ruling.PASSED, "whole"
        # A command of a later revision, or of one manufacturer, is unknown here but is no fault.
        if isinstance(error, zcl.FrameError) and "UNSUP_" not in str(error):
            ruling, seen = Ruling.FAILED, f"{error}; its bytes are '{heard.frame[1].hex()}'"
        yield RuleFinding(catalog.WELL_FORMED, ruling, heard.time, numbers, "a whole command", seen)
        header = _header(heard)
        if (
            header and header.is_default_response
        ):  # A command that came without security is refused without it.
            if header.payload[:1] == bytes((_DEFAULT_RESPONSE,)) and _answers_response(conversation, heard):
                expected, seen = "no answer to a Default Response", "a Default Response to it"
                yield RuleFinding(catalog.RESPONSE_LOOP, Ruling.FAILED, heard.time, numbers, expected, seen)
        elif heard.frame[0] in SECURED_CLUSTERS:
            ruling = Ruling.PASSED if heard.protection is Protection.LINK_KEY else Ruling.FAILED
            expected = f"the link key on cluster 0x{heard.frame[0]:04X}"
            seen = _PROTECTION_WORDS[heard.protection]
            yield RuleFinding(catalog.LINK_KEY, ruling, heard.time, numbers, expected, seen)


def _answers_response(conversation: Conversation, answer: HeardFrame) -> bool:
    """Whether the frame is not about a cluster's own command 0x0B, which later revisions have."""
    return any(
        one.time <= answer.time and zcl.is_reply(answer.frame, one.heard.frame)
        for one in conversation.sent(zcl.DefaultResponse, from_esi=True)
    )


class ReplyJudge:
    """The findings on how a device answered the ESI's frames, or left them unanswered."""

    def __init__(self, conversation: Conversation) -> None:
        self._conversation = conversation
        self._answers: dict[tuple[int, int], list[tuple[HeardFrame, _ZclHeader]]] = {}
        for heard in conversation.frames:
            if not heard.from_esi and (header := _header(heard)):
                self._answers.setdefault((heard.frame[0], header.sequence), []).append((heard, header))

    def findings(self) -> Iterator[RuleFinding]:
        for heard in self._conversation.frames:
            if not (heard.from_esi and (header := _header(heard))):
                continue
            body = zcl.take_in(heard.frame)[1].body
            if isinstance(body, zcl.ReadAttributes | zcl.WriteAttributes):
                yield from self._attribute_request(heard, header)
            elif isinstance(body, Command):
                yield from self._command(heard, header)
            elif header.is_default_response:
                yield from self._response(heard, header)
            elif isinstance(body, zcl.FrameError):
                yield from self._bad_command(heard, header, body)

    def _replies(self, request: HeardFrame, header: _ZclHeader) -> list[tuple[HeardFrame, _ZclHeader]]:
        return [
            (heard, reply)
            for heard, reply in self._answers.get((request.frame[0], header.sequence), ())
            if request.time <= heard.time <= self._conversation.last_reply_time(request)
            and (reply.control ^ header.control) & zcl.FROM_SERVER
        ]

    def _default_status(self, request: HeardFrame, header: _ZclHeader) -> tuple[HeardFrame, int] | None:
        for heard, reply in self._replies(request, header):
            if reply.is_default_response and len(reply.payload) > 1 and reply.payload[0] == header.command_id:
                return heard, reply.payload[1]
        return None

    def _unanswered(self, rule: DeviceRule, request: HeardFrame, expected: str) -> Iterator[RuleFinding]:
        """Coverage vouches only for secured frames, so only secured requests are held to a reply."""
        if request.delivered is None or request.protection is not Protection.LINK_KEY:
            return
        conversation, until = self._conversation, request.delivered + ANSWER_SECONDS
        certain = (
            conversation.device_coverage.covers(request.time, until) and request.frame[0] in SECURED_CLUSTERS
        )
        if certain or (rule.required and until <= conversation.device_last_heard):
            yield RuleFinding(rule, breach(rule, certain=certain), until, (request.number,), expected, "none")

    def _attribute_request(self, request: HeardFrame, header: _ZclHeader) -> Iterator[RuleFinding]:
        rule = catalog.ATTRIBUTE_REPLY
        what = "Write" if header.command_id == zcl.WriteAttributes.command.id else "Read"
        expected = f"an answer to {what} Attributes, with its sequence number {header.sequence}"
        general = [
            h for h, reply in self._replies(request, header) if not reply.control & zcl.CLUSTER_SPECIFIC
        ]
        if general:
            numbers = request.number, general[0].number
            yield RuleFinding(rule, Ruling.PASSED, general[0].time, numbers, expected, "one")
        else:
            yield from self._unanswered(rule, request, expected)

    def _command(self, request: HeardFrame, header: _ZclHeader) -> Iterator[RuleFinding]:
        cluster, bench = request.frame[0], self._conversation.bench
        name = f"command 0x{header.command_id:02X} of cluster 0x{cluster:04X}"
        if answer := self._default_status(request, header):
            heard, status = answer
            has_cluster = bench is not None and cluster in bench.clusters and header.control & zcl.FROM_SERVER
            refused = status == Status.MALFORMED_COMMAND or (has_cluster and status in _UNSUPPORTED)
            ruling = Ruling.FAILED if refused else Ruling.PASSED
            expected = f"{name}, with a payload of {len(header.payload)} bytes, is understood"
            seen = f"a Default Response of {status_name(status)}"
            numbers = request.number, heard.number
            yield RuleFinding(catalog.COMMAND_LENGTH, ruling, heard.time, numbers, expected, seen)
        if header.control & zcl.NO_DEFAULT_RESPONSE:
            return
        rule, expected = (
            catalog.DEFAULT_RESPONSE,
            f"a reply to {name}, with its sequence number {header.sequence}",
        )
        if replies := self._replies(request, header):
            heard = replies[0][0]
            yield RuleFinding(
                rule, Ruling.PASSED, heard.time, (request.number, heard.number), expected, "one"
            )
        else:
            yield from self._unanswered(rule, request, expected)

    def _response(self, response: HeardFrame, header: _ZclHeader) -> Iterator[RuleFinding]:
        """`frames` tells of a Default Response that was answered."""
        if not self._default_status(response, header):
            expected = "no answer to a Default Response"
            yield RuleFinding(
                catalog.RESPONSE_LOOP, Ruling.PASSED, response.time, (response.number,), expected, "none"
            )

    def _bad_command(
        self, request: HeardFrame, header: _ZclHeader, error: zcl.FrameError
    ) -> Iterator[RuleFinding]:
        """A command that is unknown here may be known to the device, unless nobody could have given it a meaning."""
        rule, usual = catalog.BAD_COMMAND, error.replies[0][1][-1]
        if header.manufacturer in _TEST_MANUFACTURERS:
            what = "another manufacturer's command"
        elif header.manufacturer is None and header.command_id in _UNASSIGNED_COMMANDS:
            what = "the unknown command"
        elif usual == Status.MALFORMED_COMMAND and header.control & zcl.CLUSTER_SPECIFIC:
            what = "the cut-off command"
        else:
            return
        what += f" 0x{header.command_id:02X} of cluster 0x{request.frame[0]:04X}"
        expected = f"{what} gets a Default Response of {status_name(usual)}"
        if answer := self._default_status(request, header):
            heard, status = answer
            # Later revisions have one status for all unknown commands, which Silicon Labs gives to cut-off ones too.
            ruling = Ruling.PASSED if status in (usual, Status.UNSUP_CLUSTER_COMMAND) else Ruling.REMARK
            ruling = Ruling.FAILED if status == Status.SUCCESS else ruling
            numbers = request.number, heard.number
            yield RuleFinding(rule, ruling, heard.time, numbers, expected, f"one of {status_name(status)}")
        elif self._conversation.device_has(request.frame[0]):
            # TI's older stacks keep silent even about a failure, when the command asks for no Default Response.
            unasked = header.control & zcl.NO_DEFAULT_RESPONSE
            for finding in self._unanswered(rule, request, expected):
                yield finding._replace(ruling=Ruling.REMARK) if unasked else finding


def polling(conversation: Conversation) -> Iterator[RuleFinding]:
    last_asked: dict[zcl.Frame, float] = {}
    for read in conversation.sent(zcl.ReadAttributes, from_esi=False):
        cluster, data = read.heard.frame
        if cluster not in _SHORTEST_POLLS:
            continue
        (what, shortest), question = _SHORTEST_POLLS[cluster], (cluster, data[3:])
        before, last_asked[question] = last_asked.get(question), read.time
        if before is not None and conversation.device_coverage.covers(before, read.time):
            ruling = Ruling.REMARK if read.time - before < shortest - EARLY_SECONDS else Ruling.PASSED
            expected, seen = f"{shortest:,} s between readings of {what}", f"{read.time - before:,.0f} s"
            yield RuleFinding(catalog.POLLING, ruling, read.time, (read.heard.number,), expected, seen)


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
