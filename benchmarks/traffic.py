"""Mixed traffic for a served testbed: all four services, the control API, the console and the portal.

Every answer is checked. What was acknowledged is noted, so that `lost` can ask for it again, as after a restart.
"""

import base64
import csv
import http.client
import io
import json
import random
import re
import socket
from collections import Counter, deque
from collections.abc import Callable
from datetime import datetime, timedelta
from itertools import count
from typing import Any
from urllib.parse import urlencode, urlsplit

NAMED = 20
SCENARIO = """
start: 2023-07-18 09:00
duration: 2d
timezone: America/New_York
weather: {high: 94F, low: 74F}
requesters: [{account: acme, duns: "123456789"}]
fleets:
  - {name: north, homes: %d, tdsp: CNP, agreements: [acme], devices: {thermostat: 100%%}}
  - {name: south, homes: %d, tdsp: ONCOR, agreements: [acme], devices: {thermostat: 100%%, display: 50%%}}
markets:
  users: [{name: trader, roles: {Acme: [DDE Read Write, eMTR, External EEM Maintainer]}}]
  dr:
    history: %s
    assets:
      - {id: 1, homes: north, resource: 501, dde: Acme}
      - {id: 2, homes: south, resource: 501, dde: Acme}
  emtr:
    zones: [{id: 13, name: Riverside, edc: Acme, homes: [north, south]}]
    accounts:
      - {id: 1307, name: East Tie, type: tie, zone: 13, submitter: Acme, counter_party: Rival, share: 100%%}
      - {id: 1400, name: Mill Tie, type: tie, submitter: Acme, counter_party: Rival}
  eem:
    participants: [{id: 50051, name: Acme}]
    measures: [{id: 8, name: Retrofits, lead: Acme, asset: 7, resource: 9, load_zone: 4004}]
homes:
"""
_HOME = (
    "  - {name: h%d, agreements: [acme],"
    " devices: [{type: thermostat}, {name: spare, type: display, joined: false}]}\n"
)
_NOW = "2000-01-01T00:00:00Z"
_TRADER = {"Authorization": "Basic " + base64.b64encode(b"trader:").decode()}
EEM = "/CAMS/eem/api/measure_detail"
_CLASSES = {"DeviceClass": "0000111111111111", "UtilityEnrollmentGroup": 0}
_CONTROL = {"MCTransmission": 0, "MCPriority": 0, "MCConfirmation": 1}


