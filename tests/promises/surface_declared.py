"""The part of the public surface that is declared: commands, the scenario format, and Python's names."""

import enum
import inspect
import json
import tomllib
import typing
from collections import defaultdict

import typer
from typer.testing import CliRunner

import pytest_han_testbed
import testbed
from testbed.cli import app
from testbed.errors import Mistake
from testbed.scenario import bundled
from testbed.scenario.loader import load
from testbed.server.store.folder import fingerprint
from tests.support import ROOT

JSON_TYPES = ("array", "boolean", "integer", "null", "number", "object", "string")


def facts():
    yield from distribution()
    yield from commands("testbed", typer.main.get_command(app))
    schema = json.loads(CliRunner().invoke(app, ["schema"]).stdout)
    yield from keys("scenario", [schema], schema["$defs"])
    for name in bundled.names():
        # A state folder is refused once its scenario says anything else.
        yield f"bundled {name} fingerprint", fingerprint(load(name).document)
    listed = CliRunner().invoke(app, ["zigfest", "--list"]).stdout.splitlines()
    yield "zigfest --list has", sorted({line.split()[0] for line in listed if line.startswith("  ")})
    yield from python()


def distribution():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    yield "distribution name", project["name"]
    yield "distribution extras has", sorted(project["optional-dependencies"])
    yield "distribution scripts has", sorted(project["scripts"])
    yield "distribution pytest plugins has", sorted(project["entry-points"]["pytest11"])


def accepted(annotation):
    """The names of its types, or the values of its choices."""
    if typing.get_origin(annotation) is typing.Annotated:
        return accepted(typing.get_args(annotation)[0])
    if arguments := typing.get_args(annotation):
        return sorted({name for argument in arguments for name in accepted(argument)})
    if isinstance(annotation, enum.EnumType):
        return sorted(member.value for member in annotation)
    return [] if annotation is type(None) else [getattr(annotation, "__name__", annotation)]


def commands(name, command):
    """Positional arguments go by their place, since their names are never typed."""
    hints = typing.get_type_hints(inspect.unwrap(command.callback)) if command.callback else {}
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    required = []
    for one in command.params:
        for flag in [f"#{arguments.index(one) + 1}"] if one in arguments else one.opts + one.secondary_opts:
            required += [flag] * one.required
            yield f"{name} {flag} takes", accepted(hints[one.name])
            yield f"{name} {flag} default", one.default
            if one.multiple or one.nargs != 1:
                yield f"{name} {flag} repeats", True
            if {"int", "float"} & {*accepted(hints[one.name])}:
                bounds = getattr(one, "type", one)
                yield f"{name} {flag} least", getattr(bounds, "min", None)
                yield f"{name} {flag} most", getattr(bounds, "max", None)
    yield f"{name} requires", required
    for word, below in getattr(command, "commands", {}).items():
        yield from commands(f"{name} {word}", below)


def alternatives(node, definitions):
    if "$ref" in node:
        return alternatives(definitions[node["$ref"].rpartition("/")[2]], definitions)
    if choices := node.get("anyOf") or node.get("oneOf"):
        own = {key: value for key, value in node.items() if key not in ("anyOf", "oneOf")}
        required = own.get("required", [])
        return [
            own | one | {"required": [*required, *one.get("required", ())]}
            for choice in choices
            for one in alternatives(choice, definitions)
        ]
    return [node]


def keys(path, nodes, definitions):
    """By the path that a user types, so that the models may be renamed and rearranged."""
    nodes = [one for node in nodes for one in alternatives(node, definitions)]
    types, choices, below = set(), set(), defaultdict(list)
    for node in nodes:
        if "enum" in node or "const" in node:
            choices |= {*map(json.dumps, node.get("enum") or [node["const"]])}
        else:
            allowed, refused = node.get("type", JSON_TYPES), node.get("not", {}).get("type", ())
            types |= {*([allowed] if isinstance(allowed, str) else allowed)} - {*refused}
        for key, value in node.get("properties", {}).items():
            below[f".{key}"].append(value)
        for key, step in (("items", "[]"), ("additionalProperties", ".*")):
            if isinstance(node.get(key), dict):
                below[step].append(node[key])
    yield f"{path} takes", sorted(types | ({"integer"} if "number" in types else set()) | choices)
    if mappings := [set(node.get("required", ())) for node in nodes if "properties" in node]:
        yield f"{path} requires", sorted(set.intersection(*mappings))
    for step, values in below.items():
        yield from keys(path + step, values, definitions)


def signature(name, function):
    parameters = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    marks = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    places = [one for one in parameters if one.kind < one.KEYWORD_ONLY]
    keywords = [one for one in parameters if one.kind not in (one.POSITIONAL_ONLY, one.VAR_POSITIONAL)]
    yield f"{name}() in-order", [marks.get(one.kind, one.name) for one in places]
    yield f"{name}() keywords has", sorted(marks.get(one.kind, one.name) for one in keywords)
    yield f"{name}() requires", [p.name for p in parameters if p.default is p.empty and p.kind not in marks]
    for one in parameters:
        if one.default is not one.empty:
            yield f"{name}({one.name}) default", one.default


def python():
    yield "python testbed.__all__ has", sorted(testbed.__all__)
    for name in testbed.__all__:
        value, path = getattr(testbed, name), f"python testbed.{name}"
        if not inspect.isclass(value):
            yield from signature(path, value)
            continue
        members = {key: one for key, one in inspect.getmembers(value) if not hasattr(Exception, key)}
        public = [key for key in [*members, *inspect.get_annotations(value)] if not key.startswith("_")]
        yield f"{path} bases has", [base.__name__ for base in value.__mro__[1:]]
        yield f"{path} has", sorted({*public, *members.keys() & {"__enter__", "__exit__"}})
        if inspect.isfunction(value.__init__):
            yield from signature(path, value.__init__)
        for key in public:
            if inspect.isfunction(members.get(key)):
                yield from signature(f"{path}.{key}", members[key])
    (mistake,) = testbed.InputError(Mistake("file", 1, "text")).mistakes
    yield "python testbed.InputError.mistakes[] in-order", mistake._fields

    class Config:
        def addinivalue_line(self, name, line):
            lines.append(f"{name}: {line.partition('(')[0]}")

    lines = []
    pytest_han_testbed.pytest_configure(Config())
    yield "pytest settings has", lines
    for value in vars(pytest_han_testbed).values():
        if marker := getattr(value, "_fixture_function_marker", None):
            yield f"pytest fixture {value.name} scope", marker.scope
