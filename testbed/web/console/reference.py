"""`/docs`: the control API's reference, drawn from its routes and from the steps' own declarations."""

from functools import cache
from typing import Any, NamedTuple

from fastapi import Request
from fastapi.responses import Response

from testbed.scenario import steps
from testbed.scenario.part import WithoutDefaults
from testbed.server.pages.shell import render, testbed_of
from testbed.server.session import Session
from testbed.services.smt.routes import PATHS
from testbed.web.api import ControlApi
from testbed.web.api_routing import ApiOperation
from testbed.web.console.sending import curl


class ListedRoute(NamedTuple):
    method: str
    path: str
    summary: str
    query: list[str]
    curl: str
    link: str | None
    """Where a browser can try it."""


class StepKey(NamedTuple):
    name: str
    required: bool
    takes: str


def _operation(request: Request, session: Session, operation: ApiOperation) -> ListedRoute:
    method, route = operation.method, operation.route()
    path = route.path_format.replace("{name}", session.plan.population.esiids[0])
    path = path.replace("{report_id}", "ID")
    return ListedRoute(
        method,
        route.path_format,
        operation.summary,
        [parameter.alias for parameter in route.dependant.query_params],
        curl(request, path, method, operation.example),
        path if method == "GET" and not path.endswith("/ID") else None,
    )


def _takes(schema: dict[str, Any]) -> list[str]:
    said = [schema["description"]] if "description" in schema else []
    if words := schema.get("enum") or schema.get("examples"):
        opening = "One of" if "enum" in schema else "Such as"
        said.append(f"{opening} {', '.join(word for word in words if isinstance(word, str))}")
    elif "maximum" in schema and not said:
        said.append(f"{schema.get('minimum', 0):,} to {schema['maximum']:,}")
    elif schema.get("type") == ["boolean", "string"]:
        said.append("true or false")
    return said + [text for option in schema.get("anyOf", ()) for text in _takes(option)]


@cache
def _steps() -> dict[str, list[StepKey]]:
    schema = steps.Step.model_json_schema(schema_generator=WithoutDefaults)
    found = {}
    for kind, step in schema["properties"].items():
        part = schema["$defs"][step["anyOf"][0]["$ref"].rpartition("/")[2]]
        keys = [
            StepKey(name, name in part.get("required", ()), ". ".join(dict.fromkeys(_takes(field))))
            for name, field in part["properties"].items()
            if (kind, name) != ("soap", "file")  # A step here never reads a file.
        ]
        found[kind] = sorted(keys, key=lambda key: not key.required)
    return found


async def page(request: Request) -> Response:
    testbed = testbed_of(request)
    operations = [_operation(request, testbed.session, one) for one in ControlApi(testbed).operations()]
    return render(request, "console/docs.html", operations=operations, steps=_steps(), services=PATHS)
