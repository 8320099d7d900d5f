"""Finds the requests in a folder: envelopes on their own, behind HTTP headers or in a log, and their answers."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from lxml import etree

from devices.sep.command import EPOCH
from testbed.ami.codes import Category
from testbed.captured.quoted import BREAK, unquoted
from testbed.encoding import decode
from testbed.errors import listing, refusal
from testbed.inputs.clocks import DAY
from testbed.scenario.document import read_bytes
from testbed.services.smt import central, operations, parse
from testbed.soap import envelope

MOST_FILES = 50_000
MOST_BYTES = 256 * 2**20

_EDGE = re.compile(r"<(/?)(?:[\w.-]{1,40}:)?Envelope(?:\s*>|\s)")
_DATE_HEADER = re.compile(r"^date:(.{1,60})$", re.IGNORECASE | re.MULTILINE)
_STAMP = re.compile(
    r"(?<!\d)(20\d\d)-?(\d\d)-?(\d\d)[T_ -]?(\d\d)[:._-]?(\d\d)(?:[:._-]?(\d\d))?"
    r"(?:[.,]\d{1,9})?(Z|[-+]\d\d:\d\d)?(?!\d)"
)
_SIDE = re.compile(r"req(uest)?s?|res(p(onse)?)?s?|ack|answer|reply", re.IGNORECASE)
_LAST_TIME = central.parse("2099-12-01T00:00:00")


class CapturedReply(NamedTuple):
    """What the real service answered."""

    request_id: str
    status: str
    invalid: frozenset[str]
    """The ESIIDs that it did not serve."""


@dataclass(eq=False)
class Capture:
    """A captured request to SMT, with where it was found and what is known about it."""

    name: str
    """The file's path inside the folder."""
    request: parse.SmtRequest
    file: Path | None
    """The file to replay. None if it holds more than this envelope, or if the envelope has been amended."""
    time: float | None
    """When it was sent."""
    reply: CapturedReply | None = None
    remarks: list[str] = field(default_factory=list)

    @property
    def category(self) -> Category | None:
        operation = self.request.operation
        return operations.CATEGORY_OF.get(operation.name) if operation and not self.request.fault else None


class Found(NamedTuple):
    captures: list[Capture]
    """The requests, in the order of their files' names."""
    left_out: list[str]
    """Each file that was left out, with the reason."""


def as_ascii(root: envelope.Element) -> bytes:
    """Return an envelope as text that any YAML reader keeps as it is."""
    return etree.tostring(root, encoding="us-ascii", xml_declaration=False).replace(b"\x7f", b"&#127;")


def read_folder(folder: Path) -> Found:
    """Find the requests in a folder, and pair them with their answers. Raises InputError."""
    found = Found([], [])
    replies: list[tuple[str, str, CapturedReply, int]] = []
    for path in _files(folder):
        name = path.relative_to(folder).as_posix()
        try:
            parts = list(_envelopes(read_bytes(path, envelope.MAX_BODY_BYTES)))
        except ValueError as error:
            found.left_out.append(f"{name} {error}")
            continue
        for request, lead in parts:
            if request.envelope is None:
                found.left_out.append(f"{name}: {'one envelope only. ' * (len(parts) > 1)}{request.fault}")
            elif (kind := envelope.local_name(request.envelope.operation)) in operations.OPERATIONS:
                time = _created(request.envelope) or _written(lead or "") or _written(name)
                # A scenario's path is text, in which a backslash parts folders.
                whole = lead is None and name.isprintable() and "\\" not in name
                if not whole:
                    request.data = as_ascii(envelope.parse(request.data))
                found.captures.append(Capture(name, request, path if whole else None, time))
            elif (asked := kind.removesuffix("Response")) in operations.OPERATIONS:
                replies.append((name, asked, _reply(request.envelope.operation), len(found.captures)))
            else:
                found.left_out.append(f"{name}: {kind[:60]} is not a request to SMT")
    if not found.captures:
        why = f". Left out: {listing(found.left_out, 5)}" if found.left_out else ""
        raise refusal(folder, f"holds no SOAP request to SMT{why}")
    _pair(found.captures, replies)
    return found


