"""Three homes and four requesters, and envelopes for them that are written here and not by the product."""

import csv
import io
from functools import partial

from lxml import etree

from testbed.engine.steps import Exchange
from testbed.scenario.loader import load
from testbed.server.session import Session
from testbed.services.smt import log_file, parse
from testbed.services.smt.home_states import home_state
from testbed.services.smt.service import SmtService, call_of
from tests.support import write_scenario

SCENARIO = """
start: 2023-08-01 12:00
duration: 6h
weather: {constant: 35C}
requesters:
  - {account: acme, entity: Acme Energy, duns: "123456789", type: third-party}
  - {account: rival, entity: Rival Power, duns: "987654321", type: rep}
  - {account: retail, entity: Retail Power, duns: "222333444", type: rep}
  - {account: cnp, entity: Houston Wires, duns: "555000111", type: tdsp, tdsp: CNP}
homes:
  - name: oak
    esiid: "1008901000000000000001"
    meter: "60000001"
    tdsp: CNP
    agreements: [acme, retail]
    devices:
      - {name: thermostat, type: thermostat, mac: 02A0B0C000000001, cooling_setpoint: 24C, heating_setpoint: 20C}
      - {name: display, type: display, mac: 02A0B0C000000002}
      - {name: pool, type: switch, load: pool-pump, mac: F2A0B0C000000003}
      - {name: spare, type: display, mac: 02A0B0C000000004, install_code: 1122334455665A60, joined: false}
  - name: elm
    esiid: "10443720000000002"
    meter: "60000002"
    tdsp: ONCOR
    agreements: [acme]
    devices:
      - {name: thermostat, type: thermostat, mac: 02A0B0C000000005, cooling_setpoint: 25C, group: 7}
      - {name: spare, type: display, mac: 02A0B0C000000006, install_code: 1122334455665A60, joined: false}
  - name: ash
    esiid: "1008901000000000000003"
    meter: "60000003"
    tdsp: CNP
    agreements: [rival]
    devices:
      - {name: thermostat, type: thermostat, cooling_setpoint: 23C}
"""
OAK = ("1008901000000000000001", "60000001")
ELM = ("10443720000000002", "60000002")
ASH = ("1008901000000000000003", "60000003")
THERMOSTAT, DISPLAY, SPARE, CODE = (
    "02A0B0C000000001",
    "02A0B0C000000002",
    "02A0B0C000000004",
    "1122334455665A60",
)
NOW = "2000-01-01T00:00:00Z"
WHO = {
    "acme": (3, "123456789"),
    "rival": (0, "987654321"),
    "retail": (3, "222333444"),
    "cnp": (1, "555000111"),
}
BASE = "http://schemas.esb.ams.com/"


def xml(fields):
    return "".join(f"<{name}>{value}</{name}>" for name, value in fields.items() if value is not None)


def envelope(operation, request, inner, by="acme", space="smtxpmessaging", header=None):
    kind, duns = WHO[by]
    fields = {
        "RequesterType": kind,
        "RequesterAuthenticationID": duns,
        "RequesterID": by,
        "RequestPriority": "M",
    }
    return (
        f'<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/" xmlns:smt="{BASE}{space}"><s:Body>'
        f"<smt:{operation}><{request}>{xml(fields | (header or {}))}{inner}</{request}></smt:{operation}>"
        "</s:Body></s:Envelope>"
    )


def messaging(operation, request, block, defaults):
    def build(to=(OAK,), by="acme", group=None, header=None, **fields):
        listed = "".join(xml({"Address": xml({"ESIID": e, "MeterSerialNumber": m})}) for e, m in to)
        addresses = xml({"AddressBlock": xml({"GroupID": group, "AddressList": listed or None})})
        return envelope(
            operation, request, addresses + xml({block: xml(defaults | fields)}), by, header=header
        )

    return build


CONTROL = {"MCTransmission": 0, "MCPriority": 0, "MCConfirmation": 0}
CLASSES = {"DeviceClass": "0000111111111111", "UtilityEnrollmentGroup": 0}
event = messaging(
    "processLoadControlEvent",
    "SMTxPLoadControlEventRequest",
    "LCMessageBlock",
    {"EventID": 1, "StartTime": NOW, "DurationTime": 30, **CLASSES, "CriticalityLevel": 1}
    | {"CoolingTemperatureOffset": 20, "HeatingTemperatureOffset": None, "CoolingTemperatureSetPoint": None}
    | {
        "HeatingTemperatureSetPoint": None,
        "AverageLoadAdjustPercent": None,
        "DutyCycle": None,
        "EventControl": 0,
    },
)
cancel = messaging(
    "processCancelLCEvent",
    "SMTxPCancelLoadControlEventRequest",
    "CancelLCMessageBlock",
    {"LCRequestID": 1, "EventID": 1, "EffectiveTime": NOW, **CLASSES, "CancelControl": 0},
)
cancel_all = messaging(
    "processCancelAllLCEvents",
    "SMTxPCancelAllLoadControlEventRequest",
    "CancelAllLCEventMessageBlock",
    {"CancelControl": 0},
)
message = messaging(
    "processSimpleMessaging",
    "SMTxPSimpleMessageRequest",
    "SimpleMessageBlock",
    {"MessageID": 1, "StartTime": NOW, "DurationTime": 30, "Message": "Hello", **CONTROL},
)
cancel_message = messaging(
    "processCancelSimpleMessage",
    "SMTxPCancelSimpleMessageRequest",
    "CancelSimpleMessageBlock",
    {"MessageRequestID": 1, "MessageID": 1, **CONTROL},
)
price = messaging(
    "processPricingMessage",
    "SMTxPPriceSignalRequest",
    "PriceMessageBlock",
    {"ProviderID": 123456789, "RateLabel": "Peak", "IssuerEventID": 1, "CurrentTime": "", "UOM": 0}
    | {"Currency": "USD", "PriceTier": 1, "PriceTrailingDigit": 2, "RegisterTier": 1, "StartTime": NOW}
    | {"Duration": 30, "Price": 11, "PriceRatio": None},
)


