"""The keys that steps of several kinds share."""

from typing import Annotated

from pydantic import Field

from testbed.scenario.part import Part, Problem
from testbed.scenario.units import (
    Name,
    choice,
)


class Answered(Part):
    """A step that a service answers."""

    ack: Annotated[str, choice("ACK", "FLR", "fault")] = Field(
        "ACK",
        description="The answer that is expected. With `FLR` or `fault`, the step may break SMT's limits",
    )

    def problems(self) -> list[Problem]:
        # A step that expects a refusal may break SMT's limits on purpose.
        return self.past_limits() if self.ack == "ACK" else []

    def past_limits(self) -> list[Problem]:
        return []


class AtHome(Part):
    home: Name = Field(description="A home's name")


class AtDevice(AtHome):
    device: Name = Field(description="One of that home's devices")
