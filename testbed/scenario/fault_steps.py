"""The step that breaks something, in the field or at a service."""

from typing import Annotated

from pydantic import Field

from testbed.ami.codes import FAULTS
from testbed.errors import suggestion
from testbed.scenario import units
from testbed.scenario.markets import SERVICES
from testbed.scenario.part import OneOrMore, Part, Problem
from testbed.scenario.step_values import WallDelay
from testbed.scenario.units import Duration, Name, Scalar, Share, choice, integer

_IN_THE_FIELD = ("to", "share", "duration")
_AT_SERVICE = ("service", "operation", "duration", "count", "rate")
_KEYS = {
    "backhaul_outage": _IN_THE_FIELD,
    "power_outage": _IN_THE_FIELD,
    "frame_loss": (*_IN_THE_FIELD, "rate"),
    "telemetry_gap": _IN_THE_FIELD,
    "smt_error": (*_AT_SERVICE, "code", "retry_after"),
    "http_error": (*_AT_SERVICE, "code", "retry_after"),
    "slow_response": (*_AT_SERVICE, "delay"),
    "lost_response": (*_AT_SERVICE, "delay"),
    "malformed_response": _AT_SERVICE,
}


def _retry_after(text: str) -> int:
    """Parse a wait into seconds. A bare number is seconds, as it is in the HTTP header."""
    seconds = units.span(f"{text}s" if text.strip().isdigit() else text).total
    return int(units.within(seconds, 0, 86_400, text, "0s to 24h"))


RetryAfter = Annotated[
    int,
    Scalar(
        _retry_after,
        "string",
        "integer",
        takes="Whole seconds up to 24h, such as 30 or 2m",
        description="A number of seconds or a duration, such as 30 or 2m",
    ),
]


class Fault(Part):
    """A step that breaks something for a while, in the field or at a service."""

    kind: Annotated[str, choice(*_KEYS)] = Field(
        description="The first four strike in the field, and the others at a service"
    )
    to: OneOrMore[Name] | None = Field(
        None, description="In the field: homes and fleets, or for `telemetry_gap` assets too; all by default"
    )
    share: Share | None = Field(
        None, description="In the field: the share of the homes in `to` that is struck; all by default"
    )
    duration: Duration | None = Field(
        None, description="In simulated time. At a service, `count` or `rate` may stand in its place"
    )
    rate: Share | None = Field(
        None,
        description="At a service: the share of requests that is struck; all by default."
        " For `frame_loss`, which needs it: the share of transmissions that is lost",
    )
    service: Annotated[str, choice(*SERVICES)] | None = Field(
        None, description="The one that is struck; `smt` by default"
    )
    operation: OneOrMore[Name] | None = Field(
        None,
        description="At a service: the operations that are struck, as the journal names them; all by default",
    )
    count: Annotated[int, integer(1, 10**9)] | None = Field(
        None, description="At a service: how many requests it strikes"
    )
    code: Annotated[int, integer(0, 9999)] | None = Field(
        None,
        description="SMT's code for `smt_error`, 2200 by default; the status for `http_error`, 503 by default",
    )
    retry_after: RetryAfter | None = Field(
        None,
        description="For `http_error` and `smt_error`: the answer's `Retry-After` header; none by default",
    )
    delay: WallDelay | None = Field(
        None, description="For `slow_response`, 5s by default, and `lost_response`, 30s by default"
    )

    @property
    def at_service(self) -> bool:
        return "count" in _KEYS[self.kind]

    @property
    def struck_service(self) -> str:
        return self.service or "smt"

    def problems(self) -> list[Problem]:
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        found: list[Problem] = [
            (key, f"does not apply to {self.kind}, which takes {', '.join(_KEYS[self.kind])}")
            for key in sorted(given - {"kind", *_KEYS[self.kind]})
        ]
        if self.at_service:
            if not given & {"duration", "count", "rate"}:
                found.append((None, f"{self.kind} needs a duration or a count, or a rate"))
            found += self._unknown_operations()
        elif not given & {"duration", "count"}:
            found.append((None, f"{self.kind} needs a duration"))
        if self.kind == "frame_loss" and self.rate is None:
            found.append((None, "frame_loss needs a rate, such as 20%"))
        if self.kind == "smt_error" and self.code not in (None, *FAULTS):
            found.append(("code", f"SMT's codes are {', '.join(map(str, FAULTS))}"))
        if self.kind == "http_error" and self.code not in (None, *range(400, 600)):
            found.append(("code", "an HTTP error is 400 to 599"))
        return found

    def _unknown_operations(self) -> list[Problem]:
        if not self.operation:
            return [] if self.operation is None else [("operation", "is empty; leave it out to mean all")]
        known = SERVICES[self.struck_service].operation_names()
        return [
            ("operation", f"{self.struck_service} has no operation '{name}'; {suggestion(name, known)}")
            for name in self.operation
            if name not in known
        ]
