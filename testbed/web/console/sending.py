"""The console's forms. Each field is a key of a step, so the steps' own rules judge what was typed."""

import json
import shlex
from contextlib import suppress
from numbers import Number
from typing import Any, NamedTuple

import yaml
from starlette.requests import Request

from devices.catalog import BUTTONS
from testbed.scenario.times import iso
from testbed.server.pages.forms import Form
from testbed.server.pages.posting import TOKEN
from testbed.server.recording import Typed
from testbed.server.session import Session

DEMONSTRATION: Typed = {
    "load_control": {"duration": "30m", "cooling_offset": "2C", "heating_offset": "2C", "duty_cycle": "0%"}
}
DEMONSTRATION_SPEED = 60

_NOT_KEYS = ("step", "back", "preview", TOKEN)
_LISTS = ("to", "classes")
_DONE = {
    "fault": "The fault has begun",
    "press": "The button is pressed",
    "submit_measure": "The detail is entered",
}


class Equivalent(NamedTuple):
    step: str
    curl: str


def typed_step(form: Form) -> Typed:
    """Turn a form into a step, leaving out empty fields. The field `detail.NAME` is a key of `detail`."""
    fields: dict[str, Any] = {}
    for key in form:
        if key in _LISTS:
            fields[key] = [
                word.strip() for text in form.getlist(key) for word in text.split(",") if word.strip()
            ]
        elif key.startswith("detail.") and "detail" not in form:
            fields.setdefault("detail", {})[key.removeprefix("detail.")] = form.text(key)
        elif key not in _NOT_KEYS:
            fields[key] = form.text(key)
    return {form.text("step"): {key: value for key, value in fields.items() if value}}


def curl(request: Request, path: str, method: str = "GET", body: object = None) -> str:
    words = ["curl", "-s"]
    if request.url.scheme == "https":
        words += ["--cacert", "certs/ca.crt", "--cert", "certs/operator.crt", "--key", "certs/operator.key"]
    if method != ("GET" if body is None else "POST"):
        words += ["-X", method]
    words.append(str(request.base_url).rstrip("/") + path)
    return shlex.join(words + ([] if body is None else ["-d", json.dumps(body)]))


def _unquoted(value: object, read: object) -> object:
    """Turn text that the step reads as a number or a flag into one."""
    if isinstance(value, str) and isinstance(read, Number):
        with suppress(ValueError):
            if json.dumps(plain := json.loads(value), allow_nan=False) == value:
                return plain
    return value


def equivalent(request: Request, session: Session, typed: Typed) -> Equivalent:
    """Write a step as a line of a timeline and as a curl command. Raises BadStep."""
    action = session.checked(typed).action
    typed = {
        kind: {key: _unquoted(value, getattr(action, key, None)) for key, value in keys.items()}
        for kind, keys in typed.items()
    }
    step = {"at": iso(session.now, session.plan.zone), **typed}
    text = yaml.safe_dump([step], sort_keys=False, allow_unicode=True, width=2**20)
    return Equivalent(text, curl(request, "/api/steps", "POST", typed))


def _in_vain(kind: str, keys: dict[str, Any], warning: str) -> str:
    """Reword a step's warning, which names the step, for someone who pressed a button."""
    if not (reason := warning.partition(" did nothing: ")[2]):
        return warning
    if kind == "press" and (button := BUTTONS.get(keys["button"])):
        return f"{button.label} did nothing at {keys['home']}'s {keys['device']}: {reason}"
    return f"Nothing was done: {reason}"


def outcome(typed: Typed, result: dict[str, Any]) -> tuple[bool, str]:
    """Return whether a step did what it was for, and that in words."""
    ((kind, keys),) = typed.items()
    if "status" not in result:
        warning = result["warning"]
        return not warning, _in_vain(kind, keys, warning) if warning else _DONE.get(kind, "Done")
    if result["status"] == "ACK":
        return True, f"SMT accepted it as request {result['request_id']}"
    return False, f"SMT answered {result['status']}: {result['reason']}"
