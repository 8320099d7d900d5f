"""The route of a form, which acts once however often the form is sent.

A form carries a token in its field `once`. The first request with that token and that content is carried out, and its
answer is kept. That request and every repeat are sent on to the kept answer, so a double click finds the work done, and
a reload is a GET. A request without a token is answered directly.

Answers do not outlast the server process. So a form with an earlier process's token is not carried out: it comes back
with a warning and a new token.
"""

import asyncio
import json
from collections.abc import Awaitable, Callable
from hashlib import sha256

from starlette.requests import Request
from starlette.responses import Response

from testbed.server.pages.answers import ANSWERS, answers_of, from_earlier_process, new_token
from testbed.server.pages.forms import MAX_FORM_BYTES, Form, read_form
from testbed.server.pages.shell import HEADERS, PageError, render

FormPage = Callable[[Request, Form], Awaitable[Response]]

TOKEN = "once"
QUESTION = "question"
"""The field of a form that must be confirmed. `shell.js` asks the question and leaves the field out."""


def with_form(page: FormPage, limit: int = MAX_FORM_BYTES) -> Callable[[Request], Awaitable[Response]]:
    """Make the route of a page that takes a form of up to `limit` bytes. For a GET the page is given an empty one."""
    under_way: dict[str, asyncio.Task[None]] = {}

    async def act(key: str, request: Request, form: Form) -> None:
        try:
            answers_of(request).keep(key, await page(request, form))
        finally:
            del under_way[key]

    async def route(request: Request) -> Response:
        form = await read_form(request, limit) if request.method == "POST" else Form()
        if QUESTION in form:
            fields = [(name, value) for name, value in form.multi_items() if name != QUESTION]
            return render(request, "confirm.html", question=form[QUESTION], fields=fields)
        if not form.get(TOKEN):
            return await page(request, form)
        if from_earlier_process(form[TOKEN]):
            fields = [(name, new_token() if name == TOKEN else value) for name, value in form.multi_items()]
            return render(request, "restarted.html", status_code=409, fields=fields, files=form.files)
        key = _key_of(request, form)
        if answers_of(request).find(key) is None:
            if key not in under_way:
                under_way[key] = asyncio.create_task(act(key, request, form))
            await under_way[key]
        # A script cannot read where a redirect leads without following it.
        status = 204 if request.headers.get("prefer") == "return=minimal" else 303
        return Response(None, status, HEADERS | {"Location": ANSWERS + key})

    return route


def _key_of(request: Request, form: Form) -> str:
    """Hash a submission. One that differs in anything is another action, even from the same drawing of the form."""
    files = {name: sha256(file.data).hexdigest() for name, file in form.files.items()}
    return sha256(json.dumps([str(request.url), form.multi_items(), files]).encode()).hexdigest()[:32]


async def kept_answer(request: Request, key: str) -> Response:
    if (answer := answers_of(request).find(key)) is None:
        raise PageError(404, "This was the answer to a form, and is no longer kept. Nothing was sent again")
    return answer