def _files(folder: Path) -> list[Path]:
    """List a folder's visible files, with the numbers in their names in order: 9 before 10."""
    if not folder.is_dir():
        raise refusal(folder, "is not a folder; name the one that holds the captured requests")
    visible = (
        path
        for path in folder.rglob("*")
        if not any(part.startswith((".", "__MACOSX")) for part in path.relative_to(folder).parts)
        and path.is_file()
    )
    files = list(islice(visible, MOST_FILES + 1))
    if len(files) > MOST_FILES or sum(path.stat().st_size for path in files) > MOST_BYTES:
        raise refusal(
            folder, f"is past the limit of {MOST_FILES:,} files and {MOST_BYTES // 2**20} MiB; split it"
        )
    return sorted(
        files, key=lambda path: (re.sub(r"\d+", lambda n: n[0].zfill(30), path.as_posix().lower()), path)
    )


def _envelopes(data: bytes) -> Iterator[tuple[parse.SmtRequest, str | None]]:
    """Yield each envelope in a file with the text before it, or with None if it is the whole file."""
    whole = parse.read(data)
    text = "" if whole.envelope else unquoted(decode(data))
    opened, closed = None, 0
    for edge in _EDGE.finditer(text):
        if not edge[1]:
            if opened is not None:  # It was cut short, and is told as such.
                yield parse.read(text[opened : edge.start()].encode(), "utf-8"), ""
                closed = opened
            opened = edge.start()
        elif opened is not None:
            lead = text[closed:opened].rpartition(BREAK)[2]
            yield parse.read(text[opened : edge.end()].encode(), "utf-8"), lead
            opened, closed = None, edge.end()
    if not closed:
        yield whole, None
    elif opened is not None:
        yield parse.read(text[opened:].encode(), "utf-8"), ""


def plausible(time: float) -> float | None:
    """Return a time, or None if it is the start of 2000 (an unset ZigBee clock) or no scenario can hold it."""
    return time if EPOCH + DAY < time < _LAST_TIME else None


def _instant(time: datetime) -> float | None:
    return plausible(time.replace(tzinfo=time.tzinfo or UTC).timestamp())


def _created(found: envelope.Envelope) -> float | None:
    """Return when an envelope was made, by its WS-Security header, whose times are UTC."""
    for place in ("{*}Timestamp/{*}Created", "{*}UsernameToken/{*}Created"):
        text = None if found.header is None else found.header.findtext(f"{{*}}Security/{place}")
        with suppress(ValueError):
            return _instant(datetime.fromisoformat((text or "").strip()))
    return None


def _written(text: str) -> float | None:
    """Return the time of an HTTP Date header, or else the last in the text, which is Central unless it says not."""
    for header in _DATE_HEADER.findall(text)[-1:]:
        with suppress(ValueError):
            return _instant(parsedate_to_datetime(header.strip()))
    for *parts, zone in _STAMP.findall(text)[-1:]:
        stamp = "{}-{}-{}T{}:{}:{:0>2}".format(*parts)
        with suppress(ValueError):
            datetime.fromisoformat(stamp)  # SMT would roll a thirteenth month over.
            return plausible(central.parse(stamp + zone))
    return None


def _reply(node: envelope.Element) -> CapturedReply:
    request_id, status = (
        (node.findtext(f".//{{*}}{name}") or "").strip() for name in ("RequestID", "RequestStatus")
    )
    invalid = frozenset(map(envelope.text_of, node.iterfind(".//{*}InvalidRequest/{*}ESIID")))
    return CapturedReply(request_id, "FLR" if status == "FLR" else "ACK", invalid)


def _pair(captures: list[Capture], replies: list[tuple[str, str, CapturedReply, int]]) -> None:
    """Pair each answer with the request before it in its file, or in a file named alike but for a word like `reply`."""
    by_name = {re.sub(r"[\W_]", "", _SIDE.sub("", capture.name)): capture for capture in captures}
    for name, operation, reply, earlier in replies:
        before = captures[earlier - 1] if earlier and captures[earlier - 1].name == name else None
        asked = before or by_name.get(re.sub(r"[\W_]", "", _SIDE.sub("", name)))
        if asked and asked.request.operation and asked.request.operation.name == operation:
            asked.reply = reply
