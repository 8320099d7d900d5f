"""Renders a template in the look that all pages share: `templates/base.html` and `templates/style.css`."""

from functools import cache
from importlib.resources import files
from pathlib import Path

from jinja2 import BaseLoader, Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from testbed.errors import counted
from testbed.reports import formatting

TEMPLATES = Path(__file__).with_name("templates")
_PLOTLY = "<!--plotly-->"
"""Where `charted.html` wants that script. No value can spell this, as values are escaped."""
_FILTERS = ("number", "count", "amount", "dollars", "percent", "degrees", "duration")


def render(template: str, folder: Path = TEMPLATES, /, **values: object) -> str:
    """Render a template, with every value escaped. Data for a script goes through the `tojson` filter.

    A template in another `folder` can extend the shared ones.
    """
    return _environment(folder).get_template(template).render(values)


def render_charted(template: str, folder: Path = TEMPLATES, /, **values: object) -> list[bytes]:
    """Render a template that extends `charted.html` in chunks, so that plotly's megabytes are not decoded or copied."""
    before, after = render(template, folder, **values).encode(errors="replace").split(_PLOTLY.encode())
    return [before, (files("plotly") / "package_data" / "plotly.min.js").read_bytes(), after]


def _asset(name: str) -> Markup:
    """Read a stylesheet or script as it stands, without the cost of compiling it as a template."""
    return Markup((TEMPLATES / name).read_text(encoding="utf-8"))


@cache
def _environment(folder: Path) -> Environment:
    return new_environment(FileSystemLoader([folder, TEMPLATES]))


def new_environment(loader: BaseLoader) -> Environment:
    environment = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # A template is mostly rendered once, so optimising it costs more than it saves.
    )
    environment.filters.update({name: getattr(formatting, name) for name in _FILTERS})
    environment.filters["counted"] = counted
    environment.globals["asset"] = _asset
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment
