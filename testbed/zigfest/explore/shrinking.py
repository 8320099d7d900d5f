"""Ways to make a failing sequence smaller. The caller keeps each one after which it still fails."""

from collections.abc import Callable, Iterator
from typing import Any

from testbed.zigfest.explore.script import Script, ScriptStep

_NEEDED_KEYS = {
    "home",
    "device",
    "id",
    "kind",
    "button",
    "command",
    "cluster",
    "data",
    "text",
    "price",
    "fields",
}
_NEEDED_KEYS |= {"duration", "duration_minutes", "message"}
_SHORT_GAP_SECONDS = 15

Edit = Callable[[Script], Script]


def _without(unwanted: set[int]) -> Edit:
    return lambda script: script._replace(steps=tuple(s for s in script.steps if id(s) not in unwanted))


def _replacing(position: int, keys: Callable[[dict[str, Any]], dict[str, Any]]) -> Edit:
    def edit(script: Script) -> Script:
        steps = list(script.steps)
        steps[position] = steps[position]._replace(keys=keys(dict(steps[position].keys)))
        return script._replace(steps=tuple(steps))

    return edit


def _dropping(position: int, key: str, *, field: bool) -> Edit:
    def drop(keys: dict[str, Any]) -> dict[str, Any]:
        if not field:
            return {name: value for name, value in keys.items() if name != key}
        return keys | {"fields": {name: value for name, value in keys["fields"].items() if name != key}}

    return _replacing(position, drop)


def _closing_gap(position: int) -> Edit:
    def edit(script: Script) -> Script:
        steps = script.steps
        saved = max(0, steps[position].at - (steps[position - 1].at + _SHORT_GAP_SECONDS if position else 0))
        moved: list[ScriptStep] = [step._replace(at=step.at - saved) for step in steps[position:]]
        return script._replace(steps=(*steps[:position], *moved), seconds=script.seconds - saved)

    return edit


def ending_at(failed_at: int) -> Edit:
    """Leave out all that comes after a failure. The bench goes on watching for a while after a case's end."""
    return lambda script: script._replace(
        steps=tuple(step for step in script.steps if step.at <= failed_at),
        seconds=min(script.seconds, max(1, failed_at)),
    )


def fewer_steps(script: Script) -> Iterator[Edit]:
    """Leave out each half, then each quarter, and so on down to each step, the later ones first."""
    size = len(script.steps)
    while size > 1:
        size = (size + 1) // 2
        for end in range(len(script.steps), 0, -size):
            yield _without({id(step) for step in script.steps[max(0, end - size) : end]})


def plainer_steps(script: Script) -> Iterator[Edit]:
    """Leave out each key that a step can do without, and shorten each wait."""
    for position, step in enumerate(script.steps):
        for key in step.keys:
            if key not in _NEEDED_KEYS:
                yield _dropping(position, key, field=False)
        for key in step.keys.get("fields", ()):
            if key not in _NEEDED_KEYS:
                yield _dropping(position, key, field=True)
        yield _closing_gap(position)


PASSES = (fewer_steps, plainer_steps, fewer_steps)
