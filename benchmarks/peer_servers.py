"""What `serving.py` measures the testbed against: spyne validating the same message, and an empty FastAPI route."""

from typing import Any

from fastapi import FastAPI, Response
from spyne import Application, ComplexModel, Integer, ServiceBase, Unicode, UnsignedInteger32, rpc
from spyne.protocol.soap import Soap11
from spyne.server.wsgi import WsgiApplication

NAMESPACE = "http://schemas.esb.ams.com/smtxpmessaging"


def _complex(name: str, **fields: Any) -> Any:
    """A field is required unless it says how often it occurs."""
    members = [
        (key, kind if kind.Attributes.max_occurs > 1 else kind.customize(min_occurs=1))
        for key, kind in fields.items()
    ]
    return type(ComplexModel)(name, (ComplexModel,), {"__namespace__": NAMESPACE, "_type_info": members})


Address = _complex("Address", ESIID=Unicode(64), MeterSerialNumber=Unicode(30))
Request = _complex(
    "Request",
    RequesterType=Integer(ge=0, le=5),
    RequesterAuthenticationID=Unicode(min_len=9, max_len=16),
    RequesterID=Unicode,
    RequestPriority=Unicode(values=["H", "M", "L"]),
    AddressBlock=_complex(
        "AddressBlock", AddressList=_complex("AddressList", Address=Address.customize(max_occurs=10_000))
    ),
    LCMessageBlock=_complex(
        "LCMessageBlock",
        EventID=UnsignedInteger32,
        StartTime=Unicode,
        DurationTime=Integer(ge=1, le=1440),
        DeviceClass=Unicode(16),
        UtilityEnrollmentGroup=Integer(ge=0, le=255),
        CriticalityLevel=Integer(ge=1, le=9),
        CoolingTemperatureOffset=Integer(ge=0, le=255),
        EventControl=Integer(ge=0, le=3),
    ),
)
Ack = _complex("Ack", RequestID=Unicode, RequestStatus=Unicode)


class Smt(ServiceBase):
    @rpc(Request, _returns=Ack)
    def processLoadControlEvent(context: Any, SMTxPLoadControlEventRequest: Any) -> Any:
        return Ack(RequestID=str(SMTxPLoadControlEventRequest.LCMessageBlock.EventID), RequestStatus="ACK")


spyne_app = WsgiApplication(
    Application([Smt], NAMESPACE, in_protocol=Soap11(validator="lxml"), out_protocol=Soap11()),
    max_content_length=16 * 2**20,
    block_length=2**20,
)

empty_app = FastAPI()


@empty_app.post("/BIM_SMTxPLoadControlEvent")
async def empty() -> Response:
    return Response(b">ACK<")
