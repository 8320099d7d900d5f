"""How a route of the control API is declared, and what every one does with its parameters and its body."""

import json
from collections.abc import Callable, Coroutine, Mapping
from typing import Any, NamedTuple, TypeVar, get_origin

from fastapi import HTTPException, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import Response
from fastapi.routing import APIRoute
from pydantic import BaseModel, ValidationError

from testbed.errors import listing, suggestion
from testbed.server.bodies import BodyError, read_body

M = TypeVar("M", bound=BaseModel)


class Text(NamedTuple):
    """An answer that is a file, and not JSON."""

    media_type: str
    description: str
    json_type: str = "string"
    """What it is to a validator. One that knows YAML parses it."""


class ApiOperation(NamedTuple):
    """A route of the control API. The router, `/docs` and `/openapi.json` are all made from these."""

    line: str
    """The method, and the path below /api."""
    endpoint: Callable[..., Any]
    summary: str
    answer: type[BaseModel] | Text
    body: type[BaseModel] | None = None
    example: dict[str, Any] | None = None
    """An example of the body."""
    errors: Mapping[int, str] = {}
    """When each status is given, other than those that any route may give."""

    @property
    def method(self) -> str:
        return self.line.split()[0]

    def route(self) -> "StrictRoute":
        path = f"/api{self.line.split()[1]}"
        name = self.endpoint.__name__
        return StrictRoute(
            path, self.endpoint, methods=[self.method], summary=self.summary, operation_id=name
        )


class StrictRoute(APIRoute):
    """A route that answers 422 to a query parameter that is unknown, bad, or repeated where it takes one value."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()

        async def checked(request: Request) -> Response:
            if request.scope["query_string"]:
                self._check_query(request)
            try:
                return await handler(request)
            except RequestValidationError as error:
                problems = (
                    f"{one['loc'][1]}: {one['msg'].removeprefix('Value error, ')}" for one in error.errors()
                )
                raise unprocessable("; ".join(problems)) from None

        return checked

    def _check_query(self, request: Request) -> None:
        known = {
            parameter.alias: parameter.field_info.annotation for parameter in self.dependant.query_params
        }
        for name in request.query_params:
            if name not in known:
                advice = suggestion(name, known) if known else "it takes none"
                raise unprocessable(f"{self.path_format} has no parameter '{name[:100]}'; {advice}")
            if len(values := request.query_params.getlist(name)) > 1 and get_origin(known[name]) is not list:
                raise unprocessable(f"{name}: takes one value, and was given {listing(values)}")


def unprocessable(cause: str) -> HTTPException:
    return HTTPException(422, cause[:4000].encode(errors="backslashreplace").decode())


async def json_body(request: Request) -> Any:
    """Read a body as JSON whatever the Content-Type says, since curl's default is a form."""
    try:
        return json.loads(await read_body(request))
    except BodyError as error:
        raise HTTPException(error.status, str(error)) from None
    except (ValueError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else error
        raise unprocessable(f"The body is not JSON: {cause}") from None


async def body_as(request: Request, model: type[M]) -> M:
    try:
        return model.model_validate(await json_body(request))
    except ValidationError as error:
        problems = [f"{'.'.join(map(str, e['loc'])) or 'the body'}: {e['msg']}" for e in error.errors()]
        raise unprocessable("; ".join(problems)) from None
