"""The Messages pane, which every display has at its foot."""

from collections.abc import Sequence
from typing import NamedTuple

from starlette.requests import Request

from testbed.engine.faults import ServiceFault

ERROR, WARNING, INFO = "ERROR", "WARNING", "INFO"
_SPOILT = {
    "lost_response": "A fault step lost this answer: a client of the service would have had none",
    "malformed_response": "A fault step cut this answer off: a client of the service would have had half of it",
}


class PaneMessage(NamedTuple):
    type: str
    text: str
    number: int | None = None
    where: str = ""
    link: str = ""
    """The URL of the place that `where` names."""


def status_of(request: Request, messages: Sequence[PaneMessage]) -> int:
    return 422 if request.method == "POST" and any(message.type == ERROR for message in messages) else 200


def lost(failure: ServiceFault | None) -> list[PaneMessage]:
    """Warn of a lost or malformed response. A page is not cut off as a client is, since a browser might post again."""
    warning = _SPOILT.get(failure.kind) if failure else None
    return [PaneMessage(WARNING, warning)] if warning else []
