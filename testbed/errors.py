"""Errors that say who is to blame: the user's input, or the machine's surroundings."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


class Place(int):
    """What stands for a line where there is no file: a path in a dict, or a flag. Its number is only its order."""

    text: str

    def __new__(cls, order: int, text: str) -> "Place":
        place = super().__new__(cls, order)
        place.text = text
        return place

    def __getnewargs__(self) -> tuple[int, str]:  # type: ignore[override]
        return int(self), self.text

    def __str__(self) -> str:
        return self.text


class Mistake(NamedTuple):
    """One thing wrong with the input, and where it is."""

    source: str
    """A file, a path in a dict such as `fleets[0].homes`, or a flag such as `--homes`."""
    line: int | None
    message: str

    def __str__(self) -> str:
        place = self.source if self.line is None else f"{self.source}:{self.line}"
        return f"{place}: {self.message}"


def _one_line(message: str) -> str:
    """Escape the line breaks and terminal codes in a message, which may quote the input or a library."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], message)


class InputError(Exception):
    """Bad input. Holds every mistake that was found, each as one line of text."""

    def __init__(self, *mistakes: Mistake) -> None:
        placed = (
            Mistake(str(one.line), None, one.message) if isinstance(one.line, Place) else one
            for one in mistakes
        )
        mistakes = tuple(one._replace(message=_one_line(one.message)) for one in placed)
        super().__init__(*mistakes)
        self.mistakes = mistakes

    def __str__(self) -> str:
        return "\n".join(map(str, self.mistakes))


def refusal(source: object, message: str, line: int | None = None) -> InputError:
    """Build the error for a single mistake in a file or a flag."""
    return InputError(Mistake(str(source), line, message))


class SurroundingsError(Exception):
    """A failure of the machine, not of the input: a full disk, a folder that cannot be written."""


def where(line: int | None) -> str:
    """Return what leads a warning about a step: its place in the scenario, if it has one."""
    return f"{line}: " if isinstance(line, Place) else f"Line {line}: " if line else ""


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(names: Iterable[object], most: int = 20) -> str:
    """Join names for a message, cut short when there are many."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def nearest(word: str, known: Iterable[str]) -> str | None:
    """Return the known word that this one is probably a slip for."""
    by_lower = {name.lower(): name for name in known}
    near = get_close_matches(word.lower()[:100], by_lower, n=1)
    return by_lower[near[0]] if near else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown word: the nearest known one, or else all of them."""
    names = list(dict.fromkeys(known))
    if near := nearest(word, names):
        return f"did you mean '{near}'?"
    return f"the choices are {listing(names, most=30)}" if names else "there are none"
