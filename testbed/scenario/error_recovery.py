"""Validation that goes on after a mistake, so that the checks which follow can list theirs too.

What is bad is cut out of the document, and the rest is validated again. Whatever is wrong only because of a
cut is not a mistake of the user's, and is not told.
"""

from collections.abc import Collection
from typing import Any, TypeVar, cast

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from testbed.scenario.document import Mapping, Sequence
from testbed.scenario.part import Part, key_meant
from testbed.scenario.references import Complain

P = TypeVar("P", bound=Part)

KeyPath = list[tuple[Any, int | str]]
"""Each container on the way to an error, with the key taken there."""

_NAMING_KEYS = {"name", "account", "id"}
_REFERRING_KEYS = {
    "homes": ("to", "home"),
    "fleets": ("to", "home"),
    "requesters": ("by", "agreements"),
    "tariffs": ("tariff",),
    "timeline": ("id", "event", "scheduled"),
}
"""The keys that take the names given in each section."""
_DECIDING_KEYS = {"type", "ack", "file"}
"""The keys that decide what else may be in a part."""
_EQUIPPING_KEYS = {"devices", "homes", "house"}
"""The keys that decide which homes a fleet has, and which devices they have."""
_STAND_INS = {"at": "+0s", "duration": "1m", "text": "text", "price": "0", "homes": "1"}
"""Required values that the rest of their part can be checked without."""


def _words_under(keys: Collection[str], value: Any, *, wanted: bool = False) -> set[str]:
    """Return the scalars under these keys, at any depth."""
    if isinstance(value, dict):
        return set().union(*(_words_under(keys, item, wanted=key in keys) for key, item in value.items()))
    if isinstance(value, list):
        return set().union(*(_words_under(keys, item, wanted=wanted) for item in value))
    return {value} if wanted and isinstance(value, str) else set()


def _find(document: Mapping, loc: tuple[int | str, ...]) -> KeyPath:
    trail: KeyPath = []
    node: Any = document
    for key in loc:
        if not (key in node if isinstance(node, dict) else isinstance(node, list) and isinstance(key, int)):
            break
        trail.append((node, key))
        node = node[key]
    return trail


class _Recovery:
    def __init__(self, document: Mapping, stand_ins: dict[str, str]) -> None:
        self.excused: set[str] = set()
        self._document = document
        self._stand_ins = stand_ins
        self._lost: dict[int, tuple[Any, set[int | str]]] = {}
        """By a container's identity: itself, so that the identity stays its own, and the keys cut from it."""
        self._nameless: set[str] = set()

    def follows_from_a_cut(self, trail: KeyPath, error: ErrorDetails) -> bool:
        if error["type"] == "absent":
            return id(self._part_at(trail)) in self._lost
        container, key = trail[-1] if trail else (self._document, "")
        lost = self._lost.get(id(container), (None, set()))[1]
        return bool(lost & {key, *_DECIDING_KEYS}) or id(self._part_at(trail)) in self._lost

    def mend(self, errors: list[tuple[KeyPath, ErrorDetails]]) -> bool:
        """Cut out or fill in what is wrong. Return whether anything could be changed."""
        cuts: dict[tuple[int, int | str], tuple[KeyPath, str]] = {}
        filled = False
        for trail, error in errors:
            absent, meant = error["type"] == "absent", key_meant(error)
            if absent and self._fill(trail, meant):
                filled = True
                if meant == "at" and "repeat" in (step := self._part_at(trail)):
                    cuts[id(step), "repeat"] = [*trail, (step, "repeat")], ""
            elif trail:
                cuts[id(trail[-1][0]), trail[-1][1]] = trail, "" if absent else meant
        # Inner values go first, and a list is cut from its end, so that the trails stay true.
        for (_, key), (trail, meant) in sorted(
            cuts.items(),
            key=lambda cut: (len(cut[1][0]), cut[0][1] if isinstance(cut[0][1], int) else 0),
            reverse=True,
        ):
            self._excuse(trail, meant or key)
            self._cut(trail[-1][0], key, meant)
        return filled or bool(cuts)

    def excused_with_members(self) -> set[str]:
        homes = _words_under(["home"], self._document) if self.excused else set()
        return self.excused | {home for home in homes if home.rpartition("-")[0] in self.excused}

    def _part_at(self, trail: KeyPath) -> Any:
        return trail[-1][0][trail[-1][1]] if trail else self._document

    def _fill(self, trail: KeyPath, key: str) -> bool:
        part, stand_ins = self._part_at(trail), _STAND_INS if trail else self._stand_ins
        if key not in stand_ins:
            return False
        part[key] = stand_ins[key]
        part.lines.setdefault(key, part.line)
        self._excuse([*trail, (part, key)], key)
        return True

    def _cut(self, container: Any, key: int | str, meant: str) -> None:
        container.pop(key)
        if isinstance(container, Sequence):
            container.lines.pop(int(key))
        self._lost.setdefault(id(container), (container, set()))[1].update((key, meant))

    def _excuse(self, trail: KeyPath, key: int | str) -> None:
        """Note the names that cannot be relied on, now that the value at the end of the trail is not there."""
        path, value = [*(step for _, step in trail[:-1]), key], self._part_at(trail)
        section = str(path[0])
        self.excused |= {section} | _words_under(_NAMING_KEYS, value)
        of_a_fleet = section == "fleets" and not _EQUIPPING_KEYS.isdisjoint(path[1:])
        if of_a_fleet or key in ("name", "devices") or path[-2:-1] == ["devices"]:
            holders = [node.get("name") for node, _ in trail[1:] if isinstance(node, dict)]
            self.excused |= {name for name in holders if isinstance(name, str)}
        if section == "timeline":
            shapeless = len(path) <= 3 and key not in ("at", "repeat") and not isinstance(value, dict)
            nameless = shapeless or len(path) == 1 or key == "id"
        else:
            nameless = len(path) == 1 or (
                len(path) == 2 and not (isinstance(value, dict) and _NAMING_KEYS & value.keys())
            )
        if nameless and section not in self._nameless:
            self._nameless.add(section)
            self.excused |= _words_under(_REFERRING_KEYS.get(section, ()), self._document)


def validate_with_recovery(
    model: type[P], document: Mapping, stand_ins: dict[str, str], complain: Complain
) -> tuple[P, set[str]]:
    """Return the model of what is good in the document, and the names and top-level keys that were not left whole.

    `stand_ins` replace required top-level keys that are missing or bad.
    """
    work = _Recovery(document, stand_ins)
    while True:
        try:
            return model.model_validate(document), work.excused_with_members()
        except ValidationError as failure:
            errors = [(_find(document, error["loc"]), error) for error in failure.errors()]
        for trail, error in errors:
            if not work.follows_from_a_cut(trail, error):
                complain(trail[-1][0].lines[trail[-1][1]] if trail else document.line, error["msg"])
        if not work.mend(errors):
            return cast(P, model.model_construct()), work.excused
