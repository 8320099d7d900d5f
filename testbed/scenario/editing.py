"""Scenarios that do not come whole from a file: a dict from Python, and the settings of `--set`."""

from collections import abc
from collections.abc import Iterator
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import count
from os import PathLike, fspath
from typing import Any
from zoneinfo import ZoneInfo

from testbed.errors import InputError, Place, refusal, suggestion
from testbed.scenario.document import MAX_DEPTH, Mapping, Sequence, parse_document
from testbed.scenario.model import Scenario
from testbed.scenario.steps import Step, TimedStep
from testbed.scenario.units import as_text

_NAMED_SECTIONS = ("homes", "fleets", "tariffs")
_STEPS_WITH_IDS = ("load_control", "price", "message", "disconnect")
_TIMING_KEYS = TimedStep.model_fields.keys() - Step.model_fields.keys()


def _text(value: object) -> str | None:
    """Write a single value as a scenario would have it. Return None for anything else."""
    if isinstance(value, timedelta):
        return (
            f"{value.total_seconds() * 1000:.0f}ms" if value.microseconds else f"{value.total_seconds():.0f}s"
        )
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, PathLike):
        return str(fspath(value))
    if isinstance(value, Decimal | ZoneInfo):
        return str(value)
    if isinstance(value, float):
        return as_text(round(float(value), 9))  # 0.1 + 0.2 is meant as 0.3
    return as_text(value) if isinstance(value, str | int) else None


def _typed(value: Any, path: str, order: Iterator[int], depth: int, flag: str | None) -> Any:
    """Turn Python's values into those of a document, with each one's path, or else `flag`, in place of its line."""

    def place(text: str) -> Place:
        return Place(next(order), flag or text or "scenario")

    if depth > MAX_DEPTH:
        raise refusal(place(path), f"is nested deeper than the limit of {MAX_DEPTH} levels")
    if hasattr(value, "tolist"):  # NumPy's and pandas' arrays and numbers
        value = (
            value.astype("datetime64[s]").tolist() if "datetime64" in type(value).__name__ else value.tolist()
        )
    if value is None or (text := _text(value)) is not None:
        return None if value is None else text
    if isinstance(value, abc.Mapping):
        mapping = Mapping(place(path))
        for key, item in value.items():
            own = f"{path}.{key}".removeprefix(".")
            mapping.lines[str(key)] = place(own)
            mapping[str(key)] = _typed(item, own, order, depth + 1, flag)
        return mapping
    if isinstance(value, bytes) or not isinstance(value, abc.Collection):
        raise refusal(
            place(path), f"is a {type(value).__name__}; give text, a number, a time, a list or a dict"
        )
    sequence = Sequence(place(path))
    for position, item in enumerate(value):
        sequence.lines.append(place(own := f"{path}[{position}]"))
        sequence.append(_typed(item, own, order, depth + 1, flag))
    return sequence


def from_python(data: abc.Mapping[str, Any]) -> Mapping:
    """Return a dict as a document, in which a path stands for each line. The dict is not changed or kept."""
    document: Mapping = _typed(data, "", count(1), 0, None)
    return document


def setting_value(key: str, text: str) -> Any:
    """Read the value of `--set` as it was typed. A list or a mapping is in YAML's brackets."""
    if not text.lstrip().startswith(("[", "{")):
        return None if text.strip() == "null" else text.strip()
    try:
        return parse_document(f"value: {text}", key)[0]["value"]
    except InputError as error:
        raise refusal(f"--set {key}", error.mistakes[0].message) from None


def _parts(section: object) -> list[Mapping]:
    return [part for part in section if isinstance(part, Mapping)] if isinstance(section, list) else []


def _named_parts(document: Mapping) -> Iterator[tuple[str, str, Mapping, Mapping]]:
    """Yield each name, what it names, the part with its keys, and the part with its timing if it is a step."""
    for section in _NAMED_SECTIONS:
        for part in _parts(document.get(section)):
            yield str(part.get("name")), section, part, part
    for step in _parts(document.get("timeline")):
        for kind in _STEPS_WITH_IDS:
            if isinstance(action := step.get(kind), Mapping) and action.get("id") is not None:
                yield str(action["id"]), f"{kind} steps", action, step


def _targets(document: Mapping, key: str) -> list[tuple[Mapping, list[str]]]:
    """Return the parts that a key names, each with the rest of the key."""
    parts = list(_named_parts(document))
    name = max((name for name, *_ in parts if key.startswith(f"{name}.")), key=len, default=None)
    if name is None:
        if (first := key.partition(".")[0]) in Scenario.model_fields:
            return [(document, key.split("."))]
        raise ValueError(
            f"no step's id, and no fleet, home or tariff, is '{first}'; {suggestion(first, (one for one, *_ in parts))}"
            if "." in key
            else "needs a name and a key, as in peak.cooling_offset"
        )
    own, keys = [part for part in parts if part[0] == name], key[len(name) + 1 :].split(".")
    if len(kinds := {kind for _, kind, *_ in own}) > 1:
        raise ValueError(f"'{name}' is among the {' and the '.join(sorted(kinds))}; rename one of them")
    return [(step if keys[0] in _TIMING_KEYS else part, keys) for _, _, part, step in own]


def _position(items: Sequence, key: str) -> int:
    names = [
        str(item.get("name") or item.get("type")) if isinstance(item, Mapping) else None for item in items
    ]
    if key in names:
        return names.index(key)
    if key not in map(str, range(len(items))):
        raise ValueError(
            f"'{key}' is not in that list; give an item's name, or its position from 0 to {len(items) - 1}"
        )
    return int(key)


def _put(part: Any, keys: list[str], value: Any, place: Place) -> None:
    key, *rest = keys
    if isinstance(part, Sequence):
        if rest:
            _put(part[_position(part, key)], rest, value, place)
        else:
            position = _position(part, key)
            part[position], part.lines[position] = value, place
    elif not isinstance(part, Mapping):
        raise ValueError(f"'{part}' is a single value, and has no '{key}'")
    elif rest:
        if part.get(key) is None:
            part[key], part.lines[key] = Mapping(place), place
        _put(part[key], rest, value, place)
    elif value is None:
        part.pop(key, None)
    else:
        part[key], part.lines[key] = value, place


def apply_setting(document: Mapping, key: str, value: Any) -> None:
    """Change a document by `NAME.key`, or by one of its own keys. None removes a key. Raises InputError."""
    place = Place(1, f"--set {key}")
    try:
        for part, keys in _targets(document, key):
            _put(part, keys, _typed(value, "", count(1), 0, place.text), place)
    except ValueError as error:
        raise refusal(place, str(error)) from None
