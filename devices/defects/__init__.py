"""Defective devices, which show that the conformance cases can fail.

A defect is a small subclass that gets one thing wrong, or a quirk of the radio stack. It is mixed into the
one implementation of each device, and knows nothing of the case that is being run.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, TypeVar, cast

from devices.air.quirks import Quirks
from devices.defects import control, screen
from devices.device import Device
from devices.display import Display
from devices.switch import Switch
from devices.thermostat import Thermostat

D = TypeVar("D", bound=Device)

_KINDS: tuple[type[Device], ...] = (Thermostat, Display, Switch)


class Defect(NamedTuple):
    summary: str
    types: tuple[str, ...]
    """The device types that can have it."""
    flaw: type[Device] | None = None
    quirk: str | None = None


def _in_logic(flaw: type[Device]) -> Defect:
    types = tuple(kind.kind for kind in _KINDS if issubclass(kind, flaw.__bases__))
    return Defect(flaw.__doc__ or "", types, flaw)


DEFECTS = {
    "ignores-cancel": _in_logic(control.IgnoresCancel),
    "offset-in-fahrenheit": _in_logic(control.OffsetInFahrenheit),
    "no-dst": _in_logic(screen.NoDst),
    "starts-late": _in_logic(control.StartsLate),
    "silent-opt-out": _in_logic(control.SilentOptOut),
    "truncates-text": _in_logic(screen.TruncatesText),
}


@cache
def _mixed(kind: type[Device], flaws: tuple[type[Device], ...]) -> type[Device]:
    mixed: type[Device] = type(kind.__name__, (*flaws, kind), {"kind": kind.kind, "clusters": kind.clusters})
    mixed.handlers = {command: getattr(mixed, handler.__name__) for command, handler in kind.handlers.items()}
    return mixed


def defective(kind: type[D], names: Sequence[str]) -> type[D]:
    """The class to build in place of `kind`."""
    flaws = tuple(flaw for name in dict.fromkeys(names) if (flaw := DEFECTS[name].flaw))
    return cast(type[D], _mixed(kind, flaws)) if flaws else kind


def quirks_of(names: Sequence[str]) -> Quirks:
    return Quirks(**{quirk: True for name in names if (quirk := DEFECTS[name].quirk)})
