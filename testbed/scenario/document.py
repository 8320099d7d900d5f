"""YAML as it was typed: every scalar stays text, and every key remembers its line."""

import re
from pathlib import Path
from typing import Any

import yaml

from testbed.encoding import decode
from testbed.errors import InputError, Mistake, refusal
from testbed.scenario.units import shown

MAX_BYTES = 64 * 2**20
MAX_DEPTH = 20
MAX_ALIASED_VALUES = 500_000

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]")
_USUAL_CAUSES = {
    "\t": "indent with spaces, not tabs",
    "\N{NO-BREAK SPACE}": "replace the no-break spaces, as copied from a page, with ordinary ones",
    "```": "take out the ``` lines around the scenario",
}
_NULLS = {"", "~", "null", "Null", "NULL"}


class Mapping(dict[str, Any]):
    """A YAML mapping that knows its own line and the line of each key."""

    def __init__(self, line: int) -> None:
        self.line = line
        self.lines: dict[str | int, int] = {}


class Sequence(list[Any]):
    """A YAML list that knows its own line and the line of each item."""

    def __init__(self, line: int) -> None:
        self.line = line
        self.lines: list[int] = []


def beside(scenario: Path, file: str) -> Path:
    """Resolve a path that is written in a scenario. One written on Windows works elsewhere too."""
    return scenario.parent / file.replace("\\", "/")


def read_bytes(path: Path, most: int) -> bytes:
    """Read a file of at most so many bytes. Raises ValueError with the reason."""
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    if len(data) > most:
        raise ValueError(f"is larger than the limit of {most // 2**20} MiB")
    return data


class _Builder:
    def __init__(self, text: str, source: str) -> None:
        self.mistakes: list[Mistake] = []
        self._events = yaml.parse(text, Loader=_Loader)
        self._source = source
        self._anchors: dict[str, Any] = {}
        self._aliased = 0

    def documents(self) -> list[tuple[int, Any]]:
        starts = (event for event in self._events if isinstance(event, yaml.DocumentStartEvent))
        found = [(_line(start), self._value(next(self._events), 0)) for start in starts]
        return [(line, value) for line, value in found if value is not None]

    def _value(self, event: Any, depth: int) -> Any:
        line = _line(event)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise refusal(
                    self._source,
                    f"*{event.anchor} has no &{event.anchor} before it; quote text that starts with *",
                    line,
                )
            return self._copy(self._anchors[event.anchor], line, depth)
        if depth > MAX_DEPTH:
            raise refusal(self._source, f"is nested deeper than the limit of {MAX_DEPTH} levels", line)
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise refusal(
                self._source,
                f"the YAML tag {event.tag} has no meaning here; quote text that starts with !",
                line,
            )
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and not event.tag and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = Sequence(line)
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                value.lines.append(_line(item))
                value.append(self._value(item, depth + 1))
        else:
            value = self._mapping(line, depth)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _mapping(self, line: int, depth: int) -> Mapping:
        mapping = Mapping(line)
        merged: list[Any] = []
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise refusal(
                    self._source, "a key must be a word; quote text that holds { or [", _line(event)
                )
            key, value = event.value, self._value(next(self._events), depth + 1)
            if key == "<<":
                merged += value if isinstance(value, list) else [value]
            elif key in mapping:
                message = f"{shown(key)} is given twice; the first is on line {mapping.lines[key]}"
                self.mistakes.append(Mistake(self._source, _line(event), message))
            else:
                mapping[key], mapping.lines[key] = value, _line(event)
        for other in merged:
            if not isinstance(other, Mapping):
                raise refusal(self._source, "<< merges the keys of a mapping, such as *defaults", line)
            for key in [key for key in other if key not in mapping]:
                mapping[key], mapping.lines[key] = other[key], other.lines[key]
        return mapping

    def _copy(self, value: Any, line: int, depth: int) -> Any:
        self._aliased += 1 + (len(value) // 100 if isinstance(value, str) else 0)
        if self._aliased > MAX_ALIASED_VALUES or depth > MAX_DEPTH:
            raise refusal(
                self._source,
                f"aliases expand past the limit of {MAX_ALIASED_VALUES:,} values or {MAX_DEPTH} levels",
                line,
            )
        if isinstance(value, Mapping):
            mapping = Mapping(value.line)
            mapping.update({key: self._copy(item, line, depth + 1) for key, item in value.items()})
            mapping.lines.update(value.lines)
            return mapping
        if isinstance(value, Sequence):
            sequence = Sequence(value.line)
            sequence.extend(self._copy(item, line, depth + 1) for item in value)
            sequence.lines.extend(value.lines)
            return sequence
        return value


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _syntax_mistake(error: yaml.YAMLError, text: str, source: str) -> Mistake:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        found = _CONTROL.search(text)
        if found is None:
            return Mistake(source, None, "is not a scenario in YAML")
        line = text.count("\n", 0, found.start()) + 1
        return Mistake(
            source, line, f"holds the control character U+{ord(found[0]):04X}; a scenario is plain text"
        )
    lines = text.splitlines() or [""]
    line = min(error.problem_mark.line + 1, len(lines))
    message = f"not valid YAML: {error.problem}"
    if error.context and error.context_mark and error.context_mark.line + 1 < line:
        message += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    for sign, advice in _USUAL_CAUSES.items():
        # An odd space makes its line a text, so the parser stumbles only on the next.
        if any(sign in near for near in lines[max(0, line - 2) : line]):
            return Mistake(source, line, f"{message}; {advice}")
    return Mistake(source, line, f"{message}; check indents and brackets, and quote text that holds : , or #")


def read_document(path: Path) -> tuple[Mapping, list[Mistake]]:
    """Return a file's one mapping, and the mistakes that did not stop the reading. Any that did raise InputError."""
    source = str(path)
    try:
        text = decode(read_bytes(path, MAX_BYTES))
    except ValueError as error:
        raise refusal(source, str(error)) from None
    return parse_document(text, source)


def parse_document(text: str, source: str) -> tuple[Mapping, list[Mistake]]:
    """Return the one mapping in a YAML text, as `read_document` does for a file."""
    try:
        builder = _Builder(text, source)
        documents = builder.documents()
    except yaml.YAMLError as error:
        raise InputError(_syntax_mistake(error, text, source)) from None
    if len(documents) > 1:
        raise refusal(
            source, "a second YAML document starts here; a file holds one scenario", documents[1][0]
        )
    if not documents or not isinstance(documents[0][1], Mapping):
        message = "is not a scenario, which has keys such as start, duration and homes; `testbed new FILE` makes one"
        raise refusal(source, message, 1)
    return documents[0][1], builder.mistakes
