"""Envelopes that a logger wrote as escaped strings: in JSON, or as Python prints them."""

import ast
import json
import re
import warnings
from collections.abc import Callable
from contextlib import suppress

BREAK = "\0"
"""The mark before each line that was rewritten. No time before it belongs to the envelopes after it."""

# The closing quote is optional, so that a string that never ends is passed over once and not from each quote in it.
_STRINGS: dict[re.Pattern[str], Callable[[str], str | bytes]] = {
    re.compile(r'"(?:[^"\\]++|\\.)*+"?'): json.loads,
    re.compile(r"b?'(?:[^'\\]++|\\.)*+'?"): ast.literal_eval,
}
_OPENS = re.compile(r"<(?:[\w.-]{1,40}:)?Envelope\s")
_EXCHANGE = 2
"""The envelopes of one exchange: a request and its answer. A line with more is no record of one moment."""


def unquoted(text: str) -> str:
    """Write out each escaped envelope after the rest of its line, which may tell its time."""
    with warnings.catch_warnings(action="ignore"):  # About backslashes that escape nothing.
        return "\n".join(
            _line(line) if "Envelope" in line and "\\" in line else line for line in text.split("\n")
        )


def _line(line: str) -> str:
    for pattern, parse in _STRINGS.items():
        found = {string: xml for string in pattern.findall(line) if (xml := _envelope(string, parse))}
        if found:
            rest = line if len(found) <= _EXCHANGE else ""
            for string in found if rest else ():
                rest = rest.replace(string, "")
            return "\n".join([BREAK + rest, *found.values()])
    return line


def _envelope(string: str, parse: Callable[[str], str | bytes]) -> str | None:
    if "Envelope" in string and "\\" in string:
        with suppress(ValueError, SyntaxError):
            value = parse(string)
            xml = (value if isinstance(value, bytes) else value.encode()).decode()
            if _OPENS.search(xml) and xml.rstrip().endswith("Envelope>"):
                return xml
    return None
