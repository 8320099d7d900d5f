"""The displays' access to the DR MUI, through the service's own queries."""

from collections.abc import Iterable
from functools import cached_property

from lxml import etree

from testbed.scenario.dr import Asset
from testbed.services.isone_dr import parse, responses
from testbed.services.isone_dr.codes import DrRefusal, Error
from testbed.services.isone_dr.operations import DrOperation
from testbed.services.isone_dr.service import DemandResources
from testbed.soap import envelope, wrapping
from testbed.soap.envelope import Element


def enveloped(body: str) -> bytes:
    return wrapping.wrap(envelope.SOAP_11, body)


class MuiSession:
    """A user's session with the DR MUI, acting as one participant at one moment."""

    def __init__(self, service: DemandResources, user: str, party: str, now: int) -> None:
        self.service = service
        self.user = user
        self.party = party
        self.now = now

    def reach(self, operation: DrOperation) -> tuple[list[int], list[Error]]:
        """Return the assets or resources that the user may use the operation on, and the error if it has no role."""
        errors: list[Error] = []
        return self.service.owned(self.user, self.party, operation, errors), errors

    @cached_property
    def assets(self) -> dict[int, Asset]:
        return {asset.id: asset for asset in self.service.settings.assets}

    def leads(self, resources: Iterable[int]) -> dict[str, set[int]]:
        """Group the resources by their lead participant."""
        wanted, found = set(resources), dict[str, set[int]]()
        for asset in self.assets.values():
            if asset.lead and asset.resource is not None and asset.resource in wanted:
                found.setdefault(asset.lead, set()).add(asset.resource)
        return dict(sorted(found.items()))

    def request(self, operation: DrOperation, children: Iterable[str] = (), /, **attributes: object) -> str:
        """Write a request's XML, without an envelope."""
        return "".join(responses.root(operation.name, children, party=self.party, **attributes))

    def ask(self, operation: DrOperation, **attributes: object) -> Element:
        """Return the answer to a query, or raise DrRefusal. It is not journalled, and no fault step affects it."""
        read = parse.read(enveloped(self.request(operation, **attributes)))
        answer = self.service.submit(read, self.user, self.now)
        if answer.status != "ACK":
            raise DrRefusal(*answer.errors)
        return etree.fromstring("".join(answer.parts))
