"""The model's sessions of charging, beside measured ones."""

from typing import NamedTuple

import numpy as np

from devices.house.climate import HOUSTON
from devices.house.end_uses import EndUse
from devices.house.houses import Houses
from devices.house.spec import HouseSpec
from devices.house.units import ACTUAL, WATT_MINUTES_PER_KWH
from devices.house.usage import SPAN_S
from testbed.inputs.clocks import DAY, HOUR
from testbed.inputs.weather import constant_weather
from testbed.validation.checks import Check, Range
from testbed.validation.fleet import drawn
from testbed.validation.measured import ZONE
from testbed.validation.records import Sessions

_MIDNIGHT, _DAYS = 1_682_917_200, 14
"""A fortnight from a Monday in May, in which the clocks do not change."""


def simulated_sessions(homes: int) -> Sessions:
    """Return the sessions that begin in a fortnight, at homes that each have a vehicle."""
    houses = Houses(
        drawn(homes, HouseSpec(vehicle_share=1), HOUSTON), constant_weather(20, ZONE).at, _MIDNIGHT, ZONE
    )
    leaves, found = houses.field("vehicle_leaves")[ACTUAL], []
    for now in range(_MIDNIGHT, _MIDNIGHT + _DAYS * DAY, SPAN_S):
        (usage,) = houses.advance(now + SPAN_S)
        before, leaves = leaves, houses.field("vehicle_leaves")[ACTUAL]
        rows = np.flatnonzero(leaves > before)
        asked = houses.field("vehicle_lacks")[ACTUAL, rows] + usage.energy[0, ACTUAL, EndUse.VEHICLE, rows]
        hour = np.full(len(rows), (now - _MIDNIGHT) % DAY / HOUR)
        found.append([hour, (leaves[rows] - now) / HOUR, asked / WATT_MINUTES_PER_KWH])
    return Sessions(*np.concatenate(found, axis=1))


def _figures(sessions: Sessions) -> dict[str, float]:
    hour = sessions.plug_in_hour
    return {
        "Mean energy of a session, kWh": float(np.nanmean(sessions.kwh)),
        "Its median, kWh": float(np.nanmedian(sessions.kwh)),
        "Plugged in from 15:00 to 22:00, %": float(100 * np.mean((hour >= 15) & (hour < 22))),
        "Median hours plugged in": float(np.nanmedian(sessions.hours)),
        "Unplugged within four hours, %": float(100 * np.mean(sessions.hours[~np.isnan(sessions.hours)] < 4)),
    }


class VehicleTrial(NamedTuple):
    """The measured sessions and the model's."""

    measured: Sessions
    model: Sessions

    def published(self) -> list[Check]:
        theirs = _figures(self.measured)
        return [
            Check(label, value, 1, Range.about(round(theirs[label], 1)))
            for label, value in _figures(self.model).items()
        ]
