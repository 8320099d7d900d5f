"""SMT itself: it takes a request that has been read, applies the rules, answers, and passes work on."""

from collections.abc import Callable

from testbed.ami.dispatch import Order
from testbed.services.smt import operations, responses
from testbed.services.smt.enrolment import Commissioned, Enrolment, Errand
from testbed.services.smt.messaging import Messaging
from testbed.services.smt.operations import Operation
from testbed.services.smt.parse import Request
from testbed.services.smt.provisioning import Provisioning
from testbed.services.smt.registry import Account, Registry
from testbed.services.smt.responses import Answer, Fault, Invalid, Refusal
from testbed.services.smt.status_reports import StatusReports
from testbed.soap.writing import Content


class Smt:
    def __init__(
        self,
        registry: Registry,
        commissioned: Commissioned,
        start: int,
        forward: Callable[[Order | Errand], None],
    ) -> None:
        self.registry = registry
        self.messaging = Messaging(registry)
        self.enrolment = Enrolment(registry, commissioned, start, forward)
        self.provisioning = Provisioning(registry, self.enrolment)
        self.status_reports = StatusReports(registry, self.enrolment)
        self.last_number = 0
        """The last RequestID that was given out."""
        self._forward = forward

    def submit(self, request: Request, now: int) -> Answer:
        try:
            if request.fault:
                raise request.fault
            account = self.registry.authenticate(request)
        except Fault as fault:
            return responses.fault(fault, request.version)
        operation = request.operation
        assert operation is not None
        self.last_number = number = self.last_number + 1
        more: dict[str, Content] = {}
        try:
            invalid = self._serve(request, operation, account, now, more)
        except Refusal as refusal:
            return responses.acknowledge(
                operation, request.version, number, "FLR", str(refusal), refusal.invalid
            )
        description = "Request Accepted for the valid addresses" if invalid else "Request Accepted"
        return responses.acknowledge(operation, request.version, number, "ACK", description, invalid, more)

    def _serve(
        self, request: Request, operation: Operation, account: Account, now: int, more: dict[str, Content]
    ) -> list[Invalid]:
        """Gives the addresses that were left out, and adds to `more` what else the answer holds."""
        if category := operations.CATEGORY_OF.get(operation.name):
            order, invalid = self.messaging.take(request, category, account, self.last_number, now)
            self._forward(order)
            return invalid
        match operation:
            case operations.PROVISION:
                return self.provisioning.provision(request.items, account, now)
            case operations.DEPROVISION:
                return self.provisioning.deprovision(request.items, account, now)
            case operations.SET_GROUP:
                return self.provisioning.set_groups(request.items, account, now)
            case operations.COMPREHENSIVE:
                self.status_reports.comprehensive(account, self.last_number, now)
            case _:
                more["DeviceStatusList"] = {"DeviceStatus": self.status_reports.incremental(account, now)}
        return []
