"""What every expectation comes to."""

from typing import NamedTuple


class Verdict(NamedTuple):
    passed: bool
    seen: str
