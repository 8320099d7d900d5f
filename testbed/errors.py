"""Errors that say who is to blame: the user's input, or the machine's surroundings."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple


class Mistake(NamedTuple):
    """One thing wrong with the input, and where it is."""

    source: str
    """A file, or a flag such as `--homes`."""
    line: int | None
    message: str

    def __str__(self) -> str:
        place = self.source if self.line is None else f"{self.source}:{self.line}"
        return f"{place}: {self.message}"


class InputError(Exception):
    """Bad input. Holds every mistake that was found."""

    def __init__(self, *mistakes: Mistake) -> None:
        super().__init__(*mistakes)
        self.mistakes = mistakes

    def __str__(self) -> str:
        return "\n".join(map(str, self.mistakes))


class SurroundingsError(Exception):
    """The input was good, but the machine failed: a full disk, a folder that cannot be written."""


def listing(names: Iterable[object], most: int = 20) -> str:
    """Names for a message, cut short when there are many."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    by_lower = {name.lower(): name for name in known}
    if near := get_close_matches(word.lower()[:100], by_lower, n=1):
        return f"did you mean '{by_lower[near[0]]}'?"
    return f"the choices are {listing(by_lower.values())}" if by_lower else "there are none"
