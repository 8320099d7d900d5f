"""The ways in which a defective device's radio stack can go wrong."""

from typing import NamedTuple


class Quirks(NamedTuple):
    unknown_issuer: bool = False
    """Its certificate comes from an authority that the ESI does not know."""
    wrong_confirmation: bool = False
    ignores_leave: bool = False
    no_aps_security: bool = False
    """It sends every cluster without the link key, and accepts them so."""
    cannot_reassemble: bool = False
    never_rejoins: bool = False


SOUND = Quirks()
