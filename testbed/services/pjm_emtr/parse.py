"""The first two stages of an upload's validation, which need no state: the XML's format, and the data's."""

import io
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from lxml import etree

from testbed.services.markets.calendar import HOUR, YEARS
from testbed.services.pjm_emtr import codes, hours
from testbed.services.pjm_emtr.codes import Upload
from testbed.soap.envelope import BAD_PASSWORD, Element, EnvelopeError, as_utf8
from testbed.soap.masking import mask_passwords

_PROLOG = re.compile(rb"(?:\s|<\?.*?\?>|<!--.*?-->)*+(?=<!DOCTYPE)", re.DOTALL | re.IGNORECASE)
_DOCTYPE = re.compile(rb"""<!DOCTYPE\s+(\w+)\s+SYSTEM\s+(?:"([^"]*)"|'([^']*)')\s*>""")
_LEADING = re.compile(rb"[\s\0\xef\xbb\xbf\xff\xfe]*")
_NUMBER = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]+)")
_WHOLE = re.compile("0*([0-9]{1,19})")
_PADDING = " \t\n\r\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{ZERO WIDTH NO-BREAK SPACE}"
_MOST_QUOTED = 60


class End(NamedTuple):
    """One end of an interval."""

    time: int
    date: str
    hour: int


class Value(NamedTuple):
    """An uploaded amount, with its interval."""

    start: End | None
    end: End
    mwh: Decimal
    typed: str

    @property
    def hours(self) -> range:
        """Return the starts of the interval's hours, or none if eMTR does not take the interval."""
        first = self.start.time if self.start else self.end.time - HOUR
        found = range(first, self.end.time, HOUR)
        labelled = max(self.end.hour, self.start.hour if self.start else 0) <= 24
        return found if labelled and len(found) <= codes.MAX_INTERVAL_HOURS else range(0)


@dataclass
class Submission:
    upload: Upload
    data: bytes
    """The file, in UTF-8 if it could be decoded."""
    values: dict[int, list[Value]] = field(default_factory=dict)
    """The values by account or zone. One that is in the file twice is here once."""
    errors: list[str] = field(default_factory=list)
    """The errors of format. Any of them aborts the whole file."""
    notes: set[str] = field(default_factory=set)


class _Aborted(Exception):
    """An error that aborts the whole file."""


def read(upload: Upload, data: bytes, charset: str | None = None) -> Submission:
    submission = Submission(upload, data)
    try:
        if len(data) > codes.MAX_BYTES:
            raise _Aborted(codes.TOO_LARGE)
        submission.data = _decoded(data, charset)
        _Values(submission).read(_tree(submission, _LEADING.findall(data[:4096])[0].count(b"\n")))
    except _Aborted as error:
        submission.errors.append(str(error))
    return submission


def read_safely(upload: Upload, data: bytes, charset: str | None) -> Submission:
    """Read an upload. One that fails is read again without its passwords, which an error could quote."""
    found = read(upload, data, charset)
    if found.errors and len(data) <= codes.MAX_BYTES and (masked := mask_passwords(found.data)) != found.data:
        found.errors = read(upload, masked, "utf-8").errors or [codes.UNREADABLE.format(reason=BAD_PASSWORD)]
    return found


def _decoded(data: bytes, charset: str | None) -> bytes:
    try:
        return as_utf8(data, charset).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    except EnvelopeError as error:
        raise _Aborted(codes.PARSE.format(line=1, reason=error)) from None


def _without_doctype(data: bytes, upload: Upload) -> bytes | None:
    """Cut out the DOCTYPE, or return None if there is none. It is compared as text, so no parser ever sees one."""
    if (prolog := _PROLOG.match(data)) is None:
        return None
    found, dtd = _DOCTYPE.match(data, prolog.end()), upload.dtd
    if found and (found[1], found[2] or found[3]) == (dtd.root.encode(), dtd.file.encode()):
        rest = data[: found.start()] + b"\n" * found[0].count(b"\n") + data[found.end() :]
        if not _PROLOG.match(rest):
            return rest
    raise _Aborted(codes.DOCTYPE.format(doctype=dtd.doctype))


