"""EEM's page: the changes that wait for the ISO, and its decision on each."""

import json
import re
from collections.abc import Mapping
from hashlib import sha256

from fastapi import APIRouter
from starlette.requests import Request
from starlette.responses import Response

from testbed.engine.checking import BadStep
from testbed.server.pages.forms import Form
from testbed.server.pages.posting import with_form
from testbed.server.pages.shell import PageError, link, redirect, render, testbed_of
from testbed.services.isone_eem import fields
from testbed.services.isone_eem.service import EfficiencyMeasures

_PER_PAGE = 20
_DECISIONS = {"approve": "approved", "reject": "rejected"}


def add_routes(routes: APIRouter) -> None:
    routes.add_api_route("/eem", _pending)
    routes.add_api_route("/eem/review", with_form(_review), methods=["POST"])


def _service(request: Request) -> EfficiencyMeasures:
    return testbed_of(request).service(EfficiencyMeasures)


def _fingerprint(proposed: Mapping[str, str]) -> str:
    entered = [proposed.get(name) for name in fields.ENTERED]
    return sha256(json.dumps(entered).encode()).hexdigest()[:16]


def _plain(text: str) -> str:
    """Shorten an Eastern midnight, which is how the XML has a date, to that date."""
    return text[:10] if re.fullmatch(r"\d{4}-\d\d-\d\dT00:00:00-0[45]:00", text) else text


async def _pending(request: Request) -> Response:
    service, asked = _service(request), request.query_params.get("page", "")[:9]
    count = service.count_waiting()
    pages = max(1, -(-count // _PER_PAGE))
    page = min(pages, max(1, int(asked))) if asked.isdecimal() else 1
    return render(
        request,
        "isone_eem/pending.html",
        count=count,
        page=page,
        pages=pages,
        waiting=service.waiting(_PER_PAGE, (page - 1) * _PER_PAGE),
        decided=service.decided(),
        fingerprint=_fingerprint,
        plain=_plain,
    )


async def _review(request: Request, form: Form) -> Response:
    """Approve or reject a change through the step `review_measure`, so that it is stored and recorded."""
    testbed = testbed_of(request)
    if (decision := form.text("decision")) not in _DECISIONS:
        raise PageError(400, "The decision must be approve or reject")
    typed = {"review_measure": {"id": form.text("id"), "approve": decision == "approve"}}
    try:
        step = testbed.session.checked(typed).review_measure
    except BadStep as error:
        raise PageError(400, str(error)) from None
    assert step is not None
    back = link("/eem", page=form.text("page")[:9])
    # Its owner may have cancelled it and sent another since the page was drawn.
    pending = _service(request).pending(step.id)
    if pending is None:
        said = f"Measure detail {step.id} has no pending change: it was decided or cancelled meanwhile."
        return redirect(request, back, said, "warn")
    if _fingerprint(fields.texts(pending)) != form.text("seen"):
        return redirect(
            request,
            back,
            f"The change to measure detail {step.id} has been replaced. Look at it again.",
            "warn",
        )
    await testbed.step({"review_measure": {"id": step.id, "approve": step.approve}})
    return redirect(request, back, f"The change to measure detail {step.id} is {_DECISIONS[decision]}.")
