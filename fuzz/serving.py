"""An input as an HTTP request to a served testbed in this process. Nothing listens, and nothing is sent.

An input is a line `METHOD PATH`, lines of headers, an empty line and the body.
"""

import asyncio
import base64
import json
import re
from contextlib import suppress
from functools import cached_property
from random import Random
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, quote, unquote, urlencode

from lxml import etree

from fuzz import files, mutations
from testbed.scenario.loader import load
from testbed.server.pacing import Testbed
from testbed.web.app import create_app

_PATIENCE_SECONDS = 2
"""A request may wait for longer, as an expectation does. It may not keep the loop busy."""
_HEADER = re.compile(rb"([a-z-]+): ([\t\x20-\x7e\x80-\xff]*)")


def request(line: str, body: str | bytes = "", user: str = "", kind: str = "") -> bytes:
    headers = {"authorization": user and "Basic " + base64.b64encode(f"{user}:".encode()).decode()}
    lines = [
        line,
        *(f"{name}: {value}" for name, value in (headers | {"content-type": kind}).items() if value),
    ]
    return "\n".join(lines).encode() + b"\n\n" + (body.encode() if isinstance(body, str) else body)


def _form(text: str, draw: Random) -> str:
    fields = parse_qsl(text, keep_blank_values=True)
    name, value = fields.pop(draw.randrange(len(fields)))
    new = [(name, mutations.scalar(value, draw, [other for _, other in fields] + mutations.UNSAFE[:2]))]
    return urlencode(fields + new * draw.choice((0, 1, 1, 1, 1, 1, 2)))


def mutate(data: bytes, draw: Random, donors: list[Any] | None = None) -> bytes | None:
    head, gap, body = data.partition(b"\n\n")
    if body and draw.random() < 0.9:
        if body.lstrip().startswith((b"{", b"[")):
            new = mutations.tree(body, draw, donors or [])
        elif b"urlencoded" in head and b"=" in body:
            new = _form(body.decode("latin-1"), draw).encode()
        else:
            new = files.mutate(body, draw)
        return new and head + gap + new
    line, end, headers = head.decode("latin-1").partition("\n")
    path, mark, query = line.partition("?")
    if "=" in query and draw.random() < 0.8:
        query = _form(query, draw)
    else:
        start, slash, last = path.rpartition("/")
        path = start + slash + quote(mutations.scalar(unquote(last), draw))
    return f"{path}{mark}{query}{end}{headers}".encode("latin-1") + gap + body


class Answer(NamedTuple):
    status: int
    kind: str
    body: bytes


class Served:
    """Each input meets the same state: the scenario's start, and then the requests of `preparation`."""

    def __init__(self, scenario: str, *preparation: bytes, afterwards: tuple[bytes, ...] = ()) -> None:
        """`afterwards` are sent after an input that was accepted, to read back what it stored."""
        self._scenario, self._preparation, self._afterwards = scenario, preparation, afterwards
        self._loop = asyncio.new_event_loop()
        self._changed = True

    @cached_property
    def _testbed(self) -> Testbed:
        return Testbed(load(files.written("served.yaml", self._scenario.encode())), None, 0)

    @cached_property
    def _app(self) -> Any:
        return create_app(self._testbed, None, [])

    async def _ask(self, data: bytes) -> Answer:
        head, _, body = data.partition(b"\n\n")
        line, *lines = head.split(b"\n")
        method, _, target = quote(line, safe=" %/?&=+:").partition(" ")
        path, _, query = target.replace(" ", "%20").partition("?")
        headers = [found.groups() for found in map(_HEADER.fullmatch, lines) if found]
        headers = [one for one in headers if one[0] not in (b"host", b"content-length")]
        headers += [(b"host", b"localhost"), (b"content-length", b"%d" % len(body))]
        scope = {
            "type": "http",
            "http_version": "1.1",
            "scheme": "http",
            "server": ("localhost", 80),
            "method": method,
            "path": unquote(path) or "/",
            "raw_path": path.encode(),
            "query_string": query.encode(),
            "headers": headers,
            "state": {},
        }
        unread, sent = [{"type": "http.request", "body": body}], []

        async def receive() -> dict[str, Any]:
            return unread.pop() if unread else await asyncio.Future()

        async def send(message: dict[str, Any]) -> None:
            sent.append(message)

        await self._app(scope, receive, send)
        kind = dict(sent[0]["headers"]).get(b"content-type", b"").decode()
        assert not any(re.search(rb"[\r\n\0]", value) for _, value in sent[0]["headers"]), sent[0]
        answer = Answer(sent[0]["status"], kind, b"".join(message.get("body", b"") for message in sent))
        if answer.body and "xml" in kind and "dtd" not in kind:
            etree.fromstring(answer.body)
        elif answer.body and "json" in kind:
            json.loads(answer.body, parse_constant=_not_json)
        assert answer.status < 500 or b"Fault>" in answer.body, answer
        return answer

    async def _exchange(self, data: bytes) -> Answer:
        if self._changed:
            self._testbed.speed = 0
            await self._testbed.reset()
            for one in self._preparation:
                answer = await self._ask(one)
                assert answer.status < 400, answer
        self._changed, answer = True, Answer(0, "", b"")
        with suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE_SECONDS):
                answer = await self._ask(data)
        refused = answer.status >= 400 or b"<RequestStatus>FLR<" in answer.body
        if refused or (answer.status and data.startswith(b"GET ")):
            self._changed = False
        elif answer.status and not self._testbed.session.simulation.faults.active:
            await self._testbed.advance(360)
            for one in (*self._afterwards, *_READ_BACK):
                last = await self._ask(one)
                assert last.status == 200, (one, last)
            load(files.written("recording.yaml", last.body))
        return answer

    def ask(self, data: bytes) -> Answer:
        try:
            return self._loop.run_until_complete(self._exchange(data))
        finally:
            for task in asyncio.all_tasks(self._loop):
                task.cancel()


def _not_json(word: str) -> None:
    raise AssertionError(f"{word} is not JSON")


_READ_BACK = [request(f"GET /api/{path}") for path in ("homes", "message-log", "requests", "recording")]
