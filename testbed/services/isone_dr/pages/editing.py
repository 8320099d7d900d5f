"""The toolbar of a display (3.1.3 and 3.1.5): Submit, Export, Import and Download XML."""

import asyncio
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from starlette.requests import Request
from starlette.responses import Response

from testbed.errors import counted
from testbed.server.pages.forms import Form
from testbed.server.pages.shell import testbed_of
from testbed.server.pipeline import Reply, hold_back, read_in_time
from testbed.services.isone_dr import parse
from testbed.services.isone_dr.codes import Error
from testbed.services.isone_dr.operations import NAMESPACE, DrOperation
from testbed.services.isone_dr.pages import changes
from testbed.services.isone_dr.pages.changes import Changes, InvalidChanges
from testbed.services.isone_dr.pages.session import enveloped
from testbed.services.isone_dr.pages.view import View
from testbed.services.isone_dr.responses import DrAnswer
from testbed.services.isone_dr.routes import exchange
from testbed.services.markets import calendar
from testbed.services.markets.pages.files import NO_FILE, attachment
from testbed.services.markets.pages.grid import Key, day_title, time_title
from testbed.services.markets.pages.messages import ERROR, INFO, WARNING, PaneMessage, lost
from testbed.soap import envelope

_ENVELOPE = re.compile(rb"(?:\s|<\?.*?\?>|<!--.*?-->)*+<(?:[\w.-]+:)?Envelope\b", re.DOTALL)
_DECLARATION = re.compile(rb"\A<\?xml\s.*?\?>", re.DOTALL)
_FIRST_LINE = enveloped("").count(b"\n") + 1
_NO_CHANGES = PaneMessage(WARNING, "Nothing has been changed")


async def send(request: Request, data: bytes, user: str) -> Reply[DrAnswer]:
    """Submit a request exactly as a client's, with a note of the display that it came from."""
    testbed = testbed_of(request)
    read, received = await read_in_time(testbed, data, lambda: parse.read(data))
    read.notes.add(f"it was sent from the display {request.scope['path']}")
    reply = await exchange(testbed, read, user, received)
    await hold_back(request, None, reply.delay)
    return reply


def messages_of(errors: Sequence[Error], kind: str = ERROR) -> list[PaneMessage]:
    return [PaneMessage(kind, error.text, error.number) for error in errors]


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
    refused: set[Key] = field(default_factory=set)
    heading: str = ""

    async def do(self, form: Form) -> Response | None:
        """Carry out the toolbar's action, and return the file to download if it makes one."""
        operation, action = self.view.display.submit, form.text("do")
        try:
            if operation:
                self.changes = changes.from_field(operation, set(self.view.owned), form.text("changes"))
            if action == "download":
                return await self._download()
            if operation and action == "import":
                await self._import(operation, form)
            elif operation and action in ("submit", "export"):
                chosen = changes.one_request(operation, self.changes, self.view.tab.day)
                if not chosen:
                    self.messages.append(_NO_CHANGES)
                elif action == "export":
                    return self._export(operation, chosen)
                else:
                    await self._submit(operation, chosen)
        except InvalidChanges as invalid:
            self.heading = "Nothing was imported" if action == "import" else "No data was submitted"
            self.messages += [PaneMessage(ERROR, reason) for reason in invalid.args]
        return None

    async def _download(self) -> Response | None:
        view = self.view
        query = enveloped(view.mui.request(view.display.query, **view.asked()))
        reply = await send(self.request, query, view.mui.user)
        if reply.answer.status == "ACK":
            return attachment(reply.body, f"{view.display.query.answer}_{view.tab}")
        self.heading = "Nothing was downloaded"
        self.messages += messages_of(reply.answer.errors)
        return None

    def _export(self, operation: DrOperation, chosen: Changes) -> Response:
        xml = changes.document(self.view.mui, operation, chosen).xml
        name = f"{operation.name}_{self.view.tab_of(min(chosen)).day}"
        return attachment(f'<?xml version="1.0" encoding="UTF-8"?>\n{xml}\n'.encode(), name)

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
        document = changes.document(self.view.mui, operation, chosen)
        reply = await send(self.request, enveloped(document.xml), self.view.mui.user)
        answer, accepted = reply.answer, reply.answer.status == "ACK"
        if accepted:
            self.heading = "Submitted"
            self.changes = {key: text for key, text in self.changes.items() if key not in chosen}
            entries = counted(
                len({key[:2] for key in chosen}), "point" if operation.about == "asset" else "value"
            )
            self.messages.append(PaneMessage(INFO, f"Saved {entries} as transaction {answer.transaction}"))
        else:
            self.heading = "No data was submitted"
        for error in dict.fromkeys(answer.errors):
            blamed = document.blamed(error, _FIRST_LINE)
            self.messages.append(
                PaneMessage(WARNING if accepted else ERROR, error.text, error.number, *self._where(blamed))
            )
            if not accepted:
                self.refused.update(blamed)
        self.messages += lost(reply.failure)
        if accepted and self.changes:
            days = ", ".join(map(day_title, sorted({self.view.tab_of(key).day for key in self.changes})))
            text = f"Corrections go one day at a time. Those for {days} are not yet submitted: press Submit again"
            self.messages.append(PaneMessage(WARNING, text))
        if self.refused and self.view.tab not in map(self.view.tab_of, self.refused):
            self.view = self.view.at(min(self.refused))

    def _where(self, keys: Collection[Key]) -> tuple[str, str]:
        """Return a description of the first of the cells, and a link to it."""
        if not keys:
            return "", ""
        key, display = min(keys), self.view.display
        when = f"{calendar.local(key.time):%B %Y}" if display.period == "year" else time_title(key.time)
        more = len({one[:2] for one in keys}) - 1
        words = f"{display.query.about.title()} {key.id}, {when}" + (f" and {more:,} more" if more else "")
        return words, f"{self.view.at(key).url()}#cell-{key}"
