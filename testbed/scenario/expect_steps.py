"""The steps that check something: a device, the message log, an event's shed, or the frames on a link."""

from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from devices.catalog import STATE
from testbed.ami.codes import Category, LogStatus
from testbed.scenario import frames
from testbed.scenario.device_keys import with_keys
from testbed.scenario.part import OneOrMore, Part, Problem
from testbed.scenario.step_bases import AtDevice
from testbed.scenario.step_values import (
    Count,
    DeviceType,
    Kilowatts,
    Mac,
    SepStatus,
)
from testbed.scenario.times import When
from testbed.scenario.units import (
    Duration,
    Flag,
    Group,
    Id,
    Name,
    Scalar,
    Text,
    choice,
)


class Expectation(Part):
    """A step that checks something, at once or within a time."""

    within: Duration | None = Field(None, description="It may come true at any moment in this time")

    @property
    def within_seconds(self) -> int:
        return self.within.total if self.within else 0


@with_keys(STATE)
class Expect(Expectation, AtDevice):
    """An expectation of a device's state."""

    name: Name | None = Field(None, description="The device's name")
    type: DeviceType | None = Field(None, description="The device's type")
    mac: Mac | None = Field(None, description="The device's address")
    status: Text | None = Field(None, description="SMT's word for it, such as Device Added")
    joined: Flag | None = Field(None, description="Whether it is on the home's network")
    group: Group | None = Field(None, description="Its enrollment group")
    clock: When | None = Field(None, description="Its clock, within a minute. `now` is the true local time")
    event: Id | None = Field(None, description="The event under way, or `null`")
    scheduled: OneOrMore[Id] | None = Field(None, description="The events that it holds for later")

    if TYPE_CHECKING:
        demand_kw: float | str | None = None
        delivered_kwh: float | str | None = None

    def asked(self) -> list[str]:
        """Return the keys of the device's state that were written, even as null."""
        return [
            key
            for key in type(self).model_fields
            if key in self.model_fields_set - {"home", "device", "within"}
        ]

    def problems(self) -> list[Problem]:
        return (
            []
            if self.asked()
            else [(None, "expect needs something to check, such as cooling_setpoint or relay")]
        )


class ExpectLog(Expectation):
    id: Id = Field(description="As in the request's step")
    status: Annotated[str, choice(*LogStatus)] = Field(description="The rows' StatusCode")
    sep_status: SepStatus | None = Field(None, description="The Smart Energy status that the device reported")
    category: Annotated[str, choice(*Category)] | None = Field(
        None, description="Without it, every kind of request that has the id counts, cancellations too"
    )
    home: Name | None = Field(None, description="Only this home's rows")
    count: Count | None = Field(None, description="The exact number of rows; without it, at least one")


class ExpectShed(Expectation):
    """An expectation of an event's mean shed."""

    id: Id = Field(description="As in the event's step")
    min: Kilowatts | None = Field(None, description="The least mean shed. It needs this, `max` or both")
    max: Kilowatts | None = Field(None, description="The most mean shed")

    def problems(self) -> list[Problem]:
        if self.min is None and self.max is None:
            return [(None, "expect_shed needs min, max or both")]
        if self.min is not None and self.max is not None and self.min > self.max:
            return [("min", "is above max")]
        return []


class ExpectFrame(Expectation, AtDevice):
    """An expectation of the frames between a home's ESI and one of its devices."""

    command: Annotated[str, Scalar(frames.command, enum=frames.COMMANDS)] = Field(
        description="The last four are of the device's radio, and count once the ESI accepts them"
    )
    cluster: Annotated[str, choice(*frames.CLUSTERS)] | None = Field(
        None, description="Of a command that can come on any: reading, writing and `default-response`"
    )
    id: Id | None = Field(None, description="The event, message or price, as in its request's step")
    status: SepStatus | None = Field(None, description="Of a `report-event-status`")
    fields: frames.WireFields | None = Field(
        None,
        description="Values as on the wire, such as `{duty_cycle: 50}`. `testbed check` names the fields",
    )
    timely: Flag = Field(False, description="The time that the frame states is right, to a minute")
    count: Count | None = Field(None, description="The exact number of frames; without it, at least one")
    last: Duration | None = Field(None, description="How far to look back; to the start by default")

    def problems(self) -> list[Problem]:
        given = [key for key in frames.NEEDS if all(getattr(self, key) is not no for no in (None, False))]
        return frames.problems(self.command, given, self.fields or {})
