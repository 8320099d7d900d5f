"""Validation that goes on after a mistake, so that the checks which follow can list theirs too."""

from typing import Any, TypeVar

from pydantic import ValidationError

from testbed.scenario.document import Mapping
from testbed.scenario.part import Part
from testbed.scenario.references import Complain

P = TypeVar("P", bound=Part)

_NAMING_KEYS = ("name", "account", "id")


def _names(value: Any) -> set[str]:
    """The names that a part, or anything in it, gives."""
    if isinstance(value, dict):
        own = {value[key] for key in _NAMING_KEYS if isinstance(value.get(key), str)}
        return own.union(*map(_names, value.values()))
    return set().union(*map(_names, value)) if isinstance(value, list) else set()


def _find(document: Mapping, loc: tuple[int | str, ...]) -> list[tuple[Any, int | str]]:
    """Each container on the way to an error, with the key taken there."""
    trail: list[tuple[Any, int | str]] = []
    node: Any = document
    for key in loc:
        if not (key in node if isinstance(node, dict) else isinstance(node, list) and isinstance(key, int)):
            break
        trail.append((node, key))
        node = node[key]
    return trail


def salvage(
    model: type[P], document: Mapping, stand_ins: dict[str, str], complain: Complain
) -> tuple[P, set[str]]:
    """The model of what is good in the document, and the names of what had to be left out.

    `stand_ins` replace required keys that are missing or bad; those keys are then among the names.
    """
    excused: set[str] = set()
    first = True
    while True:
        try:
            return model.model_validate(document), excused
        except ValidationError as failure:
            trails = [(_find(document, error["loc"]), error["msg"]) for error in failure.errors()]
        for trail, message in trails if first else ():
            complain(trail[-1][0].lines[trail[-1][1]] if trail else document.line, message)
        first = False
        places = {(id(trail[-1][0]), trail[-1][1]): trail for trail, _ in trails if trail}
        for trail in sorted(
            places.values(),
            key=lambda t: (len(t), t[-1][1] if isinstance(t[-1][1], int) else 0),
            reverse=True,
        ):
            container, key = trail[-1]
            excused |= _names(container.pop(key)) | {str(trail[0][1])}
            excused |= {
                node["name"]
                for node, _ in trail[1:]
                if isinstance(node, dict) and isinstance(node.get("name"), str)
            }
        for key in stand_ins.keys() - document.keys():
            document[key] = stand_ins[key]
            excused.add(key)
