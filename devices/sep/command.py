"""The base of every cluster command, and the fast codec that is derived from its declaration."""

import struct
from typing import Any, ClassVar, NamedTuple, Self

import zigpy.types as t

EPOCH = 946_684_800
"""2000-01-01T00:00:00Z in Unix seconds. Times on the wire count from here, and a start of 0 means now."""

NEVER = 2**62
"""A time later than any other."""

_INT_CODES = {8: "B", 16: "H", 32: "I"}


def default(value: int | bytes, *, optional: bool = False) -> Any:
    """Declare a field's value when it is left out. An optional field may be cut off the end of a frame."""
    return t.StructField(default=value, optional=optional)


class _Run(NamedTuple):
    """Fields that are packed in one go: a row of fixed-size ones, or (without a format) one string."""

    names: tuple[str, ...]
    format: struct.Struct | None
    optional: bool


def _code(kind: Any) -> str:
    if issubclass(kind, t.FixedIntType):
        code = _INT_CODES[kind._bits]
        return code.lower() if kind._signed else code
    return f"{kind.size}s"


def _runs(fields: list[Any]) -> list[_Run]:
    runs: list[_Run] = []
    for field in fields:
        last = runs[-1] if runs else None
        if issubclass(field.type, t.LVBytes):
            runs.append(_Run((field.name,), None, field.optional))
        elif last and last.format and last.optional == field.optional:
            longer = struct.Struct(last.format.format + _code(field.type))
            runs[-1] = _Run((*last.names, field.name), longer, last.optional)
        else:
            runs.append(_Run((field.name,), struct.Struct("<" + _code(field.type)), field.optional))
    return runs


class FixedBytes(bytes):
    """A zigpy type for `size` bytes with no length in front."""

    size: ClassVar[int]

    def serialize(self) -> bytes:
        return bytes(self)

    @classmethod
    def deserialize(cls, data: bytes) -> tuple[Self, bytes]:
        if len(data) < cls.size:
            raise ValueError("Data is too short")
        return cls(data[: cls.size]), data[cls.size :]


class _Encoded:
    """A command's payload, kept once it is made. `cached_property` would take a lock for that, on Python 3.11."""

    def __get__(self, command: Any, kind: type) -> bytes:
        if command is None:  # zigpy looks over the class
            return b""
        values, data = vars(command), b""
        for names, fixed, _ in command._layout:
            if fixed:
                data += fixed.pack(*map(values.__getitem__, names))
            else:
                data += t.LVBytes(values[names[0]]).serialize()  # type: ignore[no-untyped-call]
        values["payload"] = data
        return data


class Command(t.Struct):
    """A cluster command: a zigpy struct that knows its place in the protocol.

    zigpy's own constructor and codec work on it, but cost too much for a fleet. `of`, `payload` and `parse`
    do the same through `struct`, with plain integers and bytes as values. Instances are shared between
    homes, so they are never changed.
    """

    cluster: ClassVar[int]
    command_id: ClassVar[int]
    from_server: ClassVar[bool]
    _layout: ClassVar[list[_Run]]
    _defaults: ClassVar[dict[str, Any]]
    payload = _Encoded()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._layout = _runs(cls.fields)
        cls._defaults = {field.name: field.default for field in cls.fields if field.default is not None}

    @classmethod
    def leading(cls, count: int) -> struct.Struct:
        """Return the format of the first `count` fields, for a sender that keeps the bytes of the rest."""
        return struct.Struct("<" + "".join(_code(field.type) for field in cls.fields[:count]))

    @classmethod
    def of(cls, **values: int | bytes) -> Self:
        command = object.__new__(cls)
        object.__setattr__(command, "__dict__", cls._defaults | values)
        return command

    def but(self, **changes: int | bytes) -> Self:
        return self.of(**{**self.as_dict(), **changes})

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle a command as its bytes."""
        return self.parse, (self.payload,)

    @classmethod
    def parse(cls, data: bytes) -> Self:
        """Decode a payload, ignoring a later revision's surplus bytes. Raises ValueError if it is cut short."""
        command, values, at = object.__new__(cls), cls._defaults.copy(), 0
        object.__setattr__(command, "__dict__", values)
        try:
            for names, fixed, optional in cls._layout:
                if optional and at == len(data):
                    break
                if fixed:
                    values.update(zip(names, fixed.unpack_from(data, at)))  # noqa: B905
                    at += fixed.size
                else:
                    (values[names[0]],) = struct.unpack_from(f"{data[at]}s", data, at + 1)
                    at += 1 + data[at]
        except (struct.error, IndexError):
            raise ValueError(f"{len(data)} bytes are too few for {cls.__name__}") from None
        return command


def start_of(start_time: int, now: int) -> int:
    """Convert a start time from the wire, where 0 means now, to Unix seconds."""
    return start_time + EPOCH if start_time else now


UNTIL_CHANGED = 0xFFFF


def end_of(start: int, duration_minutes: int) -> int:
    return NEVER if duration_minutes == UNTIL_CHANGED else start + 60 * duration_minutes
