"""What a step is handed to, and what comes of it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from testbed.engine.faults import ServiceFault
from testbed.scenario.part import Part
from testbed.scenario.timeline import ScheduledStep


class Call(NamedTuple):
    """What a service says of a request, in the same terms for all services."""

    operation: str | None
    account: str | None
    status: str
    """ACK, FLR or fault."""
    request_id: str | None
    reason: str
    notes: Sequence[str]
    http_status: int | None = None
    """The HTTP status, where it does not follow from `status`, as it does in SOAP."""
    partly_refused: bool = False


class Exchange(NamedTuple):
    """A request to a service, with its answer."""

    time: int
    call: Call
    request: bytes
    response: bytes
    failure: ServiceFault | None = None
    delay: float = 0.0
    """The delay that a fault step asked for, as it did for `failure`."""


class StepResult(NamedTuple):
    """The requests that a step sent, or why it came to nothing."""

    exchanges: Sequence[Exchange] = ()
    warning: str | None = None

    def answer(self) -> dict[str, Any]:
        """Return what a caller is told: the first answer that is not ACK, or else the first, or else the warning."""
        if not self.exchanges:
            return {"warning": self.warning}
        call = next((one for one in self.exchanges if one.call.status != "ACK"), self.exchanges[0]).call
        return {"request_id": call.request_id, "status": call.status, "reason": call.reason}


StepHandlers = Mapping[type[Part], Callable[[Any, ScheduledStep], StepResult | None]]
"""By the class of a step's action, or one of its bases: the function that takes the action and its step."""
