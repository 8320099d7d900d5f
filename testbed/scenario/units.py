"""The scalars of the format. Each is parsed from the text that was typed, and says what would be right."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Annotated, Any, NamedTuple

from pydantic import PlainValidator, WithJsonSchema

from testbed.errors import suggestion

_NUMBER = r"[-+]?(?:\d{1,3}(?:,\d{3}){1,4}(?=\s*[a-z])|\d{1,15}(?:\.\d{0,20})?|\.\d{1,20})"
_QUANTITY = re.compile(rf"({_NUMBER})\s*(.*)", re.IGNORECASE | re.ASCII)
UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TYPOGRAPHY = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{NO-BREAK SPACE}": " ", "\N{NARROW NO-BREAK SPACE}": " "}
)

MAX_ID = 2**32 - 1


def shown(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def as_text(value: object) -> str:
    """Return a scalar as text. Steps also arrive as JSON, whose numbers and booleans stand for the same words."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return format(Decimal(repr(value)), "f")
    if isinstance(value, str | int):
        return str(value)
    raise ValueError("has no value" if value is None else "takes a single value, not a list or a mapping")


class Compound:
    """An annotation for a field that is parsed by `parse` alone, which also gives its JSON Schema.

    `takes` is for the scenario reference: what may be written, with its bounds. It is the description by default.
    """

    def __init__(self, parse: Callable[[Any], Any], takes: str = "", **schema: Any) -> None:
        self.parse = parse
        self.takes: str = takes or schema.get("description", "")
        self.words = [
            word for word in schema.get("enum", schema.get("examples", ())) if isinstance(word, str)
        ]
        self._validator = PlainValidator(lambda value: parse(value))
        self._schema = WithJsonSchema(schema)

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return self._validator.__get_pydantic_core_schema__(Any, handler)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return self._schema.__get_pydantic_json_schema__(schema, handler)


class Scalar(Compound):
    """A single value. `types` are those that a YAML reader which guesses may take it for."""

    def __init__(self, parse: Callable[[str], Any], *types: str, **schema: Any) -> None:
        if not schema.keys() & {"enum", "not"}:
            schema["type"] = list(types) or "string"
        super().__init__(lambda value: parse(as_text(value)), **schema)


def _split(text: str) -> tuple[float, str] | None:
    match = _QUANTITY.fullmatch(text.strip().translate(_TYPOGRAPHY))
    if match is None:
        return None
    return float(match[1].replace(",", "")), re.sub(r"[°º\s]", "", match[2]).replace("²", "2")


def measure(text: str, what: str, factors: Mapping[str, float], examples: str) -> float:
    parts = _split(text)
    if parts is None or parts[1].lower() not in factors:
        problem = "needs its unit" if parts and not parts[1] else f"is not {what}"
        raise ValueError(f"{shown(text)} {problem}; write it as {examples}")
    return parts[0] * factors[parts[1].lower()]


def within(value: float, low: float, high: float, text: str, bounds: str) -> float:
    if not low - 1e-9 <= value <= high + 1e-9:
        raise ValueError(f"{shown(text)} is out of range; it may be {bounds}")
    return value


def quantity(
    what: str, factors: Mapping[str, float], examples: str, low: float, high: float, bounds: str
) -> Scalar:
    types = ("string", "number") if "" in factors else ("string",)
    return Scalar(
        lambda text: within(measure(text, what, factors, examples), low, high, text, bounds),
        *types,
        takes=f"{what.capitalize()}, {bounds}",
        description=f"{what.capitalize()}, such as {examples}",
    )


def temperature(low_c: int, high_c: int) -> Scalar:
    bounds = f"{low_c}C to {high_c}C ({low_c * 1.8 + 32:.0f}F to {high_c * 1.8 + 32:.0f}F)"

    def parse(text: str) -> float:
        degrees = measure(text, "a temperature", {"f": 1, "c": 1}, "78F or 25.5C")
        celsius = (degrees - 32) / 1.8 if "f" in text.lower() else degrees
        return within(celsius, low_c, high_c, text, bounds)

    return Scalar(parse, takes=bounds, description="A temperature, such as 78F or 25.5C")


def power(low_kw: float, high_kw: float, *, bare: bool = False) -> Scalar:
    factors = {"w": 0.001, "kw": 1.0, "mw": 1000.0} | ({"": 1.0} if bare else {})
    return quantity(
        "a power", factors, "1.5kW or 40MW", low_kw, high_kw, f"{low_kw:,.0f}kW to {high_kw:,.0f}kW"
    )


def whole_number(text: str, low: int, high: int) -> int:
    if not re.fullmatch(r"[-+]?([0-9]{1,20}|[0-9]{1,3}([,_][0-9]{3}){1,6})(\.0+)?", text.strip()):
        raise ValueError(f"{shown(text)} is not a whole number")
    value = int(text.replace(",", "").partition(".")[0])
    if not low <= value <= high:
        raise ValueError(f"{shown(text)} is out of range; it may be {low:,} to {high:,}")
    return value


def integer(low: int, high: int) -> Scalar:
    return Scalar(
        lambda text: whole_number(text, low, high), "integer", "string", takes=f"{low:,} to {high:,}"
    )


def pick(text: str, meanings: Mapping[str, Any]) -> Any:
    for word, meaning in meanings.items():
        if word.lower() == text.strip().lower().replace("_", "-"):
            return meaning
    raise ValueError(f"{shown(text)} is not known here; {suggestion(text, meanings)}")


