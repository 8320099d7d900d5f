"""Defective devices, which show that the conformance cases can fail.

A defect is a small subclass that gets one thing wrong, or a quirk of the radio stack. It is mixed into the
one implementation of each device, and knows nothing of the case that is being run.
"""

from collections.abc import Sequence
from functools import cache

from devices.air.quirks import Quirks
from devices.catalog import CATALOG, READS_METER
from devices.defects import control, screen
from devices.device import Device
from devices.display import Display
from devices.traits import Trait, in_logic, types_of
from devices.variants import VARIANTS

DEFECTS = {
    "ignores-cancel": in_logic(control.IgnoresCancel),
    "offset-in-fahrenheit": in_logic(control.OffsetInFahrenheit),
    "no-dst": in_logic(screen.NoDst),
    "starts-late": in_logic(control.StartsLate),
    "silent-opt-out": in_logic(control.SilentOptOut),
    "truncates-text": in_logic(screen.TruncatesText),
    "ignores-cancel-all": in_logic(control.IgnoresCancelAll),
    "ends-late": in_logic(control.EndsLate),
    "ignores-heating": in_logic(control.IgnoresHeating),
    "inverts-duty-cycle": in_logic(control.InvertsDutyCycle),
    "keeps-first-event": in_logic(control.KeepsFirstEvent),
    "ignores-group": in_logic(control.IgnoresGroup),
    "ignores-class": in_logic(control.IgnoresClass),
    "ignores-randomization": in_logic(control.IgnoresRandomization),
    "randomizes-early": in_logic(control.RandomizesEarly),
    "runs-full-duration": in_logic(control.RunsFullDuration),
    "truncates-duration": in_logic(control.TruncatesDuration),
    "cancels-wrong-event": in_logic(control.CancelsWrongEvent),
    "opts-out-of-emergencies": in_logic(control.OptsOutOfEmergencies),
    "stamps-local-time": in_logic(control.StampsLocalTime),
    "misses-clock-change": in_logic(screen.MissesClockChange),
    "never-catches-up": in_logic(screen.NeverCatchesUp),
    "ignores-message-cancel": in_logic(screen.IgnoresMessageCancel),
    "never-confirms": in_logic(screen.NeverConfirms),
    "never-expires": in_logic(screen.NeverExpires),
    "misplaces-decimal": in_logic(screen.MisplacesDecimal),
    "ignores-divisor": in_logic(screen.IgnoresDivisor)._replace(types=READS_METER),
    "reads-meter-once": in_logic(screen.ReadsMeterOnce)._replace(types=READS_METER),
    "unknown-issuer": Trait(
        "Has a certificate from an authority that the ESI does not know",
        types_of(Device),
        quirk="unknown_issuer",
    ),
    "wrong-confirmation": Trait(
        "Sends a wrong confirmation in key establishment", types_of(Device), quirk="wrong_confirmation"
    ),
    "ignores-leave": Trait(
        "Stays on the network when told to leave", types_of(Device), quirk="ignores_leave"
    ),
    "no-aps-security": Trait(
        "Sends its frames without the link key", types_of(Device), quirk="no_aps_security"
    ),
    "cannot-reassemble": Trait(
        "Drops a message that comes in fragments", types_of(Display), quirk="cannot_reassemble"
    ),
    "never-rejoins": Trait("Does not rejoin after a power cut", types_of(Device), quirk="never_rejoins"),
}


_TRAITS = DEFECTS | VARIANTS


@cache
def _mixed(type_name: str, names: tuple[str, ...]) -> type[Device]:
    kind = CATALOG[type_name].logic
    bases = (*(mixin for name in names if (mixin := _TRAITS[name].mixin)), kind)
    mixed: type[Device] = type(kind.__name__, bases, {"kind": kind.kind, "clusters": kind.clusters})
    mixed.handlers = {
        command: getattr(mixed, handler.__name__)
        for base in bases
        for command, handler in base.handlers.items()
    }
    mixed.made_by = defective, (type_name, names)  # type: ignore[attr-defined]  # how a checkpoint names it
    return mixed


def defective(type_name: str, names: Sequence[str]) -> type[Device]:
    """The class of a device of this type that has these defects and variants, if any."""
    return _mixed(type_name, tuple(dict.fromkeys(names))) if names else CATALOG[type_name].logic


def quirks_of(names: Sequence[str]) -> Quirks:
    """The radio stack of a device with these defects and variants."""
    return Quirks(**{quirk: True for name in names if (quirk := _TRAITS[name].quirk)})
