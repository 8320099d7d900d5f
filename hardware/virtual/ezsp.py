"""The stick's end of EZSP: it hands commands to their handlers, and frames replies and callbacks."""

from collections.abc import Callable, Mapping
from typing import Any

import bellows.types as t
from bellows.ezsp.v13.commands import COMMANDS as COMMANDS_13
from bellows.ezsp.v14.commands import COMMANDS as COMMANDS_14
from bellows.ezsp.v19.commands import COMMANDS as COMMANDS_19

from hardware import layouts
from hardware.layouts import HEADER_BYTES, Fields

Reply = dict[str, Any] | None
"""The fields of a reply that are not zero."""
Handlers = Mapping[str, Callable[[Fields], Reply]]

STACK_VERSIONS = {13: (7, 4, 4, 0), 14: (8, 0, 2, 0), 19: (9, 1, 0, 0)}
_COMMANDS = {14: COMMANDS_14, 19: COMMANDS_19}

_REPLY, _CALLBACK, _NEW_HEADER = 0x80, 0x90, 0x01
_MESH_STACK = 2


class StickEzsp:
    """The virtual stick's EZSP framing, in one version of the protocol."""

    def __init__(self, version: int, send: Callable[[bytes], None]) -> None:
        self.handlers: Handlers = {}
        self._version = version
        self._send = send
        self._commands = _COMMANDS.get(version, COMMANDS_13)
        self._names = {number: name for name, (number, _, _) in self._commands.items()}
        self._agreed = False
        self._sequence = 0
        self._held: list[tuple[str, dict[str, Any]]] | None = None

    def reset(self) -> None:
        self._agreed = False

    def receive(self, data: bytes) -> None:
        if len(data) < 3:
            return
        self._sequence = data[0]
        if data[2] == 0:  # the old header, in which every host first asks for the version
            self._send(bytes((data[0], _REPLY, 0)) + self._encode("version", self._tell_version(data[3:4])))
            return
        name = self._names.get(layouts.frame_id(data)) if len(data) >= HEADER_BYTES else None
        # A host takes a callback that comes before the reply for the reply.
        self._held = []
        try:
            self._emit(_REPLY, *self._answer(name, data[HEADER_BYTES:]))
        finally:
            held, self._held = self._held, None
        for callback, fields in held:
            self.callback(callback, **fields)

    def callback(self, name: str, **fields: Any) -> None:
        if self._held is not None:
            self._held.append((name, fields))
        elif self._agreed:
            self._emit(_CALLBACK, name, fields)

    def _tell_version(self, wanted: bytes) -> dict[str, Any]:
        self._agreed = wanted == bytes((self._version,)) and self._version in STACK_VERSIONS
        digits = STACK_VERSIONS.get(self._version, (6, 10, 3, 0))
        stack = int("".join(f"{digit:X}" for digit in digits), 16)
        return {"protocolVersion": self._version, "stackType": _MESH_STACK, "stackVersion": stack}

    def _answer(self, name: str | None, payload: bytes) -> tuple[str, dict[str, Any]]:
        if name == "version":
            return name, self._tell_version(payload[:1])
        if not self._agreed:
            return _invalid(t.EzspStatus.ERROR_VERSION_NOT_SET)
        if name is None or name not in self.handlers:
            return _invalid(t.EzspStatus.ERROR_INVALID_FRAME_ID)
        if name == "importTransientKey":
            payload += b"\0"  # hosts disagree on whether versions from 14 on end it with flags
        try:
            got = layouts.decode(self._commands[name][1], payload)
        except ValueError:
            return _invalid(t.EzspStatus.ERROR_INVALID_VALUE)
        return name, self.handlers[name](got) or {}

    def _encode(self, name: str, fields: dict[str, Any]) -> bytes:
        return layouts.encode(self._commands[name][2], fields)

    def _emit(self, control: int, name: str, fields: dict[str, Any]) -> None:
        header = bytes((self._sequence, control, _NEW_HEADER)) + self._commands[name][0].to_bytes(2, "little")
        self._send(header + self._encode(name, fields))


def _invalid(why: int) -> tuple[str, dict[str, Any]]:
    return "invalidCommand", {"status": int(why)}
