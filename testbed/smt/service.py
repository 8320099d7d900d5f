"""SMT itself: it takes a request that has been read, applies the rules, answers, and passes orders on."""

from collections.abc import Callable

from testbed.smt import answers
from testbed.smt.answers import Answer, Fault, Refusal
from testbed.smt.messaging import Messaging, Order
from testbed.smt.operations import CATEGORY_OF
from testbed.smt.reading import Request
from testbed.smt.registry import Registry


class Smt:
    def __init__(self, registry: Registry, forward: Callable[[Order], None]) -> None:
        self.registry = registry
        self.messaging = Messaging(registry)
        self._forward = forward
        self._last_number = 0

    def submit(self, request: Request, now: int) -> Answer:
        try:
            if request.fault:
                raise request.fault
            account = self.registry.authenticate(request)
        except Fault as fault:
            return answers.fault(fault, request.version)
        operation = request.operation
        assert operation is not None
        self._last_number = number = self._last_number + 1
        try:
            order, invalid = self.messaging.take(request, CATEGORY_OF[operation.name], account, number, now)
        except Refusal as refusal:
            return answers.acknowledge(
                operation, request.version, number, "FLR", str(refusal), refusal.invalid
            )
        self._forward(order)
        description = "Request Accepted for the valid addresses" if invalid else "Request Accepted"
        return answers.acknowledge(operation, request.version, number, "ACK", description, invalid)