def _tree(submission: Submission, lines_cut: int) -> Element:
    """Parse the file and check it against its DTD. `lines_cut` blank lines stood before the first tag."""

    def refusal(line: int | None, reason: str) -> _Aborted:
        return _Aborted(codes.PARSE.format(line=(line or 1) + lines_cut, reason=reason[:300]))

    upload, dtd = submission.upload, submission.upload.dtd
    bare = _without_doctype(submission.data, upload)
    parser = etree.XMLParser(
        encoding="utf-8", resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True
    )
    try:
        root = etree.fromstring(submission.data if bare is None else bare, parser)
    except etree.XMLSyntaxError as error:
        raise refusal(error.lineno, re.sub(r", line \d+, column \d+$", "", error.msg)) from None
    if bare is None:
        if upload is codes.METER_VALUES:
            raise _Aborted(codes.DOCTYPE.format(doctype=dtd.doctype))
        submission.notes.add(f"the file has no {dtd.doctype}, which only meter values must have")
    if root.tag != dtd.root:
        raise refusal(root.sourceline, f"the root element must be {dtd.root}, not {root.tag!s}")
    # The specification's Example B has two intervals with no tag between them.
    models = {dtd.root: f"{upload.group}+", upload.values_tag: f"({dtd.models[upload.values_tag]})+"}
    validator = etree.DTD(io.BytesIO(dtd._replace(models=dtd.models | models).text()))
    if not validator.validate(root):
        first = next(iter(validator.error_log))
        raise refusal(first.line, first.message)
    return root


def _text(node: Element) -> str:
    return (node.text or "").strip(_PADDING)


def _quoted(text: str) -> str:
    return text if len(text) <= _MOST_QUOTED else f"{text[: _MOST_QUOTED - 3]}..."


def _whole(text: str) -> int | None:
    found = _WHOLE.fullmatch(text) if len(text) <= _MOST_QUOTED else None
    return int(found[1]) if found else None


def date_from(text: str) -> date | None:
    """Parse yyyyMMdd, or return None."""
    with suppress(ValueError):
        if re.fullmatch("[0-9]{8}", text) and int(text[:4]) in YEARS:
            return date.fromisoformat(text)
    return None


class _Values:
    """A reader of a valid tree's values, which lists every mistake in their format."""

    def __init__(self, submission: Submission) -> None:
        self._submission = submission

    def _wrong(self, wording: str, day: str, value: str = "") -> None:
        noun = self._submission.upload.noun
        self._submission.errors.append(wording.format(noun=noun, date=_quoted(day), value=_quoted(value)))

    def read(self, root: Element) -> None:
        submission = self._submission
        for id_node, *holders in root:
            if (id_ := _whole(typed := _text(id_node))) is None:
                self._wrong(codes.ID_FORMAT if typed else codes.NO_ID, _text(holders[0][0][-1][1]), typed)
            if any(len(holder) > 2 for holder in holders):
                submission.notes.add(f"one {submission.upload.values_tag} holds several intervals")
            pairs = [pair for holder in holders for pair in zip(holder[::2], holder[1::2], strict=True)]
            values = [value for interval, amount in pairs if (value := self._value(interval, amount))]
            if id_ is not None:
                submission.values.setdefault(id_, []).extend(values)
        if (
            sum(len(value.hours) for values in submission.values.values() for value in values)
            > codes.MAX_HOURS
        ):
            raise _Aborted(codes.TOO_MANY_HOURS)

    def _value(self, interval: Element, amount: Element) -> Value | None:
        *start, end = [self._end(*map(_text, node)) for node in interval]
        if not _NUMBER.fullmatch(typed := _text(amount)):
            self._wrong(codes.MW_FORMAT if typed else codes.NO_MW, _text(interval[-1][1]), typed)
            return None
        return end and Value(start[0] if start else None, end, Decimal(typed), _quoted(typed))

    def _end(self, time_zone: str, day: str, hour: str) -> End | None:
        found, number, zone = date_from(day), _whole(hour), time_zone.upper()
        if zone not in hours.OFFSETS:
            self._wrong(codes.ZONE_FORMAT, day, time_zone)
        elif zone != time_zone:
            self._submission.notes.add(f"{time_zone} was read as {zone}")
        if found is None:
            self._wrong(codes.DATE_FORMAT if day else codes.NO_DATE, day, day)
        if number is None or number > 9999:
            self._wrong(codes.HOUR_FORMAT if hour else codes.NO_HOUR, day, hour)
        elif found and zone in hours.OFFSETS:
            return End(hours.instant(zone, found, number), day, number)
        return None
