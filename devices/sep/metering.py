"""The Metering cluster. zigpy declares its attributes; the profile commands are declared here."""

from functools import cached_property
from typing import Self

import zigpy.types as t
from zigpy.zcl.clusters.smartenergy import Metering

from devices.sep.command import Command, default

CLUSTER = int(Metering.cluster_id)
Attributes = Metering.AttributeDefs

DELIVERED, RECEIVED = 0, 1
"""The channels of a profile."""

FIFTEEN_MINUTES = 3


class ProfileStatus(t.enum8):
    """The status of a Get Profile Response."""

    SUCCESS = 0
    UNDEFINED_CHANNEL = 1
    UNSUPPORTED_CHANNEL = 2
    BAD_END_TIME = 3
    TOO_MANY_PERIODS = 4
    NO_DATA = 5


class GetProfile(Command):
    """A device's request for the meter's energy in past intervals."""

    cluster, command_id, from_server = CLUSTER, 0x00, False

    interval_channel: t.uint8_t = default(DELIVERED)
    end_time: t.uint32_t = default(0)
    number_of_periods: t.uint8_t


class Intervals(t.LVList[t.uint24_t, t.uint8_t]):
    """A profile's intervals: a count, then the values with the newest first."""

    size = 0


class GetProfileResponse(Command):
    """The ESI's answer to `GetProfile`. The fast codec has no form for its list, so zigpy's own is used."""

    cluster, command_id, from_server = CLUSTER, 0x00, True

    end_time: t.uint32_t
    status: t.uint8_t
    profile_interval_period: t.uint8_t = default(FIFTEEN_MINUTES)
    intervals: Intervals

    @cached_property
    def payload(self) -> bytes:  # type: ignore[override]
        return self.serialize()

    @classmethod
    def parse(cls, data: bytes) -> Self:
        return cls.deserialize(data)[0]
