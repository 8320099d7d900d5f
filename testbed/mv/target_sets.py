"""The different sets of homes that some requests went to, and how they lie within each other."""

from collections.abc import Iterable
from hashlib import blake2b

import numpy as np

from testbed.ami.indices import Indices


def distinct(lists: Iterable[Indices]) -> tuple[list[Indices], list[int]]:
    """Return the distinct lists of ascending homes, the longest first, and each list's place among them."""
    found: dict[bytes, Indices] = {}
    keys = []
    for homes in lists:
        keys.append(blake2b(np.ascontiguousarray(homes, np.int32).data).digest())
        found.setdefault(keys[-1], homes)
    places = {key: place for place, key in enumerate(sorted(found, key=lambda key: -len(found[key])))}
    return [found[key] for key in places], [places[key] for key in keys]


class TargetSets:
    """The distinct sets of homes that some requests went to, and which of them contain which."""

    def __init__(self, lists: Iterable[Indices], population_size: int) -> None:
        self.homes, self.of = distinct(lists)
        self.within: list[set[int]] = []
        """For each set, itself and the sets that have all its homes."""
        self.crossed = False
        """Whether two sets have some homes in common, while each has others too."""
        narrowest = np.full(population_size, -1, np.int32)
        for place, homes in enumerate(self.homes):
            met = np.unique(narrowest[homes]).tolist()
            wider = (self.within[one] for one in met)
            self.crossed |= len(met) > 1
            self.within.append({place} if met[0] < 0 else {place} | set.intersection(*wider))
            narrowest[homes] = place
