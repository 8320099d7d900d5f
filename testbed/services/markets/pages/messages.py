"""The Messages pane, which every display has at its foot."""

from collections.abc import Sequence
from typing import NamedTuple

from starlette.requests import Request

from testbed.engine.faults import ServiceFault

ERROR, WARNING, INFO = "ERROR", "WARNING", "INFO"


class PaneMessage(NamedTuple):
    type: str
    text: str
    number: int | None = None
    where: str = ""
    link: str = ""
    """To the place that `where` names."""


def status_of(request: Request, messages: Sequence[PaneMessage]) -> int:
    return 422 if request.method == "POST" and any(message.type == ERROR for message in messages) else 200


def lost(failure: ServiceFault | None) -> list[PaneMessage]:
    """A browser whose connection drops may post again, so a display says this where a client is cut off."""
    if failure is None or failure.kind != "lost_response":
        return []
    return [
        PaneMessage(WARNING, "A fault step lost this answer: a client of the service would have had none")
    ]
