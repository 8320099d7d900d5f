"""The meter's registers, and the Metering and Basic clusters through which its ESI serves them."""

from collections import deque
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from zigpy.zcl.clusters.general import Basic
from zigpy.zcl.foundation import DataType, DataTypeId, TypeValue

from devices.sep import metering, price
from devices.sep.command import EPOCH
from devices.sep.metering import (
    DELIVERED,
    RECEIVED,
    Attributes,
    GetProfile,
    GetProfileResponse,
    ProfileStatus,
)

PERIOD_SECONDS = 900
PERIODS_KEPT = 96
PERIODS_PER_PROFILE = 24


def _typed(kind: DataTypeId, value: int | str) -> TypeValue:
    return TypeValue(kind, DataType.from_type_id(kind).python_type(value))


BASIC_CLUSTER = int(Basic.cluster_id)
BASIC = {
    int(Basic.AttributeDefs.zcl_version.id): _typed(DataTypeId.uint8, 1),
    int(Basic.AttributeDefs.manufacturer.id): _typed(DataTypeId.string, "HAN Testbed"),
    int(Basic.AttributeDefs.model.id): _typed(DataTypeId.string, "ESI"),
    int(Basic.AttributeDefs.power_source.id): _typed(DataTypeId.enum8, 1),
}

_FORMAT = _typed(DataTypeId.map8, 5 << 3 | 3)
"""Five whole digits and three decimals."""
_FIXED = {
    int(Attributes.status.id): _typed(DataTypeId.map8, 0),
    int(Attributes.unit_of_measure.id): _typed(DataTypeId.enum8, 0),
    int(Attributes.multiplier.id): _typed(DataTypeId.uint24, 1),
    int(Attributes.divisor.id): _typed(DataTypeId.uint24, 1000),
    int(Attributes.summation_formatting.id): _FORMAT,
    int(Attributes.demand_formatting.id): _FORMAT,
    int(Attributes.metering_device_type.id): _typed(DataTypeId.map8, 0),
    int(Attributes.max_number_of_periods_delivered.id): _typed(DataTypeId.uint8, PERIODS_PER_PROFILE),
}
_TOTAL = 0
_FIRST_TIER = int(Attributes.current_tier1_summ_delivered.id)
_SUMMATIONS = {
    int(Attributes.current_summ_delivered.id): (_TOTAL, DELIVERED),
    int(Attributes.current_summ_received.id): (_TOTAL, RECEIVED),
    **{_FIRST_TIER + i: (1 + i // 2, i % 2) for i in range(2 * price.TIERS)},
}
"""The tier and the channel of each."""
ATTRIBUTE_IDS = [*_FIXED, *_SUMMATIONS, int(Attributes.instantaneous_demand.id)]
_MOST_WATTS = 2**23 - 1


class Meter:
    """A meter's registers. Each minute is counted as it begins, and a reading leaves out the part yet to pass."""

    def __init__(self, now: int, flows_w: Callable[[], tuple[int, int]]) -> None:
        """Start at zero. `flows_w` has the minute under way counted, and returns the watts of each channel in it."""
        self._flows_w = flows_w
        self._tier = _TOTAL
        self._until = now
        self._restored_until = 0
        self.reset()

    def reset(self) -> None:
        self._watt_minutes = [[0, 0] for _ in range(1 + price.TIERS)]
        """The registers, by [tier, channel]. The total comes before the first tier."""
        self._marks: deque[tuple[int, ...]] = deque([(self._until, 0, 0)], PERIODS_KEPT + 1)
        """The end of each period, with the watt-hours of both channels by then."""

    def count(self, bounds: list[int], delivered: list[int], received: list[int], tier: int) -> None:
        """Add the watt-minutes of spans that cross no period's end. A tier outside 1 to 6 has no register."""
        total = self._watt_minutes[_TOTAL]
        for end, inward, outward in zip(bounds[1:], delivered, received, strict=True):
            total[DELIVERED] += inward
            total[RECEIVED] += outward
            if end % PERIOD_SECONDS == 0:
                self._marks.append((end, total[DELIVERED] // 60, total[RECEIVED] // 60))
        self._until, self._tier = bounds[-1], tier if tier <= price.TIERS else _TOTAL
        if self._tier != _TOTAL:
            self._watt_minutes[tier][DELIVERED] += sum(delivered)
            self._watt_minutes[tier][RECEIVED] += sum(received)

    def attributes(self, now: int, ids: list[int]) -> dict[int, TypeValue]:
        """Return those of `ids` that the meter has. Energy is in watt-hours, and demand in watts."""
        flows, values = self._flows_w(), {i: _FIXED[i] for i in ids if i in _FIXED}
        for i in ids:
            if i in _SUMMATIONS:
                values[i] = _typed(DataTypeId.uint48, self._watt_hours(now, flows, *_SUMMATIONS[i]))
            elif i == Attributes.instantaneous_demand.id:
                watts = max(-_MOST_WATTS, min(flows[DELIVERED] - flows[RECEIVED], _MOST_WATTS))
                values[i] = _typed(DataTypeId.int24, watts)
        return values

    def _watt_hours(self, now: int, flows: tuple[int, int], tier: int, channel: int) -> int:
        seconds = max(0, self._until - max(now, self._restored_until))
        ahead = flows[channel] * seconds if tier in (_TOTAL, self._tier) else 0
        return max(0, self._watt_minutes[tier][channel] * 60 - ahead) // 3600

    def profile(self, now: int, asked: GetProfile) -> GetProfileResponse:
        self._flows_w()
        end = asked.end_time + EPOCH if asked.end_time else now
        marks = [mark for mark in reversed(self._marks) if mark[0] <= end]
        if asked.interval_channel not in (DELIVERED, RECEIVED):
            return _without_data(asked, ProfileStatus.UNDEFINED_CHANNEL)
        if end > now:
            return _without_data(asked, ProfileStatus.BAD_END_TIME)
        if len(marks) < 2:
            return _without_data(asked, ProfileStatus.NO_DATA)
        wanted = min(asked.number_of_periods, PERIODS_PER_PROFILE)
        totals = [mark[1 + asked.interval_channel] for mark in marks[: wanted + 1]]
        return GetProfileResponse(
            end_time=marks[0][0] - EPOCH,
            status=ProfileStatus.SUCCESS
            if wanted == asked.number_of_periods
            else ProfileStatus.TOO_MANY_PERIODS,
            profile_interval_period=metering.FIFTEEN_MINUTES,
            intervals=[min(later - earlier, 0xFFFFFF) for later, earlier in pairwise(totals)],
        )

    def snapshot(self) -> list[Any]:
        return [self._watt_minutes, list(self._marks)]

    def restore(self, memory: list[Any]) -> None:
        """The minute under way was counted at a power that is not known any more, so none of it is left out."""
        self._watt_minutes, marks = memory
        self._restored_until = self._until
        self._marks = deque(map(tuple, marks), PERIODS_KEPT + 1)


def _without_data(asked: GetProfile, status: ProfileStatus) -> GetProfileResponse:
    return GetProfileResponse(
        end_time=asked.end_time, status=status, profile_interval_period=metering.FIFTEEN_MINUTES, intervals=[]
    )
