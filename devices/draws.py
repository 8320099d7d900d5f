"""Random numbers as a pure function of who is drawing and what for.

There is no generator with a state, so a home's draws do not depend on the order of homes, on other homes
or on how a fleet is cut into shards. The mixing function is SplitMix64's.
"""

from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from devices.caching import burst_cache

Keys = NDArray[np.uint64]

_MASK = 2**64 - 1
STRIDE = 0x9E3779B97F4A7C15
FIRST = 0xBF58476D1CE4E5B9
SECOND = 0x94D049BB133111EB


@burst_cache(4096)
def key(*parts: str | int) -> int:
    """Return a 64-bit identity for a sequence of names and numbers."""
    text = "\0".join(map(str, parts))
    return int.from_bytes(blake2b(text.encode(errors="replace"), digest_size=8).digest(), "big")


@burst_cache(256)
def _salt(purpose: str, index: int) -> int:
    return (key(purpose) + index * STRIDE) & _MASK


def derive(owner: int, purpose: str, index: int = 0) -> int:
    """Return the owner's 64 random bits for one purpose. `index` tells repeated draws apart."""
    x = owner ^ _salt(purpose, index)
    x = ((x ^ (x >> 30)) * FIRST) & _MASK
    x = ((x ^ (x >> 27)) * SECOND) & _MASK
    return x ^ (x >> 31)


def derive_all(owners: Keys, purpose: str, index: int = 0) -> Keys:
    """Return `derive` for many owners at once."""
    x = owners ^ np.uint64(_salt(purpose, index))
    x = (x ^ (x >> np.uint64(30))) * np.uint64(FIRST)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(SECOND)
    mixed: Keys = x ^ (x >> np.uint64(31))
    return mixed


def uniform(owner: int, purpose: str, index: int = 0) -> float:
    """Return a number in [0, 1)."""
    return (derive(owner, purpose, index) >> 11) * 2.0**-53


def uniforms(owners: Keys, purpose: str, index: int = 0) -> NDArray[np.float64]:
    """Return `uniform` for many owners at once."""
    return (derive_all(owners, purpose, index) >> np.uint64(11)).astype(np.float64) * 2.0**-53
