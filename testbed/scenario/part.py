"""The base of the format's models: each part knows its lines, and says which key was meant."""

from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError, core_schema

from testbed.errors import nearest, suggestion
from testbed.scenario.units import shown

T = TypeVar("T")

Problem = tuple[str | None, str]
"""A key (or None for the whole part) and what is wrong with it."""


class _OneOrMore:
    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        many = handler(schema)
        return {"anyOf": [many["items"], many]}


OneOrMore = Annotated[
    list[T], BeforeValidator(lambda value: value if isinstance(value, list) else [value]), _OneOrMore()
]


class WithoutDefaults(GenerateJsonSchema):
    """A schema generator that omits defaults: they are parsed values, such as seconds, and not text to type."""

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def generate_inner(self, schema: Any) -> JsonSchemaValue:
        """Join a key's description to that of its value, which says how to write it and would be hidden."""
        found = super().generate_inner(schema)
        if schema.get("type") == "model-field" and "description" in found:
            form = self.generate_inner(schema["schema"]).get("description") or found["description"]
            found["description"] = ". ".join(dict.fromkeys([found["description"], form]))
        return found


def _error(kind: str, loc: tuple[int | str, ...], message: str, meant: str = "") -> InitErrorDetails:
    context = {"meant": meant, "text": message}
    return {"type": PydanticCustomError(kind, "{text}", context), "loc": loc, "input": None}


def key_meant(error: ErrorDetails) -> str:
    """Return the key that a part's error says is missing, or that an unknown key is probably a slip for."""
    return str(error.get("ctx", {}).get("meant", ""))


def _unknown(key: str, known: list[str], given: dict[str, Any]) -> tuple[str, str]:
    """Return the key that was meant, if that is clear, and the message."""
    meant = nearest(key, [other for other in known if other not in given]) or ""
    hint = suggestion(key, known)
    if given[key] is None and not nearest(key, known):
        hint += ". If it is part of a text with a comma, put that text in quotes"
    return meant, f"unknown key {shown(key)}; {hint}"


def _reworded(error: ErrorDetails) -> InitErrorDetails:
    kind, loc = error["type"], error["loc"]
    key = next((part for part in reversed(loc) if isinstance(part, str)), None)
    if kind in ("worded", "absent"):
        return _error(kind, loc, error["msg"], key_meant(error))
    if kind == "missing":
        return _error("absent", loc[:-1], f"'{key}' is missing", key or "")
    said = {
        "model_type": "takes keys and values, as in {key: value}",
        "dict_type": "takes keys and values, as in {key: value}",
        "list_type": "takes a list, as in [a, b]",
    }
    message = said.get(kind) or error["msg"].removeprefix("Value error, ")
    # A part does not know the key that it stands under, so its parent adds that.
    return _error("worded", loc, f"{key}: {message}") if key else _error("keyless", loc, message)


class Part(BaseModel):
    """A mapping in a scenario, which remembers its lines and words its own mistakes."""

    model_config = ConfigDict(
        extra="ignore", defer_build=True, json_schema_extra={"additionalProperties": False}
    )

    _line: int | None = None
    _lines: dict[str | int, int] | None = None

    def line(self, key: str | None = None) -> int | None:
        """Return where the part, or one of its keys, was written."""
        return (self._lines or {}).get(key or "", self._line)

    def problems(self) -> list[Problem]:
        """List what is wrong between the keys of this part, each being good by itself."""
        return []

    @classmethod
    def _without_blanks(cls, data: Any) -> Any:
        """Drop the keys with nothing under them, as when a list's items are commented out."""
        if not isinstance(data, dict):
            return data
        blank = {
            key
            for name, field in cls.model_fields.items()
            if (field.default == [] or field.default_factory) and data.get(key := field.alias or name) is None
        }
        return {key: value for key, value in data.items() if key not in blank}

    @model_validator(mode="wrap")
    @classmethod
    def _check(cls, data: Any, handler: Any) -> Self:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        errors: list[InitErrorDetails] = []
        misspelt: set[int | str] = set()
        for key in [key for key in data if key not in known] if isinstance(data, dict) else []:
            meant, message = _unknown(key, known, data)
            misspelt.add(meant)
            errors.append(_error("worded", (key,), message, meant))
        try:
            part: Self = handler(cls._without_blanks(data))
        except ValidationError as failure:
            for error in failure.errors():
                # A misspelt key is one mistake, not also a missing key.
                if error["type"] != "missing" or error["loc"][-1] not in misspelt:
                    errors.append(_reworded(error))
        else:
            part._line, part._lines = getattr(data, "line", None), getattr(data, "lines", None)
            errors = errors or [
                _error("worded", (key,), f"{key}: {message}") if key else _error("absent", (), message)
                for key, message in part.problems()
            ]
        if errors:
            raise ValidationError.from_exception_data(cls.__name__, errors)
        return part


def exactly_one(part: Part, keys: list[str], what: str) -> list[Problem]:
    given = [key for key in keys if getattr(part, key) is not None]
    if len(given) == 1:
        return []
    if given:
        return [(None, f"{what} takes only one of {' and '.join(given)}")]
    return [(None, f"{what} needs one of {', '.join(keys)}")]
