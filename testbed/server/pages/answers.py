"""The latest answers to forms, and the files that they offer, kept for the browser to fetch."""

import re
from secrets import token_hex

from starlette.requests import Request
from starlette.responses import Response

ANSWERS = "/answers/"
MOST_ANSWERS = 50
MOST_BYTES = 128 * 2**20
"""The most that the answers hold together. The largest, an eMTR download, has some 70 MB."""

_PROCESS = token_hex(8)


def new_token() -> str:
    """Make a form's token, which begins with the identity of this server process."""
    return f"{_PROCESS}_{token_hex(8)}"


def from_earlier_process(token: str) -> bool:
    """Return whether another server process made the token, so that no answer to it can be kept here."""
    found = re.match("([0-9a-f]{16})_", token)
    return found is not None and found[1] != _PROCESS


class KeptAnswers:
    """The latest answers by key. Each can be fetched at `ANSWERS` + its key until newer ones push it out."""

    def __init__(self) -> None:
        self._answers: dict[str, Response] = {}

    def find(self, key: str) -> Response | None:
        return self._answers.get(key)

    def keep(self, key: str, answer: Response) -> str:
        """Keep an answer, and return its path. The last two always stay, as they may be a page and its file."""
        answers = self._answers
        answers[key] = answer
        while len(answers) > MOST_ANSWERS or (
            len(answers) > 2 and sum(len(one.body) for one in answers.values()) > MOST_BYTES
        ):
            del answers[next(iter(answers))]
        return ANSWERS + key


def answers_of(request: Request) -> KeptAnswers:
    answers: KeptAnswers = request.app.state.answers
    return answers