def about_devices(operation, request, item, defaults):
    def build(at=OAK, by="acme", also=(), **fields):
        items = [{"ESIID": at[0], "MeterSerialNumber": at[1], **defaults, **own} for own in (fields, *also)]
        listed = xml({f"{item}List": "".join(xml({item: xml(one)}) for one in items)})
        return envelope(operation, request, listed, by, "smtxpprovisiondevice")

    return build


provision = about_devices(
    "processProvisionDevice",
    "SMTxPProvisioningRequest",
    "DeviceProvisionRequest",
    {"DeviceMACAddr": SPARE, "DeviceInstallCode": CODE},
)
deprovision = about_devices(
    "processDeProvisionDevice",
    "SMTxPDeProvisionRequest",
    "DeviceDeprovisionRequest",
    {"DeviceMACAddr": THERMOSTAT, "ReasonCode": 3},
)
set_group = about_devices(
    "processUpdateUEGDevice",
    "SMTxPUpdateUEGRequest",
    "DeviceUpdateUEGRequest",
    {"DeviceMACAddr": THERMOSTAT, "UtilityEnrollmentGroup": 9},
)


def comprehensive(by="acme"):
    name, kind = "processSMTxPHANStatusComprehensiveRequest", "<RequestType>ONETIME</RequestType>"
    return envelope(name, "SMTxPHANStatusRequest", kind, by, "smtxphanstatus")


def incremental(by="acme"):
    return envelope(
        "ProcessSMTxPHANStatusSyncResponse", "SMTxPHANStatusSyncRequest", "", by, "smtxphanstatus"
    )


def table(data):
    return list(csv.DictReader(io.StringIO(data.decode())))


class Reply:
    """An answer, as a client reads it from the bytes."""

    def __init__(self, body):
        self.root = etree.fromstring(body)
        self.fault = self.root.findtext(".//faultstring")
        self.status = "fault" if self.fault else self.root.findtext(".//RequestStatus")
        self.id = self.root.findtext(".//RequestID")
        self.description = self.root.findtext(".//RequestStatusDesc")
        self.invalid = [
            (row.findtext("ESIID"), row.findtext("Reason")) for row in self.root.iter("InvalidRequest")
        ]
        self.said = f"{self.fault or self.description} {' '.join(reason for _, reason in self.invalid)}"


class Lab:
    """A live testbed in this process, without HTTP."""

    def __init__(self, folder, text=SCENARIO):
        self.session = Session(load(write_scenario(folder, text)))
        self.smt = self.session.simulation.service(SmtService).api

    def send(self, text):
        read = parse.read(text.encode())
        simulation, now = self.session.simulation, self.session.now
        smt = simulation.service(SmtService)
        answer, failure, delay = simulation.receive("smt", partial(smt.answer, read))
        self.session.recording.add_envelope(now, answer.status, read.data)
        self.session.journal.add(
            Exchange(now, call_of(read, answer), read.data, answer.body, failure, delay), "/smt"
        )
        reply = Reply(answer.body)
        if not reply.fault:
            assert read.operation.family.schema.violation(reply.root[0][0]) is None
        return reply

    def accept(self, text, then=40):
        reply = self.send(text)
        assert reply.status == "ACK", reply.said
        self.advance(then)
        return reply

    def advance(self, seconds):
        until = self.session.now + seconds
        while self.session.simulation.work(until):
            pass

    def step(self, **typed):
        return self.session.do(self.session.checked(typed), typed)

    def home(self, name="oak"):
        return home_state(
            self.session.simulation, self.session.simulation.service(SmtService).find_home(name)
        )

    def device(self, name="thermostat", home="oak"):
        return next(device for device in self.home(home)["devices"] if device["name"] == name)

    def log(self):
        rows = self.session.simulation.status_log.rows()
        smt, zone = self.smt, self.session.plan.zone
        return table(
            b"".join(log_file.LogWriter(smt.messaging.dispatches, smt.registry, zone).chunks([rows]))
        )

    def history(self, by="acme"):
        found = self.send(incremental(by)).root.iter("DeviceStatus")
        return [{child.tag: child.text for child in row} for row in found]

    def words(self, by="acme"):
        return [row["StatusDescription"] for row in self.history(by)]
