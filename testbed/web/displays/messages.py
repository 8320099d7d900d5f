"""The Messages pane, which every display has at its foot."""

from typing import NamedTuple

from testbed.play.injection import Injection

ERROR, WARNING, INFO = "ERROR", "WARNING", "INFO"


class Message(NamedTuple):
    type: str
    text: str
    number: int | None = None
    where: str = ""
    link: str = ""
    """To the place that `where` names."""


def lost(failure: Injection | None) -> list[Message]:
    """A browser whose connection drops may post again, so a display says this where a client is cut off."""
    if failure is None or failure.kind != "lost_response":
        return []
    return [Message(WARNING, "A fault step lost this answer: a client of the service would have had none")]
