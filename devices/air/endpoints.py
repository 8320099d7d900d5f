"""The endpoints of a simulated device, which has all its clusters on one or spreads them over three."""

from typing import NamedTuple

from devices.air.messages import ANY_ENDPOINT, ENDPOINT, ApsMessage
from devices.sep import key_establishment, zcl
from devices.sep.zcl import Frame


class Endpoints(NamedTuple):
    """A device's endpoint for each purpose."""

    key_establishment: int = ENDPOINT
    commands: int = ENDPOINT
    """The endpoint that has the client clusters, and is bound."""
    reader: int = ENDPOINT
    """The endpoint that asks for the ESI's attributes. No other takes the answers."""

    def source_of(self, frame: Frame) -> int:
        if frame[0] == key_establishment.CLUSTER:
            return self.key_establishment
        asks = zcl.general_kind(frame) in (zcl.ReadAttributes, zcl.ConfigureReporting)
        return self.reader if asks else self.commands

    def takes(self, message: ApsMessage) -> bool:
        """Return whether a ZCL message has come to an endpoint that can use it."""
        kind = zcl.general_kind(message.frame)
        if message.is_key_establishment:
            right = [self.key_establishment]
        elif kind in (zcl.ReadAttributesResponse, zcl.ConfigureReportingResponse):
            right = [self.reader]
        elif kind in (zcl.ReportAttributes, zcl.DefaultResponse):
            right = [self.reader, self.commands]
        else:
            right = [self.commands]
        return message.route.destination_endpoint in (*right, ANY_ENDPOINT)


SINGLE = Endpoints()
SPLIT = Endpoints(key_establishment=10, commands=9, reader=8)