def choice(*words: str) -> Scalar:
    meanings = {word.replace("_", "-"): word for word in words}

    def parse(text: str) -> Any:
        try:
            return pick(text, meanings)
        except ValueError:
            raise ValueError(f"{shown(text)} is not one of {', '.join(words)}") from None

    return Scalar(parse, enum=list(words))


def pattern(expression: str, right: str) -> Scalar:
    def parse(text: str) -> str:
        if not re.fullmatch(expression, text.strip(), re.ASCII):
            raise ValueError(f"{shown(text)} is not {right}")
        return text.strip()

    return Scalar(parse, "string", "number", description=right[0].upper() + right[1:])


def _text(text: str) -> str:
    if UNPRINTABLE.search(text):
        raise ValueError(f"{shown(text)} holds a control character")
    return text


def _name(text: str) -> str:
    if not 0 < len(text.strip()) <= 100 or not text.isprintable():
        raise ValueError(f"{shown(text)} is not a name: 1 to 100 characters on one line")
    return text.strip()


def _share(text: str) -> float:
    value = measure(text, "a share", {"%": 0.01, "": 1}, "30% or 0.3")
    return min(1.0, within(value, 0, 1, text, "0% to 100%, or 0 to 1"))


def percent(low: int) -> Scalar:
    def parse(text: str) -> int:
        value = measure(text, "a percentage", {"%": 1, "": 1}, "50% or 50")
        if value != round(value) or (abs(value) == 1 and "." in text and "%" not in text):
            meant = f"; write {value * 100:.0f}% if that is what you mean" if abs(value) <= 1 else ""
            raise ValueError(f"{shown(text)} is not a whole percentage{meant}")
        return round(within(value, low, 100, text, f"{low}% to 100%"))

    return Scalar(
        parse,
        "string",
        "integer",
        takes=f"{low}% to 100%, whole",
        description="A whole percentage, such as 50% or 50",
    )


def price(text: str) -> Decimal:
    match = re.fullmatch(
        r"\$?([0-9]{1,5}(\.[0-9]{0,9})?|\.[0-9]{1,9})(\s*/\s*kWh)?", text.strip(), re.IGNORECASE
    )
    if match is None:
        raise ValueError(
            f"{shown(text)} is not a price; write dollars per kWh, never negative, such as 0.145"
        )
    return Decimal(match[1])


class Span(NamedTuple):
    """A length of time. Its days are kept apart, because in some places they are calendar days."""

    days: int
    seconds: int

    @property
    def total(self) -> int:
        return self.days * 86_400 + self.seconds


_SPAN_PART = re.compile(
    r"\s*([0-9]{1,9}(?:\.[0-9]{1,9})?)\s*(days?|d|hours?|hrs?|h|minutes?|mins?|m|seconds?|secs?|s)"
)


def span(text: str) -> Span:
    typed = text.strip().lower()
    if not 0 < len(typed) <= 100 or _SPAN_PART.sub("", typed):
        raise ValueError(f"{shown(text)} is not a duration; write it as 90s, 15m, 1h30m or 3d")
    days, seconds = 0, Decimal(0)
    for amount, unit in _SPAN_PART.findall(typed):
        whole = int(Decimal(amount)) if unit[0] == "d" else 0
        days += whole
        seconds += (Decimal(amount) - whole) * {"d": 86_400, "h": 3600, "m": 60, "s": 1}[unit[0]]
    if seconds != int(seconds):
        raise ValueError(f"{shown(text)} is not a whole number of seconds")
    if Span(days, int(seconds)).total > 36_600 * 86_400:
        raise ValueError(f"{shown(text)} is longer than 100 years")
    return Span(days, int(seconds))


def positive_span(text: str) -> Span:
    length = span(text)
    if not length.total:
        raise ValueError(f"{shown(text)} is no time at all; it must be longer than that")
    return length


def whole_minutes(text: str) -> int:
    seconds = span(text).total
    if seconds % 60:
        raise ValueError(f"{shown(text)} is not a whole number of minutes")
    return seconds // 60


def identifier(text: str) -> int | str:
    if re.fullmatch(r"[-+]?[0-9]+(\.[0-9]*)?", text.strip()):
        return whole_number(text, 0, MAX_ID)
    return _name(text)


FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_DURATION = "A duration, such as 90s, 15m, 1h30m or 3d"

Text = Annotated[str, Scalar(_text, "string", "number", "boolean", takes="Text")]
Name = Annotated[str, Scalar(_name, "string", "number", "boolean", takes="A name")]
Flag = Annotated[bool, Scalar(lambda text: pick(text, FLAGS), "boolean", "string", takes="Yes or no")]
Share = Annotated[
    float, Scalar(_share, "string", "number", takes="A share", description="A share, such as 30% or 0.3")
]
Price = Annotated[Decimal, Scalar(price, "number", "string", description="Dollars per kWh")]
Duration = Annotated[Span, Scalar(positive_span, takes="A duration", description=_DURATION)]
Minutes = Annotated[int, Scalar(whole_minutes, takes="A duration in whole minutes", description=_DURATION)]
Id = Annotated[
    int | str, Scalar(identifier, "integer", "string", description=f"A number up to {MAX_ID:,}, or a word")
]
Group = Annotated[int, integer(0, 255)]
Outdoors = Annotated[float, temperature(-60, 60)]
SetPoint = Annotated[float, temperature(0, 45)]
Offset = Annotated[
    float,
    quantity("a temperature difference", {"f": 1 / 1.8, "c": 1}, "4F or 2C", 0, 25.4, "0C to 25.4C (45.7F)"),
]
