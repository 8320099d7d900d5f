"""Hydro-Québec's metered winter mornings, beside houses of the model that are as like its homes as the keys allow."""

from typing import NamedTuple

import numpy as np

from devices.house.climate import Conditions, DesignWeather
from devices.house.spec import HouseSpec
from devices.house.units import Floats
from testbed.validation.events import Control, Response, respond
from testbed.validation.fleet import drawn
from testbed.validation.measured import Times

FIRST_HOUR = 4
_CONTROL = Control("Set-back", offset_f=3.6 * 1.8, hours=4, lead_hours=2, lead_f=-1.8 * 1.8)
_OUTDOOR_C = -13.0
_START = 1_674_043_200
"""06:00 Central time on a Wednesday in January."""
_MONTREAL = DesignWeather(high_f=84.0, low_f=-4.0, mean_f=44.0, range_f=56.0)
_HOUSES = HouseSpec(
    insulation="very-good",
    heating="resistance",
    duct_loss=0.0,
    electric_water_heater=True,
)

METERED = Response(
    _CONTROL,
    spans_kw=np.repeat([2.76, 1.61, -2.96, -3.74, -3.40, -2.70, 0.90, 0.92, 0.36], 12),
    no_event_kw=5.4,
    drift_f=-1.2 * 1.8,
    overrode_percent=np.nan,
)
"""The means of 27 mornings at about 190 homes in Montréal, against a weather regression on days without events."""


class QuebecTrial(NamedTuple):
    """The metered response and the model's."""

    metered: Response
    model: Response

    @classmethod
    def of(cls, homes: int) -> "QuebecTrial":
        def climate(times: Times) -> Conditions:
            steady: Floats = np.ones(len(times))
            return Conditions(_OUTDOOR_C * steady, 0.7 * steady, 0 * steady, 0 * steady)

        return cls(METERED, respond(drawn(homes, _HOUSES, _MONTREAL), climate, _START, _CONTROL))
