"""SMT's SOAP interface: it takes a request that has been read, applies the rules, answers, and passes work on."""

from collections.abc import Callable

from testbed.ami.dispatch import Dispatch
from testbed.ami.dispatch_log import DispatchLog
from testbed.ami.provisioning import ProvisioningJob
from testbed.ami.retention import Archive
from testbed.services.smt import operations, responses
from testbed.services.smt.enrolment import Commissioned, Enrolment
from testbed.services.smt.messaging import Messaging
from testbed.services.smt.operations import SmtOperation
from testbed.services.smt.parse import SmtRequest
from testbed.services.smt.provisioning import Provisioning, ProvisioningListener
from testbed.services.smt.registry import Account, Registry
from testbed.services.smt.responses import Fault, Invalid, SmtAnswer, SmtRefusal
from testbed.services.smt.status_reports import StatusReports
from testbed.soap.writing import Content


class SmtApi:
    """The rules and records behind SMT's operations. It needs no homes, so captured requests can be tried on it."""

    def __init__(
        self,
        registry: Registry,
        commissioned: Commissioned,
        start: int,
        forward: Callable[[Dispatch | ProvisioningJob], None],
        dispatches: DispatchLog,
        archive: Archive,
        listener: ProvisioningListener,
    ) -> None:
        self.registry = registry
        self.messaging = Messaging(registry, dispatches)
        self.enrolment = Enrolment(registry, commissioned, start, forward, archive)
        self.provisioning = Provisioning(registry, self.enrolment, listener)
        self.status_reports = StatusReports(registry, self.enrolment)
        self.last_number = 0
        """The last RequestID that was given out."""
        self._forward = forward

    def submit(self, request: SmtRequest, now: int) -> SmtAnswer:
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
        except SmtRefusal as refusal:
            return responses.acknowledge(
                operation, request.version, number, "FLR", str(refusal), refusal.invalid
            )
        description = "Request Accepted for the valid addresses" if invalid else "Request Accepted"
        return responses.acknowledge(operation, request.version, number, "ACK", description, invalid, more)

    def _serve(
        self,
        request: SmtRequest,
        operation: SmtOperation,
        account: Account,
        now: int,
        more: dict[str, Content],
    ) -> list[Invalid]:
        """Carry out an operation, and return the addresses left out. Add to `more` what else the answer holds."""
        if category := operations.CATEGORY_OF.get(operation.name):
            dispatch, invalid = self.messaging.take(request, category, account, self.last_number, now)
            self._forward(dispatch)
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
