"""Stylesheets and scripts: `/static/FOLDER/NAME` is `static/NAME` of the console, the shell or a service."""

from functools import cache
from importlib.resources import files
from pathlib import Path

from starlette.requests import Request
from starlette.responses import FileResponse, Response

from testbed.reports.rendering import TEMPLATES
from testbed.server.pages.shell import HEADERS, PACKAGE, PageError

_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


@cache
def _assets() -> dict[str, Path]:
    """List the static files. Only these are served, so no request can name a path."""
    own = {f"{file.parents[1].name}/{file.name}": file for file in PACKAGE.glob("*/*/static/*")}
    return {name: file for name, file in own.items() if file.suffix in _TYPES} | {
        "style.css": TEMPLATES / "style.css",
        "charts.js": TEMPLATES / "charts.js",
        "plotly.js": Path(str(files("plotly") / "package_data" / "plotly.min.js")),
    }


async def asset(request: Request, name: str) -> Response:
    if (file := _assets().get(name)) is None:
        raise PageError(404, "There is no such file")
    headers = HEADERS | {"Cache-Control": "no-cache"}
    response = FileResponse(file, headers=headers, media_type=_TYPES[file.suffix], stat_result=file.stat())
    if request.headers.get("if-none-match") == response.headers["etag"]:
        return Response(status_code=304, headers=headers | {"ETag": response.headers["etag"]})
    return response
