"""The toolbar of a display (3.1.3 and 3.1.5): Submit, Export, Import and Download XML."""

import asyncio
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import islice

from starlette.requests import Request

from testbed.errors import counted
from testbed.server.pages.forms import Form
from testbed.server.pages.shell import Download, testbed_of
from testbed.server.pipeline import Reply, hold_back, read_in_time
from testbed.services.isone_dr import parse
from testbed.services.isone_dr.codes import MOST_ERRORS, Error, Rule
from testbed.services.isone_dr.operations import NAMESPACE, SUBMIT_CORRECTIONS, DrOperation
from testbed.services.isone_dr.pages import changes
from testbed.services.isone_dr.pages.changes import QUALITY, Changes, InvalidChanges, partner_of
from testbed.services.isone_dr.pages.present import HeldValue, effective, held_values
from testbed.services.isone_dr.pages.session import MuiSession, enveloped
from testbed.services.isone_dr.pages.view import View
from testbed.services.isone_dr.responses import DrAnswer
from testbed.services.isone_dr.routes import exchange
from testbed.services.isone_dr.service import DemandResources
from testbed.services.markets import calendar
from testbed.services.markets.pages.files import NO_FILE, saved
from testbed.services.markets.pages.grid import Key, day_title, time_title
from testbed.services.markets.pages.messages import ERROR, INFO, WARNING, PaneMessage, lost
from testbed.soap import envelope

_ENVELOPE = re.compile(rb"(?:\s|<\?.*?\?>|<!--.*?-->)*+<(?:[\w.-]+:)?Envelope\b", re.DOTALL)
_DECLARATION = re.compile(rb"\A<\?xml\s.*?\?>", re.DOTALL)
_FIRST_LINE = enveloped("").count(b"\n") + 1
_NO_CHANGES = PaneMessage(WARNING, "Nothing has been changed")
_NOUNS = {
    "MW": "The value",
    "loadMW": "The load",
    "loadMWQuality": "The load's quality",
    "genMW": "The generation",
    "genMWQuality": "The generation's quality",
}


class _Stopped(Exception):
    """A submission that the display has stopped, since the service would not end up with what the user saw."""


async def send(
    request: Request, data: bytes, user: str, last_check: Callable[[], None] = lambda: None
) -> Reply[DrAnswer]:
    """Submit a request exactly as a client's, with a note of the display that it came from.

    No other request is served between `last_check`, which may raise, and this one.
    """
    testbed = testbed_of(request)
    read, received = await read_in_time(testbed, data, lambda: parse.read(data))
    read.notes.add(f"it was sent from the display {request.scope['path']}")
    last_check()
    reply = await exchange(testbed, read, user, received)
    await hold_back(request, None, reply.delay)
    return reply


def messages_of(errors: Sequence[Error], kind: str = ERROR) -> list[PaneMessage]:
    return [PaneMessage(kind, error.shown, error.number) for error in errors]


def _mistyped(operation: DrOperation, error: Error, sent: Changes) -> list[tuple[str, list[Key]]]:
    """Explain a request that the service could not read by its cells, where the service names only a line of XML."""
    if error.number != Rule.UNREADABLE.value[0]:
        return []
    readable = cache(changes.is_megawatts)
    bad = (key for key, text in sorted(sent.items()) if not (key.name.endswith(QUALITY) or readable(text)))
    example = "1.25 or -0.5" if operation is SUBMIT_CORRECTIONS else "1.25"
    advice = (
        f"is not a number of MW. Write it like {example}, with at most three decimals and under a million"
    )
    return [(f"'{sent[key]}' {advice}", [key]) for key in islice(bad, MOST_ERRORS)]


def _read_import(data: bytes) -> parse.DrRequest:
    """Parse an imported file. Without an envelope it may also omit the namespace, as the guides' samples do."""
    try:
        data = envelope.as_utf8(data, None)
    except envelope.EnvelopeError as error:
        raise InvalidChanges(str(error)) from None
    if data and not _ENVELOPE.match(data):
        opening = f'<s:Envelope xmlns:s="{envelope.SOAP_11.namespace}"><s:Body xmlns="{NAMESPACE}">'
        data = opening.encode() + _DECLARATION.sub(b"", data) + b"</s:Body></s:Envelope>"
    return parse.read(data, "utf-8")