def scenario(homes: int = 1000, history: str = "12d", named: int = NAMED) -> str:
    return SCENARIO % (homes * 3 // 5, homes * 2 // 5, history) + "".join(_HOME % n for n in range(named))


def xml(**fields: object) -> str:
    return "".join(f"<{name}>{value}</{name}>" for name, value in fields.items())


def soap(body: str) -> str:
    return f'<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>{body}</s:Body></s:Envelope>'


def smt(operation: str, request: str, inner: str, space: str = "smtxpmessaging") -> str:
    who = xml(RequesterType=3, RequesterAuthenticationID=123456789, RequesterID="acme", RequestPriority="M")
    namespace = f'xmlns:m="http://schemas.esb.ams.com/{space}"'
    return soap(f"<m:{operation} {namespace}><{request}>{who}{inner}</{request}></m:{operation}>")


def addressed(homes: list[dict[str, str]]) -> str:
    listed = "".join(xml(Address=xml(ESIID=one["esiid"], MeterSerialNumber=one["meter"])) for one in homes)
    return xml(AddressBlock=xml(AddressList=listed))


def event(id_: int, homes: list[dict[str, str]]) -> str:
    block = xml(EventID=id_, StartTime=_NOW, DurationTime=30, **_CLASSES, CriticalityLevel=1)
    block += xml(CoolingTemperatureOffset=20, EventControl=id_ % 4)
    inner = addressed(homes) + xml(LCMessageBlock=block)
    return smt("processLoadControlEvent", "SMTxPLoadControlEventRequest", inner)


def mui(operation: str, attributes: str, inner: str = "") -> str:
    namespace = 'xmlns="http://www.markets.iso-ne.com/MUI/DR/Messages"'
    return soap(f"<{operation} {namespace} {attributes}>{inner}</{operation}>")


def meter_file(day: datetime, hour: int, mwh: str) -> str:
    end = xml(time_zone="EDT" if day.utcoffset() == timedelta(hours=-4) else "EST")
    end += xml(date=f"{day:%Y%m%d}", hour=hour)
    values = xml(interval_definition=xml(interval_end=end), mw_values=mwh)
    account = xml(meter_account=xml(meter_account_id=1400, meter_values=values))
    return f'<?xml version="1.0"?>\n<!DOCTYPE emtr SYSTEM "emtr.dtd">\n{xml(emtr=account)}'


def measure_detail(key: str, kw: int = 9) -> str:
    fields = xml(MeasureId=8, LpMeasureId=key, AggregationFlag="true")
    fields += xml(InstallationDate="2023-06-15T00:00:00-04:00", Lifespan=15, ReferenceDocumentName="Study")
    fields += xml(ReferenceCode="H-2", AggregationCount=4, SummerKw=kw, WinterKw=6, ProgramName="Heating")
    return xml(MeasureDetail=fields + xml(SectorType="RESIDENTIAL", EndUseType="RES_HVAC"))


class Refused(Exception):
    """An answer other than the one expected."""

    def __init__(self, status: int, text: str) -> None:
        super().__init__(f"HTTP {status}: {text}")
        self.status = status


class Traffic:
    def __init__(self, url: str, seed: int = 1) -> None:
        self.sent: Counter[str] = Counter()
        self.orders: dict[str, str] = {}
        """The acknowledged messaging requests: the requester's id by SMT's."""
        self.provisioned: Counter[str] = Counter()
        self.corrections: dict[tuple[str, str], str] = {}
        self.uploads: dict[tuple[str, int], str] = {}
        self.details: dict[int, str] = {}
        self._draw, self._ids = random.Random(seed), count(1)
        self._events: deque[tuple[str, int, list[dict[str, str]]]] = deque(maxlen=5000)
        self._tabs: deque[socket.socket] = deque()
        self._added: set[str] = set()
        self.connect(url)
        rows = list(csv.DictReader(io.StringIO(self.call("GET", "/api/homes.csv"))))
        self.homes = list({row["esiid"]: row for row in rows}.values())
        self._spares = [row for row in rows if row["device"] == "spare"]
        self.mix: dict[Callable[[], object], float] = {
            self.send_event: 36,
            self.send_message: 10,
            self.cancel: 6,
            self.provision: 8,
            self.set_group: 4,
            self.status_report: 0.1,
            self.correct_telemetry: 4,
            self.query_mui: 4,
            self.upload_values: 4,
            self.download_values: 3,
            self.submit_detail: 2,
            self.read_details: 3,
            self.step: 4,
            self.look: 4,
            self.send_nonsense: 2,
            self.console_page: 1.5,
            self.console_tab: 1,
            self.portal: 2,
        }
        """What one turn may be, and how often in a hundred."""

    def connect(self, url: str) -> None:
        self.address = "127.0.0.1", urlsplit(url).port or 80
        self._connection = http.client.HTTPConnection(*self.address, timeout=3600)

    def close(self) -> None:
        self._connection.close()
        while self._tabs:
            self._tabs.pop().close()

    def turn(self) -> None:
        (action,) = self._draw.choices(list(self.mix), list(self.mix.values()))
        action()
        self.sent[action.__name__] += 1

    def call(
        self,
        method: str,
        path: str,
        body: str | bytes = "",
        says: str = "",
        status: int = 200,
        headers: dict[str, str] | None = None,
    ) -> str:
        """Raises Refused."""
        headers = _TRADER | ({"Accept": "text/html"} if path == "/" else {}) | (headers or {})
        if path.startswith("/portal"):
            headers |= {"Content-Type": "application/x-www-form-urlencoded"}
        data = body.encode() if isinstance(body, str) else body
        answered, text = self.exchange(method, path, data or None, headers)
        if answered != status or says not in text:
            raise Refused(answered, f"{method} {path}: {text}")
        return text

    def exchange(
        self, method: str, path: str, body: bytes | None, headers: dict[str, str]
    ) -> tuple[int, str]:
        self._connection.request(method, path, body, headers)
        response = self._connection.getresponse()
        return response.status, response.read().decode()

    def api(self, path: str, body: object = None) -> Any:
        return json.loads(
            self.call("POST" if body else "GET", f"/api/{path}", json.dumps(body) if body else "")
        )

    def today(self) -> datetime:
        return datetime.fromisoformat(self.api("clock")["now"])

    def _some_homes(self) -> list[dict[str, str]]:
        return self._draw.sample(self.homes, self._draw.choices((1, 3, 20), (90, 9, 1))[0])

    # SMT

    def _order(self, id_: int, envelope: str) -> str:
        found = re.search(r"RequestID>(\d+)<", self.call("POST", "/smt", envelope, ">ACK<"))
        assert found
        self.orders[found[1]] = str(id_)
        return found[1]

    def send_event(self) -> None:
        id_, homes = next(self._ids), self._some_homes()
        self._events.append((self._order(id_, event(id_, homes)), id_, homes))

    def send_message(self) -> None:
        id_ = next(self._ids)
        block = xml(MessageID=id_, StartTime=_NOW, DurationTime=30, Message=f"Number {id_}", **_CONTROL)
        inner = addressed(self._some_homes()) + xml(SimpleMessageBlock=block)
        self._order(id_, smt("processSimpleMessaging", "SMTxPSimpleMessageRequest", inner))

    def cancel(self) -> None:
        """The latest event, or one that has long left the server's memory."""
        if self._events:
            number, id_, homes = self._events[self._draw.choice((0, -1))]
            block = xml(LCRequestID=number, EventID=id_, EffectiveTime=_NOW, **_CLASSES, CancelControl=0)
            inner = addressed(homes) + xml(CancelLCMessageBlock=block)
            self._order(id_, smt("processCancelLCEvent", "SMTxPCancelLoadControlEventRequest", inner))

    def _about_device(
        self, operation: str, request: str, item: str, row: dict[str, str], **more: object
    ) -> str:
        fields = xml(ESIID=row["esiid"], MeterSerialNumber=row["meter"], DeviceMACAddr=row["mac"], **more)
        inner = xml(**{f"{item}List": xml(**{item: fields})})
        return self.call("POST", "/smt", smt(operation, request, inner, "smtxpprovisiondevice"), "RequestID")

    def provision(self) -> None:
        """Adds a spare display, or removes it. SMT refuses while the last job is still under way."""
        row = self._draw.choice(self._spares)
        if row["mac"] in self._added:
            names = "processDeProvisionDevice", "SMTxPDeProvisionRequest", "DeviceDeprovisionRequest"
            if ">ACK<" in self._about_device(*names, row, ReasonCode=3):
                self._added.remove(row["mac"])
        else:
            names = "processProvisionDevice", "SMTxPProvisioningRequest", "DeviceProvisionRequest"
            if ">ACK<" in self._about_device(*names, row, DeviceInstallCode=row["install_code"]):
                self._added.add(row["mac"])
                self.provisioned[row["esiid"]] += 1

    def set_group(self) -> None:
        names = "processUpdateUEGDevice", "SMTxPUpdateUEGRequest", "DeviceUpdateUEGRequest"
        row = self._draw.choice(self.homes[NAMED:])
        self._about_device(*names, row, UtilityEnrollmentGroup=self._draw.randrange(1, 9))

    def status_report(self) -> None:
        """Most are refused, as SMT gives only so many a day."""
        names = self._draw.choice(
            [
                ("ProcessSMTxPHANStatusSyncResponse", "SMTxPHANStatusSyncRequest", ""),
                (
                    "processSMTxPHANStatusComprehensiveRequest",
                    "SMTxPHANStatusRequest",
                    xml(RequestType="ONETIME"),
                ),
            ]
        )
        self.call("POST", "/smt", smt(*names, "smtxphanstatus"), "RequestID")

    def send_nonsense(self) -> None:
        self.call("POST", self._draw.choice(("/smt", "/dr/mui")), f"<no{next(self._ids)}", "Fault", 500)

    # The markets

    def correct_telemetry(self) -> None:
        day = (self.today() - timedelta(days=1)).replace(hour=0, minute=0, second=0)
        time, load = day + timedelta(minutes=5 * self._draw.randrange(276)), f"{next(self._ids) / 1000:.3f}"
        key = day.isoformat(), time.isoformat()
        point = f'<TelemetryCorrection time="{key[1]}" loadMW="{load}" loadMWQuality="Good"/>'
        inner = f'<AssetTelemetryCorrection assetId="1">{point}</AssetTelemetryCorrection>'
        self.corrections.pop(key, None)  # Without an answer, either value may stand.
        self.call(
            "POST", "/dr/mui", mui("SubmitTelemetryCorrections", f'day="{key[0]}"', inner), "transactionId"
        )
        self.corrections[key] = load

    def query_mui(self) -> None:
        operation = self._draw.choice(("QueryTelemetry", "QueryAssetIntervalData", "QueryDRAssetBaselines"))
        day = self.today().replace(hour=0, minute=0, second=0).isoformat()
        self.call("POST", "/dr/mui", mui(operation, "" if "Baselines" in operation else f'day="{day}"'))

    def upload_values(self) -> None:
        day, hour, mwh = self.today(), self._draw.randrange(3, 24), f"{next(self._ids) / 1000:.3f}"
        self.uploads.pop(key := (f"{day:%Y%m%d}", hour), None)
        self.call("POST", "/emeter/upload/meter-values", meter_file(day, hour, mwh), "Successfully Submitted")
        self.uploads[key] = mwh

    def download_values(self) -> None:
        name = self._draw.choice(("daily-submission", "daily-allocation", "daily-load", "accounts"))
        self.call("GET", f"/emeter/download/{name}")

    def submit_detail(self) -> None:
        key = f"K{next(self._ids)}"
        found = re.search(r"MeasureDetailId>(\d+)<", self.call("POST", f"{EEM}/create", measure_detail(key)))
        assert found
        self.details[int(found[1])] = key

    def read_details(self) -> None:
        if self.details and self._draw.random() < 0.7:
            self.call("GET", f"{EEM}/{self._draw.randint(1, len(self.details))}/history")
        else:
            self.call("GET", f"{EEM}/search?asOf={self.today():%Y-%m-%dT%H:%M:%S}")

    # The control API and the pages

    def step(self) -> None:
        home = f"h{self._draw.randrange(NAMED)}"
        steps: list[dict[str, Any]] = [
            {"price": {"to": home, "duration": "1h", "price": 0.2}},
            {"load_control": {"to": home, "duration": "20m", "cooling_offset": "2C"}},
            {"press": {"home": home, "device": "thermostat", "button": "opt_out"}},
            {
                "fault": {
                    "kind": self._draw.choice(("power_outage", "backhaul_outage")),
                    "to": home,
                    "duration": "20m",
                }
            },
            {"fault": {"kind": "slow_response", "count": 1, "delay": "0.01s"}},
            {"expect_log": {"id": self._events[0][1] if self._events else 1, "status": "RQA"}},
        ]
        whole_fleet = {"load_control": {"to": "north", "duration": "1h", "cooling_offset": "2C"}}
        self.api("steps", whole_fleet if self._draw.random() < 0.01 else self._draw.choice(steps))

    def look(self) -> None:
        home = self._draw.choice(self.homes)["esiid"]
        self.api(
            self._draw.choice((f"homes/{home}", "homes?limit=20", "requests?limit=20", "reports", "feeds"))
        )

    def console_page(self) -> None:
        pages = "/", "/console/requests", f"/console/homes/h{self._draw.randrange(NAMED)}"
        path = self._draw.choice(pages)
        if found := re.search(r"/console/requests/\d+", self.call("GET", path, says="</html>")):
            self.call("GET", found[0], says="</html>")

    def console_tab(self) -> None:
        """A tab opens and never reads its ticks. The oldest closes, after the server may have given it up."""
        tab = socket.create_connection(self.address)
        tab.sendall(b"GET /ticks HTTP/1.1\r\nHost: localhost\r\n\r\n")
        self._tabs.append(tab)
        if len(self._tabs) > 20:
            self._tabs.popleft().close()
        if self._draw.random() < 0.5:
            self._tabs.pop().close()

    def portal(self) -> None:
        premise = f"/premises/{self._draw.choice(self.homes)['esiid']}"
        path = self._draw.choice(("/premises", premise, f"{premise}/history", "/reports", "/outbox", ""))
        if path:
            self.call("GET", f"/portal{path}?by=acme", says="</html>")
        else:
            form = urlencode({"types": "LCE", "date": f"{self.today():%Y-%m-%d}"})
            self.call("POST", "/portal/message-log?by=acme", form, status=303)

    # Asking again

    def lost(self) -> list[str]:
        """What was acknowledged, and the server does not have."""
        log = csv.DictReader(io.StringIO(self.call("GET", "/api/message-log")))
        logged = {row["RequestID"]: row["MessageID"] for row in log if row["StatusCode"] == "RQA"}
        lost = [f"SMT's request {number}" for number, id_ in self.orders.items() if logged.get(number) != id_]
        for esiid, additions in self.provisioned.items():
            page = self.call("GET", f"/portal/premises/{esiid}/history?by=acme")
            paged = re.search(r"1 to 25 of ([\d,]+)", page)
            stays = int(paged[1].replace(",", "")) - 1 if paged else page.count("Add Acknowledged")
            if stays < additions:
                lost.append(f"a device that was added at {esiid}")
        for day in {day for day, _ in self.corrections}:
            answer = self.call("POST", "/dr/mui", mui("QueryTelemetryCorrections", f'day="{day}"'))
            held = dict(re.findall(r'time="([^"]+)" loadMW="([^"]+)"', answer))
            own = {time: load for (of, time), load in self.corrections.items() if of == day}
            lost += [f"the correction of {time}" for time, load in own.items() if held.get(time) != load]
        for day in {day for day, _ in self.uploads}:
            answer = self.call("GET", f"/emeter/download/daily-submission?start={day}")
            own_hours = {hour: mwh for (of, hour), mwh in self.uploads.items() if of == day}
            lost += [
                f"eMTR's hour {hour} of {day}" for hour, mwh in own_hours.items() if f">{mwh}<" not in answer
            ]
        for id_, key in self.details.items():
            if f">{key}<" not in self.call("GET", f"{EEM}/{id_}"):
                lost.append(f"measure detail {id_}")
        return lost
