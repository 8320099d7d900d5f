"""Defective devices, which show that the conformance cases can fail.

A defect is a small subclass that gets one thing wrong, or a quirk of the radio stack. It is mixed into the
one implementation of each device, and knows nothing of the case that is being run.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from devices.air.quirks import Quirks
from devices.catalog import CATALOG, READS_METER, types_where
from devices.defects import control, screen
from devices.device import Device
from devices.display import Display


class Defect(NamedTuple):
    summary: str
    types: tuple[str, ...]
    """The device types that can have it."""
    flaw: type[Device] | None = None
    quirk: str | None = None


def _types(base: type) -> tuple[str, ...]:
    return types_where(lambda row: issubclass(row.logic, base))


def _in_logic(flaw: type[Device]) -> Defect:
    return Defect(flaw.__doc__ or "", next(filter(None, map(_types, flaw.__mro__))), flaw)


DEFECTS = {
    "ignores-cancel": _in_logic(control.IgnoresCancel),
    "offset-in-fahrenheit": _in_logic(control.OffsetInFahrenheit),
    "no-dst": _in_logic(screen.NoDst),
    "starts-late": _in_logic(control.StartsLate),
    "silent-opt-out": _in_logic(control.SilentOptOut),
    "truncates-text": _in_logic(screen.TruncatesText),
    "ignores-cancel-all": _in_logic(control.IgnoresCancelAll),
    "ends-late": _in_logic(control.EndsLate),
    "ignores-heating": _in_logic(control.IgnoresHeating),
    "inverts-duty-cycle": _in_logic(control.InvertsDutyCycle),
    "keeps-first-event": _in_logic(control.KeepsFirstEvent),
    "ignores-group": _in_logic(control.IgnoresGroup),
    "ignores-class": _in_logic(control.IgnoresClass),
    "ignores-randomization": _in_logic(control.IgnoresRandomization),
    "randomizes-early": _in_logic(control.RandomizesEarly),
    "runs-full-duration": _in_logic(control.RunsFullDuration),
    "truncates-duration": _in_logic(control.TruncatesDuration),
    "cancels-wrong-event": _in_logic(control.CancelsWrongEvent),
    "opts-out-of-emergencies": _in_logic(control.OptsOutOfEmergencies),
    "stamps-local-time": _in_logic(control.StampsLocalTime),
    "misses-clock-change": _in_logic(screen.MissesClockChange),
    "never-catches-up": _in_logic(screen.NeverCatchesUp),
    "ignores-message-cancel": _in_logic(screen.IgnoresMessageCancel),
    "never-confirms": _in_logic(screen.NeverConfirms),
    "never-expires": _in_logic(screen.NeverExpires),
    "misplaces-decimal": _in_logic(screen.MisplacesDecimal),
    "ignores-divisor": _in_logic(screen.IgnoresDivisor)._replace(types=READS_METER),
    "reads-meter-once": _in_logic(screen.ReadsMeterOnce)._replace(types=READS_METER),
    "unknown-issuer": Defect(
        "Has a certificate from an authority that the ESI does not know",
        _types(Device),
        quirk="unknown_issuer",
    ),
    "wrong-confirmation": Defect(
        "Sends a wrong confirmation in key establishment", _types(Device), quirk="wrong_confirmation"
    ),
    "ignores-leave": Defect("Stays on the network when told to leave", _types(Device), quirk="ignores_leave"),
    "no-aps-security": Defect(
        "Sends its frames without the link key", _types(Device), quirk="no_aps_security"
    ),
    "cannot-reassemble": Defect(
        "Drops a message that comes in fragments", _types(Display), quirk="cannot_reassemble"
    ),
    "never-rejoins": Defect("Does not rejoin after a power cut", _types(Device), quirk="never_rejoins"),
}


@cache
def _mixed(type_name: str, names: tuple[str, ...]) -> type[Device]:
    kind = CATALOG[type_name].logic
    flaws = [flaw for name in names if (flaw := DEFECTS[name].flaw)]
    mixed: type[Device] = type(kind.__name__, (*flaws, kind), {"kind": kind.kind, "clusters": kind.clusters})
    mixed.handlers = {command: getattr(mixed, handler.__name__) for command, handler in kind.handlers.items()}
    return mixed


def defective(type_name: str, names: Sequence[str]) -> type[Device]:
    """The class of a device of this type that has these defects, if any."""
    return _mixed(type_name, tuple(dict.fromkeys(names))) if names else CATALOG[type_name].logic


def quirks_of(names: Sequence[str]) -> Quirks:
    return Quirks(**{quirk: True for name in names if (quirk := DEFECTS[name].quirk)})