@dataclass
class Editing:
    """A display's state between a press on its toolbar and the page that follows."""

    request: Request
    view: View
    messages: list[PaneMessage]
    changes: Changes = field(default_factory=dict)
    seen: Changes = field(default_factory=dict)
    """What the page showed in each changed cell, and in its partner, when the change was made."""
    refused: set[Key] = field(default_factory=set)
    heading: str = ""
    download: Download | None = None

    async def do(self, form: Form) -> None:
        """Carry out the toolbar's action."""
        operation, action = self.view.display.submit, form.text("do")
        try:
            if operation:
                owned = set(self.view.owned)
                self.changes = changes.within_limit(
                    changes.from_field(operation, owned, form.text("changes"))
                )
                self.seen = changes.from_field(operation, owned, form.text("seen"))
            if action == "download":
                await self._download()
            elif operation and action == "import":
                await self._import(operation, form)
            elif operation and action in ("submit", "export"):
                chosen = changes.one_request(operation, self.changes, self.view.tab.day)
                if not chosen:
                    self.messages.append(_NO_CHANGES)
                elif action == "export":
                    self._export(operation, chosen)
                else:
                    await self._submit(operation, chosen)
        except InvalidChanges as invalid:
            self.heading = "Nothing was imported" if action == "import" else "No data was submitted"
            self.messages += [PaneMessage(ERROR, reason) for reason in invalid.args]
        self.seen = {
            key: text for key, text in self.seen.items() if {key, partner_of(key)} & self.changes.keys()
        }
        self.messages += [saved(self.download)] if self.download else []

    def _held(self, operation: DrOperation, keys: Collection[Key]) -> dict[Key, HeldValue]:
        testbed, mui = testbed_of(self.request), self.view.mui
        present = MuiSession(testbed.service(DemandResources), mui.user, mui.party, testbed.session.now)
        return held_values(present, operation, keys)

    async def _download(self) -> None:
        view = self.view
        query = enveloped(view.mui.request(view.display.query, **view.asked()))
        reply = await send(self.request, query, view.mui.user)
        if reply.answer.status == "ACK":
            self.download = Download(f"{view.display.query.answer}_{view.tab}.xml", reply.body)
        else:
            self.heading = "Nothing was downloaded"
            self.messages += messages_of(reply.answer.errors)

    def _export(self, operation: DrOperation, chosen: Changes) -> None:
        """Save all that was typed, since the file may be used when the service holds something else."""
        unsettled = {key: one._replace(settled=False) for key, one in self._held(operation, chosen).items()}
        xml = changes.document(self.view.mui, operation, effective(chosen, unsettled)).xml
        name = f"{operation.name}_{self.view.tab_of(min(chosen)).day}.xml"
        self.download = Download(name, f'<?xml version="1.0" encoding="UTF-8"?>\n{xml}\n'.encode())

    async def _import(self, operation: DrOperation, form: Form) -> None:
        if "file" not in form.files:
            raise InvalidChanges(NO_FILE.text)
        (name, data), mui = form.files["file"], self.view.mui
        read = await asyncio.to_thread(_read_import, data)
        if read.error:
            self.heading = "Nothing was imported"
            self.messages.append(PaneMessage(ERROR, read.error.text, read.error.number, name[:100]))
            return
        found = await asyncio.to_thread(changes.from_request, mui, operation, set(self.view.owned), read)
        self.changes = changes.within_limit(self.changes | found)
        self.seen = {key: one.text for key, one in self._held(operation, found).items()} | self.seen
        self.heading = "Imported, and not yet submitted"
        self.messages.append(PaneMessage(INFO, f"{name[:100]} has filled {counted(len(found), 'cell')}"))
        if read.party not in (None, mui.party):
            text = f"The file names the party {str(read.party)[:100]}, but Submit will act as {mui.party}"
            self.messages.append(PaneMessage(WARNING, text))
        if read.corrections and read.corrections.stray_quality.any():
            self.messages.append(PaneMessage(WARNING, "Qualities without a value were left out"))
        if found:
            self.view = self.view.at(min(found))

    async def _submit(self, operation: DrOperation, chosen: Changes) -> None:
        held = self._held(operation, chosen)
        try:
            if operation is SUBMIT_CORRECTIONS:
                self._check_none_emptied(chosen, held)
            accepted = await self._send(operation, chosen, held)
        except _Stopped:
            accepted = False
        if accepted:
            self.changes = {key: text for key, text in self.changes.items() if key not in chosen}
        else:
            self.heading = "No data was submitted"
        if accepted and self.changes:
            days = ", ".join(map(day_title, sorted({self.view.tab_of(key).day for key in self.changes})))
            text = f"Corrections go one day at a time. Those for {days} are not yet submitted: press Submit again"
            self.messages.append(PaneMessage(WARNING, text))
        if self.refused and self.view.tab not in map(self.view.tab_of, self.refused):
            self.view = self.view.at(min(self.refused))

    async def _send(self, operation: DrOperation, chosen: Changes, held: dict[Key, HeldValue]) -> bool:
        """Send those of the changes that the service does not hold already. Return whether it now holds them all."""
        if not (needed := effective(chosen, held)):
            self.messages.append(
                PaneMessage(INFO, "The service holds these values already, so nothing was sent")
            )
            return True
        document = changes.document(self.view.mui, operation, needed)
        seen = {
            key: self.seen.get(key, one.text)
            for key, one in held.items()
            if {key, partner_of(key)} & needed.keys()
        }
        reply = await send(
            self.request,
            enveloped(document.xml),
            self.view.mui.user,
            lambda: self._check_unmoved(operation, seen),
        )
        answer, accepted = reply.answer, reply.answer.status == "ACK"
        if accepted:
            sent, typed = (len({key[:2] for key in keys}) for keys in (needed, chosen))
            entries = counted(sent, "point" if operation.about == "asset" else "value")
            rest = f". The service held the other {typed - sent:,} already" if typed > sent else ""
            self.heading = "Submitted"
            self.messages.append(
                PaneMessage(INFO, f"Saved {entries} as transaction {answer.transaction}{rest}")
            )
        for error in dict.fromkeys(answer.errors):
            for text, blamed in _mistyped(operation, error, needed) or [
                (error.shown, document.blamed(error, _FIRST_LINE))
            ]:
                kind = WARNING if accepted else ERROR
                self.messages.append(PaneMessage(kind, text, error.number, *self._where(blamed)))
                self.refused.update(() if accepted else blamed)
        self.messages += lost(reply.failure)
        return accepted

    def _check_unmoved(self, operation: DrOperation, seen: Changes) -> None:
        """Raise _Stopped if a cell no longer has what was `seen` in it. It is told, and so has now been seen."""
        moved = {key: one.text for key, one in self._held(operation, seen).items() if one.text != seen[key]}
        for key, text in islice(moved.items(), MOST_ERRORS):
            said = (
                f"{_NOUNS[key.name]} has changed from {seen[key] or 'nothing'} to {text or 'nothing'} since this page"
                " showed it. Submit again if your change still holds"
            )
            self.messages.append(PaneMessage(ERROR, said, None, *self._where([key])))
        self.refused.update(key if key in self.changes else partner_of(key) for key in moved)
        self.seen |= moved
        if moved:
            raise _Stopped

    def _check_none_emptied(self, chosen: Changes, held: dict[Key, HeldValue]) -> None:
        """Raise _Stopped if a reading was emptied. The service would take that as leaving it alone."""
        emptied = [key for key, text in chosen.items() if not text and held[key].text]
        if emptied:
            said = "A reading cannot be removed. Type another, or undo the change and mark it Bad"
            self.messages.append(PaneMessage(ERROR, said, None, *self._where(emptied)))
            self.refused.update(emptied)
            raise _Stopped

    def _where(self, keys: Collection[Key]) -> tuple[str, str]:
        """Return a description of the first of the cells, and a link to it."""
        if not keys:
            return "", ""
        key, display = min(keys), self.view.display
        when = f"{calendar.local(key.time):%B %Y}" if display.period == "year" else time_title(key.time)
        more = len({one[:2] for one in keys}) - 1
        words = f"{display.query.about.title()} {key.id}, {when}" + (f" and {more:,} more" if more else "")
        return words, f"{self.view.at(key).url()}#cell-{key}"
