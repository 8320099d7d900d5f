"""Which serial number a premise's new meter may have."""

from collections.abc import Callable, Sequence
from functools import cached_property

from devices import draws
from testbed.ami.codes import TDSPS


class MeterNumbers:
    """The serial numbers of the meters that are installed, through one exchange after another."""

    def __init__(self, meters: Sequence[str], tdsp_of: Callable[[int], str]) -> None:
        self.serials = list(meters)
        """The serial number of each premise's meter."""
        self._tdsp_of = tdsp_of

    @cached_property
    def _premises(self) -> dict[str, list[int]]:
        """The premises by serial number, in capitals. A customer list may give one number to several premises."""
        found: dict[str, list[int]] = {}
        for premise, serial in enumerate(self.serials):
            found.setdefault(serial.upper(), []).append(premise)
        return found

    def holder(self, meter: str) -> int | None:
        """Return the premise whose meter has this number, as it stands or in its TDSP's form (section 5.1.4)."""
        meter = meter.upper()
        for code, tdsp in TDSPS.items():
            prefix, suffix = tdsp.meter_form.split("{}")
            for serial in (meter, meter.removeprefix(prefix).removesuffix(suffix)):
                for premise in self._premises.get(serial, ()):
                    if serial == meter or self._tdsp_of(premise) == code:
                        return premise
        return None

    def generated(self, premise: int, now: int) -> str:
        """Return a free number for an exchange that names none."""
        serial = self.serials[premise]
        while self.holder(serial) is not None:
            serial = f"7{draws.key(serial, now) % 10**9:09}"
        return serial

    def install(self, premise: int, meter: str) -> None:
        self._premises[self.serials[premise].upper()].remove(premise)
        self._premises.setdefault(meter.upper(), []).append(premise)
        self.serials[premise] = meter


def in_use(meter: str) -> str:
    """Word the refusal of a number in use. It names no premise, which a portal user may have no right to see."""
    return (
        f"meter: '{meter}' is the number of a meter that is in use; give another, or none for a generated one"
    )
