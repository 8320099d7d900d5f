"""What goes wrong with readings on their way to a market. Each draw is a function of the seed, the id and the time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices import draws
from testbed.scenario.market_values import Metered
from testbed.services.markets.calendar import Ints

Mask = NDArray[np.bool_]


class ReadingQuality(NamedTuple):
    """The faults drawn for some readings. Each array is by [time, id]."""

    missing: Mask
    bad: Mask
    factor: NDArray[np.float64]
    """The ratio of a Bad reading to the true one, from 0 to 2."""
    correctable: Mask
    """Whether a reading is corrected later, should it be missing or Bad."""


class DataQuality:
    """The random gaps, Bad values and corrections in one service's readings."""

    def __init__(self, settings: Metered, seed: int, service: str, ids: Sequence[int], step: int) -> None:
        self._settings = settings
        self._step = step
        self._keys = np.array([draws.key(seed, service, id_) for id_ in ids], np.uint64)
        self.delay = settings.corrections.after if settings.corrections else 0
        """The seconds from when a reading was due until its correction."""

    def _draw(self, times: Ints, purpose: str) -> NDArray[np.float64]:
        return draws.uniforms(times.astype(np.uint64)[:, None] + self._keys, purpose)

    def qualities(self, times: Ints) -> ReadingQuality:
        settings = self._settings
        missing = np.zeros((len(times), len(self._keys)), np.bool_)
        if gaps := settings.gaps:
            length = -(-gaps.length // self._step)
            begins = 1 - (1 - gaps.rate) ** (1 / length)  # gaps may overlap, and still leave `rate` missing
            for back in range(length):
                missing |= self._draw(times - back * self._step, "gap") < begins
        return ReadingQuality(
            missing,
            self._draw(times, "bad") < settings.bad_quality,
            2 * self._draw(times, "bad value"),
            self._draw(times, "corrected") < (settings.corrections.share if settings.corrections else 0),
        )
