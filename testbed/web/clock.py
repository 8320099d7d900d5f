"""The clock's buttons, which every page has."""

from starlette.requests import Request
from starlette.responses import Response

from testbed.server.pages.forms import Form
from testbed.server.pages.shell import PageError, redirect, testbed_of
from testbed.web.api_schemas import Advance, Speed


async def set_clock(request: Request, form: Form) -> Response:
    """Set or move the clock. Its form has no token, since quick presses of a jump are meant to add up."""
    testbed = testbed_of(request)
    try:
        seconds = Advance(seconds=int(form["advance"])).seconds if "advance" in form else None
        speed = Speed(speed=float(form["speed"])).speed if "speed" in form else None
    except ValueError:
        raise PageError(422, "The clock cannot be set to that") from None
    if speed is not None:
        testbed.set_speed(speed)
    if seconds is not None:
        await testbed.advance(seconds)
    await testbed.stored()
    return redirect(request, form.text("back"))
