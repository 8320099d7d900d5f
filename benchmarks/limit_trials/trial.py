"""What a trial is."""

from collections.abc import Callable
from typing import Any, NamedTuple

from traffic import scenario

MIB = 2**20
SMALL = scenario(homes=10, history="0d", named=1)


class Trial(NamedTuple):
    name: str
    limit: int
    attempt: Callable[[Any, int], Any]
    """A command's is given a folder and gives its arguments. A server's is given a client, and raises Refused."""
    named: str
    """What the refusal has to say."""
    scenario: str = SMALL
    """Of the server."""
    slack: int = 1
    """How far past the limit it is tried. Some records leave a server in batches."""
    seconds: int = 120
    """Of CPU time, for input at the limit."""
    filling: bool = False
    """The limit is on what a server has gathered, so going past it takes as long as reaching it."""


class Trials(list[Trial]):
    def __call__(self, name: str, limit: int, named: str = "", **more: Any) -> Callable[[Any], Any]:
        """A decorator that adds an attempt."""

        def add(attempt: Any) -> Any:
            self.append(Trial(name, limit, attempt, named or f"{limit:,}", **more))
            return attempt

        return add


def padded(text: str, size: int, before: str = "</s:Body>") -> str:
    """With comments, since XML parsers have a limit of their own on one run of text."""
    whole, rest = divmod(size - len(text), 1000)
    return text.replace(before, f"<!--{'x' * 993}-->" * whole + " " * rest + before)
