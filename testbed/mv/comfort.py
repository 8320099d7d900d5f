"""Indoor air during events. It swings by a degree as equipment cycles, so it is judged on each quarter hour's mean."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from devices.compiling import compiled
from devices.house.usage import Usage
from testbed.mv.impact import Comfort, Phase

_QUARTER_SECONDS = 900
_SHED = int(Phase.SHED)
_AIR, _WARMER, _HELD = range(3)
"""A home's sums over the quarter so far: its air, that less no-event's, and the minutes under an event."""
_RISE, _DROP, _COLDEST, _WARMEST, _DEGREE_MINUTES, _HOMES = range(6)


def _follow(
    bounds: Any,
    air: Any,
    accounts: Any,
    phases: Any,
    held_by: Any,
    sums: Any,
    minutes: int,
    last: bool,
    found: Any,
) -> int:
    """Add spans to the homes' `sums`, and each quarter that ends to `found`. Return the minutes of the open one."""
    for span in range(len(bounds) - 1):
        length = (bounds[span + 1] - bounds[span]) // 60
        minutes += length
        for home in range(len(accounts)):
            sums[_AIR, home] += air[span, 0, home]
            sums[_WARMER, home] += air[span, 0, home] - air[span, air.shape[1] - 1, home]
            if length and phases[accounts[home]] == _SHED:
                sums[_HELD, home] += length
                held_by[home] = accounts[home]
        if minutes and (last or bounds[span + 1] % _QUARTER_SECONDS == 0):
            for home in range(len(accounts)):
                if sums[_HELD, home] and sums[_WARMER, home]:
                    own = found[held_by[home]]
                    indoor, warmer = sums[_AIR, home] // minutes, round(sums[_WARMER, home] / minutes)
                    own[_RISE], own[_DROP] = max(own[_RISE], warmer), max(own[_DROP], -warmer)
                    own[_COLDEST] = min(own[_COLDEST], indoor) if own[_HOMES] else indoor
                    own[_WARMEST] = max(own[_WARMEST], indoor) if own[_HOMES] else indoor
                    own[_DEGREE_MINUTES] += abs(warmer) * sums[_HELD, home]
                    own[_HOMES] += 1
                sums[_AIR, home] = sums[_WARMER, home] = sums[_HELD, home] = held_by[home] = 0
            minutes = 0
    return minutes


class ComfortMeter:
    """Measures the homes whose heating and cooling an event holds, while their air differs from no-event.

    A quarter that two events share goes to the later.
    """

    def __init__(self, homes: int) -> None:
        self.accounts = np.zeros(homes, np.int32)
        """The account of the event that each home's open quarter goes to."""
        self._sums = np.zeros((3, homes), np.int32)
        self._minutes = 0

    def record(
        self, usage: Usage, accounts: NDArray[np.int32], phases: NDArray[np.int8]
    ) -> dict[int, Comfort]:
        """Take a block of usage and each home's account. Return the comfort of the quarters that end, by account."""
        return self._follow(usage.bounds, usage.air, accounts, phases, last=False)

    def finish(self, phases: NDArray[np.int8]) -> dict[int, Comfort]:
        nothing = np.zeros((1, 1, len(self.accounts)), np.int32)
        return self._follow(np.zeros(2, np.int64), nothing, self.accounts, phases, last=True)

    def _follow(
        self,
        bounds: NDArray[np.int64],
        air: NDArray[np.int32],
        accounts: NDArray[np.int32],
        phases: NDArray[np.int8],
        *,
        last: bool,
    ) -> dict[int, Comfort]:
        found = np.zeros((len(phases), _HOMES + 1), np.int64)
        self._minutes = compiled(_follow)(
            bounds, air, accounts, phases, self.accounts, self._sums, self._minutes, last, found
        )
        return {
            account: Comfort(*found[account, :_HOMES].tolist())
            for account in found[:, _HOMES].nonzero()[0].tolist()
        }
