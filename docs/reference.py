"""Writes `docs/scenario-reference.md` from the models. From the repository's root: `python -m docs.reference`."""

import re
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from inspect import get_annotations
from pathlib import Path
from typing import Annotated, Any, NamedTuple, get_args, get_origin

from pydantic.fields import FieldInfo

from testbed.scenario.model import Scenario
from testbed.scenario.part import OneOrMore, Part
from testbed.scenario.steps import Step, TimedStep
from testbed.scenario.units import Compound

PAGE = Path(__file__).with_name("scenario-reference.md")

_OPENING = """\
# Scenario reference

<!-- Written by `python -m docs.reference` from the models in testbed/scenario/. Change those, not this page. -->

Every key of a scenario file. [Scenarios](scenarios.md) explains the format, and how [values](scenarios.md#values)
and [times](scenarios.md#times) are written. Any key that is not *required* may be left out.
"""
_STEPS = """\
## Steps

A step of the [`timeline`](#timeline) has one of these keys. `POST /api/steps` takes the same steps, without `at`.
"""
_ONE_OR_MORE = type(get_args(OneOrMore)[-1])


class Shape(NamedTuple):
    """What a key holds: a single value or a part, and the lists or mappings around it."""

    value: Compound | type[Part]
    around: tuple[str, ...] = ()


def shape_of(kind: Any, marks: tuple[Any, ...] = ()) -> Shape:
    origin, arguments = get_origin(kind), get_args(kind)
    for mark in marks:
        if isinstance(mark, Compound):
            return Shape(mark)
    if origin is Annotated:
        return shape_of(arguments[0], arguments[1:])
    if origin in (list, dict):
        single = any(isinstance(mark, _ONE_OR_MORE) for mark in marks)
        word = "a mapping to" if origin is dict else "one or a list of" if single else "a list of"
        inner = shape_of(arguments[-1])
        return Shape(inner.value, (word, *inner.around))
    return shape_of(arguments[0]) if type(None) in arguments else Shape(kind)


def _spellings(value: Any) -> Iterator[str]:
    if isinstance(value, bool):
        yield str(value).lower()
    elif isinstance(value, tuple):
        yield f"{value[0]}s to {value[1]}s"
    elif isinstance(value, int | float | Decimal):
        yield from (f"{value * 100:g}%", f"{value:g}", f"{value:g}MW", f"{value // 60:02}:{value % 60:02}")
        units = (("d", 86_400), ("h", 3600), ("m", 60), ("s", 1))
        yield from (f"{value // size:g}{unit}" for unit, size in units)
    else:
        yield str(value)


def typed(default: Any, value: Compound) -> str:
    """A default is held parsed, such as in seconds. This finds a text that its own parser reads back as it."""
    for text in [*value.words, *_spellings(default)]:
        with suppress(ValueError):
            if value.parse(text) == default:
                return text
    raise ValueError(f"no spelling is known for the default {default!r}")


def _default(field: FieldInfo, value: Compound | type[Part]) -> str:
    if field.is_required():
        return "*required*"
    default = field.get_default(call_default_factory=True)
    return (
        f"`{typed(default, value)}`" if isinstance(value, Compound) and default not in (None, [], "") else ""
    )


def _link(path: str) -> str:
    return f"[`{path}`](#{re.sub(r'[^a-z_]', '', path)})"


class Reference:
    """Each part gets one table, under the first key that leads to it."""

    def __init__(self) -> None:
        self._paths: dict[type[Part], str] = {}

    def page(self) -> str:
        return "\n".join([_OPENING, "## The file\n", *self._tables(Scenario, ""), _STEPS, *self._steps()])

    def _tables(self, part: type[Part], path: str) -> Iterator[str]:
        known = len(self._paths)
        rows = [self._row(part, name, path) for name in _keys(part)]
        yield "\n".join(["| Key | Takes | Default | Means |", "|---|---|---|---|", *rows, ""])
        for inner, inner_path in list(self._paths.items())[known:]:
            yield f"{'###' if path else '##'} `{inner_path}`\n"
            if inner is TimedStep:
                yield "Each item has these keys, and one of the [steps](#steps).\n"
            yield from self._tables(inner, inner_path)

    def _row(self, part: type[Part], name: str, path: str) -> str:
        field = part.model_fields[name]
        key = field.alias or name
        value, around = shape_of(field.annotation, tuple(field.metadata))
        if isinstance(value, Compound):
            words = ", ".join(f"`{word}`" for word in value.words)
            takes = ", or ".join(filter(None, [value.takes, words]))
            takes = takes.replace(f"{2**63 - 1:,}", "2⁶³ - 1").replace(f"{2**64 - 1:,}", "2⁶⁴ - 1")
        else:
            takes = _link(self._paths.setdefault(value, f"{path}.{key}".lstrip(".")))
        if not takes or not field.description:
            raise ValueError(f"{part.__name__}.{name} needs a description, and a value with `takes`")
        if around:
            takes = f"{' '.join(around).capitalize()}: {takes[0].lower()}{takes[1:]}"
        return f"| `{key}` | {takes} | {_default(field, value)} | {field.description} |"

    def _steps(self) -> Iterator[str]:
        rows = [f"| {_link(name)} | {field.description} |" for name, field in Step.model_fields.items()]
        yield "\n".join(["| Step | Does |", "|---|---|", *rows, ""])
        for name, field in Step.model_fields.items():
            yield f"### `{name}`\n"
            yield from self._tables(get_args(field.annotation)[0], name)


def _keys(part: type[Part]) -> list[str]:
    """The required ones first, and then its own before those that it shares with other parts."""
    declared = [name for kind in part.__mro__ for name in get_annotations(kind)]
    own = [name for name in part.model_fields if part is not TimedStep or name not in Step.model_fields]
    return sorted(own, key=lambda name: (not part.model_fields[name].is_required(), declared.index(name)))


if __name__ == "__main__":
    PAGE.write_text(Reference().page(), encoding="utf-8")
