"""`/openapi.json`: the control API as an OpenAPI 3.1 document."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaValue, models_json_schema

from testbed.scenario.part import WithoutDefaults
from testbed.web.api_routing import ApiOperation, Text
from testbed.web.api_schemas import Error

Json = dict[str, Any]

_DESCRIPTION = """\
The clock, the homes and the records of a served testbed. The imitated services have their own WSDLs, which GET / lists.

Open mode needs no credentials, and strict mode the operator's TLS certificate. Later releases may add keys to answers.
"""
_ANY_ROUTE = {
    403: "The Host or the Origin is foreign, or in strict mode the certificate is not the operator's",
    422: "A parameter is unknown, or a parameter or the body is bad",
    503: "The server is stopping",
}
_WITH_A_BODY = {
    400: "The body is not compressed as it says",
    413: "The body is too large",
    415: "The Content-Encoding is not supported",
}


class _Schemas(WithoutDefaults):
    """A schema generator whose schemas suit the generators of clients."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        """Give keys no titles, from which a generator would make a class for each."""
        return False

    def generate_inner(self, schema: Any) -> JsonSchemaValue:
        """Keep a choice to its words, without the booleans that YAML makes of `on` and `off`."""
        found = super().generate_inner(schema)
        words = [word for word in found.get("enum", ()) if isinstance(word, str)]
        return found | {"type": "string", "enum": words} if words else found


def _json(model: type[BaseModel], references: dict[Any, Json], **more: Any) -> Json:
    return {"application/json": {"schema": references[model], **more}}


def _responses(operation: ApiOperation, references: dict[Any, Json]) -> Json:
    answer = operation.answer
    if isinstance(answer, Text):
        served = {
            "description": answer.description,
            "content": {answer.media_type: {"schema": {"type": answer.json_type}}},
        }
    else:
        served = {"description": answer.__doc__ or "", "content": _json(answer, references)}
    errors = {**_ANY_ROUTE, **(_WITH_A_BODY if operation.body else {}), **operation.errors}
    return {"200": served} | {
        str(status): {"description": cause, "content": _json(Error, references)}
        for status, cause in sorted(errors.items())
    }


def _without_null(schema: Json) -> Json:
    """Drop null from the schema of something that is left out instead: a parameter, or a kind of step."""
    options = [option for option in schema.pop("anyOf", ()) if option != {"type": "null"}]
    return schema | (options[0] if options else {})


def document(operations: Sequence[ApiOperation]) -> Json:
    """Describe the operations. FastAPI gives their paths and parameters, and pydantic their bodies and answers."""
    routes = [operation.route() for operation in operations]
    found = get_openapi(
        title="HAN Testbed control API",
        version=version("han-testbed"),
        description=_DESCRIPTION,
        routes=routes,
    )
    used = [Error, *(part for operation in operations for part in (operation.body, operation.answer))]
    by_mode, schemas = models_json_schema(
        [(model, "validation") for model in dict.fromkeys(used) if isinstance(model, type)],
        ref_template="#/components/schemas/{model}",
        schema_generator=_Schemas,
    )
    references = {model: reference for (model, _), reference in by_mode.items()}
    found["components"] = {"schemas": schemas["$defs"]}
    _narrow_steps(schemas["$defs"])
    for operation, route in zip(operations, routes, strict=True):
        described = found["paths"][route.path_format][operation.method.lower()]
        described["responses"] = _responses(operation, references)
        if operation.body:
            content = _json(operation.body, references, example=operation.example)
            described["requestBody"] = {"required": True, "content": content}
        for parameter in described.get("parameters", ()):
            parameter["schema"] = _without_null(parameter["schema"])
    return found


def _narrow_steps(schemas: Json) -> None:
    """State what the control API asks of a step beyond its model: one kind, and no file to read."""
    schemas["Step"] |= {"minProperties": 1, "maxProperties": 1}
    kinds = schemas["Step"]["properties"]
    kinds |= {kind: _without_null(schema) for kind, schema in kinds.items()}
    for schema in schemas.values():
        schema.get("properties", {}).pop("file", None)
