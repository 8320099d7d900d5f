"""The traits by which a simulated device differs from the usual one: defects, and other vendors' habits."""

from typing import NamedTuple

from devices.catalog import types_where
from devices.device import Device


class Trait(NamedTuple):
    """One difference, made by a small subclass of a device or by a quirk of its radio stack."""

    summary: str
    types: tuple[str, ...]
    """The device types that can have it."""
    mixin: type[Device] | None = None
    quirk: str | None = None


def types_of(base: type) -> tuple[str, ...]:
    """Return the device types whose logic inherits from `base`."""
    return types_where(lambda row: issubclass(row.logic, base))


def in_logic(mixin: type[Device]) -> Trait:
    """Return the trait that a subclass makes. Its docstring is the summary."""
    return Trait(mixin.__doc__ or "", next(filter(None, map(types_of, mixin.__mro__))), mixin)
