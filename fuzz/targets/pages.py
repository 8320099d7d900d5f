"""The pages' queries and forms. The seeds are found by following links, so a new page needs nothing here."""

from collections.abc import Iterator
from urllib.parse import parse_qsl, urlencode, urljoin, urlsplit

import lxml.html

from fuzz import serving
from tests.promises.surface_observed import EVERYTHING

_ORIGIN = "http://localhost"
_NOT_PAGES = ("/static/", "/ticks", "/api/")

served = serving.Served(
    EVERYTHING.read_text(encoding="utf-8"), serving.request("POST /api/clock/advance", '{"seconds": 660}')
)
mutate = serving.mutate
check = served.ask


def _get(url: str) -> bytes:
    return f"GET {url.removeprefix(_ORIGIN)}\naccept: text/html\n\n".encode()


def _submitted(form: lxml.html.FormElement, url: str) -> Iterator[tuple[str, bytes]]:
    """By each of its buttons, as it is first shown and with its empty fields filled."""
    for button in form.xpath(".//button") or [form]:
        action = urljoin(url, button.get("formaction") or form.get("action") or "").partition("#")[0]
        pressed = [(button.get("name"), button.get("value", ""))] * bool(button.get("name"))
        for filling in ("", "1"):
            query = urlencode([(name, value or filling) for name, value in form.form_values()] + pressed)
            if form.method == "POST":
                kind = "application/x-www-form-urlencoded"
                yield action, serving.request(f"POST {action.removeprefix(_ORIGIN)}", query, kind=kind)
            else:
                yield action, _get(f"{action.partition('?')[0]}?{query}")


def _shape(url: str) -> tuple[str, ...]:
    parts = urlsplit(url)
    return "".join(c for c in parts.path if not c.isdigit()), *sorted(dict(parse_qsl(parts.query)))


def seeds() -> Iterator[bytes]:
    waiting, shapes, forms = [f"{_ORIGIN}/"], {_shape("/")}, set()
    for url in waiting:
        yield _get(url)
        answer = served.ask(_get(url))
        if "html" not in answer.kind:
            continue
        page = lxml.html.fromstring(answer.body)
        for link in (urljoin(url, href).partition("#")[0] for href in page.xpath("//a/@href")):
            own = link.startswith(f"{_ORIGIN}/") and not urlsplit(link).path.startswith(_NOT_PAGES)
            if own and _shape(link) not in shapes:
                shapes.add(_shape(link))
                waiting.append(link)
        for form in page.forms:
            for number, (action, data) in enumerate(_submitted(form, url)):
                if (key := (_shape(action), number, *sorted(form.fields))) not in forms:
                    forms.add(key)
                    yield data
