"""Why a device departs from its programme."""

from enum import IntEnum, auto


class Reason(IntEnum):
    """A reason for which a device departs from its programme."""

    PRICE = auto()
    PRECOOLING = auto()
    EVENT = auto()


Response = tuple[Reason, int]
"""A reason, and the id of the event that it is for. That is 0 for a price."""
