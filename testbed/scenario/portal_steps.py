"""The steps that are taken in SMT's portal."""

from typing import Annotated

from pydantic import Field

from testbed.ami.codes import DEVICE_KINDS, REMOVAL_REASONS, Category
from testbed.scenario.part import OneOrMore, Problem
from testbed.scenario.step_bases import Answered, AtHome
from testbed.scenario.times import Date
from testbed.scenario.units import Flag, Name, Text, choice


class InPortal(Answered):
    """A step that a user takes in SMT's portal."""


class ByEmployee(InPortal):
    by: Name = Field(description="A requester's account")
    user: Name | None = Field(None, description="One of its users; the administrator by default")


class ByAnyUser(InPortal, AtHome):
    """A portal step at a home, taken by a requester's user or by the home's customer."""

    by: Name | None = Field(None, description="A requester's account; without it, the home's customer acts")
    user: Name | None = Field(None, description="One of its users; the administrator by default")

    def problems(self) -> list[Problem]:
        return [("user", "needs `by`, the user's requester")] if self.user and not self.by else []


class PortalAdd(ByAnyUser):
    mac: Text = Field(description="16 hex digits")
    install_code: Text = Field(description="With its CRC, as on the label")
    type: Annotated[str, choice(*DEVICE_KINDS)] = Field("unspecified", description="What the form calls it")
    label: Text = Field("", description="The form's description of the device")


class PortalRemove(ByAnyUser):
    mac: Text = Field(description="16 hex digits")
    reason: Annotated[str, choice(*REMOVAL_REASONS)] = Field(
        description="Each kind of visitor has its own choice of them"
    )
    comment: Text = Field("", description="Sent with the reason")


class PortalRegister(InPortal):
    by: Name = Field(description="A requester's account")
    user: Name = Field(description="The new user's name")


class PortalAccess(ByEmployee):
    of: Name = Field(description="The user whose access is set")
    granted: Flag = Field(description="False revokes it")


class PortalReport(ByEmployee):
    types: OneOrMore[Annotated[str, choice(*Category)]] | None = Field(
        None, description="The kinds of message; all by default"
    )
    duns: OneOrMore[Name] | None = Field(
        None, description="Some of a retailer's DUNS numbers; all by default"
    )
    date: Date = Field(description="The day, in Central time, on which the messages were sent")


class PortalProfile(InPortal, AtHome):
    email: Text = Field("", description="Where SMT's mail would go; none by default")
