"""The ways in which a device's radio stack can differ from the usual one."""

from typing import NamedTuple


class Quirks(NamedTuple):
    """The defects of one radio stack, and then the habits that a sound one may have."""

    unknown_issuer: bool = False
    """The device's certificate comes from an authority that the ESI does not know."""
    wrong_confirmation: bool = False
    ignores_leave: bool = False
    no_aps_security: bool = False
    """The device sends every cluster without the link key, and accepts them so."""
    cannot_reassemble: bool = False
    never_rejoins: bool = False

    never_binds: bool = False
    """The device discovers and binds nothing, and takes the ESI to be on `ASSUMED_ENDPOINT`."""
    split_endpoints: bool = False
    keeps_alive: bool = False
    """The device checks on its trust centre, and establishes a new key after each rejoin."""
    sleepy: bool = False


SOUND = Quirks()
