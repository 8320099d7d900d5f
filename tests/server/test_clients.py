"""Other people's SOAP clients, and everything in the way that clients really send a request."""

import codecs
import gzip
import shutil
import socket
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import zeep
from lxml import etree

from tests.server.support import EVENT_PATH, device, http
from tests.services.smt.lab import BASE, CODE, NOW, OAK, SPARE, Reply, cancel, event, message, table

DEVICES_PATH = "/BIM_SMTxPProvisionDeProvisionDeviceWeb/sca/WS_SMTxPProvisionDevice"
GROUP_PATH = "/BIM_SMTxPUpdateUEGDeviceWeb/sca/WS_SMTxPUpdateUEGDeviceExp"
HEADER = {
    "RequesterType": 3,
    "RequesterAuthenticationID": "123456789",
    "RequesterID": "acme",
    "RequestPriority": "M",
}
ADDRESS = {"ESIID": OAK[0], "MeterSerialNumber": OAK[1]}
TO_OAK = {"AddressBlock": {"AddressList": {"Address": [ADDRESS]}}}
CONTROL = {"MCTransmission": 0, "MCPriority": 1, "MCConfirmation": 0}
CLASSES = {"DeviceClass": "0000111111111111", "UtilityEnrollmentGroup": 0}


def test_stock_zeep_calls_all_11_operations_from_the_wsdl(server, call):
    def smt(path, operation, **fields):
        client = zeep.Client(f"{server.url}{path}?wsdl", transport=zeep.Transport(session=http()))
        answer = client.service[operation](HEADER | fields)
        assert answer.RequestStatus == "ACK", answer
        server.advance(60)
        return answer

    def control(event_id, **fields):
        block = {"EventID": event_id, "StartTime": NOW, "DurationTime": 60, **CLASSES, "CriticalityLevel": 1}
        block |= {"EventControl": 0, **fields}
        return smt(EVENT_PATH, "processLoadControlEvent", **TO_OAK, LCMessageBlock=block).RequestID

    spare = ADDRESS | {"DeviceMACAddr": SPARE}
    listed = {"DeviceProvisionRequest": [spare | {"DeviceInstallCode": CODE, "DeviceText": "Hall"}]}
    smt(DEVICES_PATH, "processProvisionDevice", DeviceProvisionRequestList=listed)
    assert device(server, "spare")["status"] == "Device Added"

    listed = {
        "DeviceUpdateUEGRequest": [
            ADDRESS | {"DeviceMACAddr": "02A0B0C000000001", "UtilityEnrollmentGroup": 5}
        ]
    }
    smt(GROUP_PATH, "processUpdateUEGDevice", DeviceUpdateUEGRequestList=listed)
    assert device(server)["group"] == 5

    block = {"MessageID": 1, "StartTime": NOW, "DurationTime": 65535, "Message": "Grüße", **CONTROL}
    sent = smt("/BIM_SMTxPSimpleMessaging", "processSimpleMessaging", **TO_OAK, SimpleMessageBlock=block)
    assert device(server, "spare")["message"] == "Grüße"

    block = {"MessageRequestID": sent.RequestID, "MessageID": 1, **CONTROL}
    smt(
        "/BIM_SMTxPCancelSimpleMessaging",
        "processCancelSimpleMessage",
        **TO_OAK,
        CancelSimpleMessageBlock=block,
    )
    assert device(server, "spare")["message"] is None

    block = {"ProviderID": 123456789, "RateLabel": "Peak", "IssuerEventID": 1, "CurrentTime": "", "UOM": 0}
    block |= {
        "Currency": "USD",
        "PriceTier": 2,
        "PriceTrailingDigit": 3,
        "StartTime": NOW,
        "Duration": 60,
        "Price": 145,
    }
    smt("/BIM_SMTxPPriceSignal", "processPricingMessage", **TO_OAK, PriceMessageBlock=block)
    assert device(server, "spare")["price"] == 0.145

    request_id = control(1, CoolingTemperatureOffset=20, DutyCycle=0)
    assert (device(server)["cooling_setpoint_c"], device(server, "pool")["relay"]) == (26, "off")

    block = {"LCRequestID": request_id, "EventID": "1", "EffectiveTime": NOW, **CLASSES, "CancelControl": 0}
    smt("/BIM_SMTxPCancelLCMessaging", "processCancelLCEvent", **TO_OAK, CancelLCMessageBlock=block)
    assert (device(server)["cooling_setpoint_c"], device(server, "pool")["relay"]) == (24, "on")

    control(2, CoolingTemperatureSetPoint=2800)
    assert device(server)["cooling_setpoint_c"] == 28
    block = {"CancelControl": 0}
    smt(
        "/BIM_SMTxPCancelAllLCMessaging",
        "processCancelAllLCEvents",
        **TO_OAK,
        CancelAllLCEventMessageBlock=block,
    )
    assert device(server)["event"] is None

    listed = {"DeviceDeprovisionRequest": [spare | {"ReasonCode": "2"}]}
    smt(DEVICES_PATH, "processDeProvisionDevice", DeviceDeprovisionRequestList=listed)
    assert (device(server, "spare")["status"], device(server, "spare")["joined"]) == ("Device Removed", False)

    sent = smt("/BIM_SMTxPHANStatus", "processSMTxPHANStatusComprehensiveRequest", RequestType="ONETIME")
    assert [item["id"] for item in call("GET", "/api/reports").json()["items"]] == [sent.RequestID]
    report = {row["MACAddress"]: row for row in table(call("GET", f"/api/reports/{sent.RequestID}").content)}
    assert (len(report), report[SPARE]["StatusDescription"]) == (5, "Device Removed")

    changes = smt("/BIM_SMTxPHANStatus", "ProcessSMTxPHANStatusSyncResponse").DeviceStatusList.DeviceStatus
    codes = [change.ProvisionResponseCode for change in changes if change.MACAddress == SPARE]
    assert codes == ["ACK", "PEN", "MTR", "PRV", "ACK", "PEN", "DEP"]
    assert len({item["operation"] for item in server.requests()}) == 11


def test_php_sends_an_event_and_reads_a_fault(server):
    php = shutil.which("php")
    if (
        not php
        or "soap" not in subprocess.run([php, "-m"], capture_output=True, text=True, check=True).stdout
    ):
        pytest.skip("needs php with its soap extension")
    line = [php, Path(__file__).with_name("client.php"), f"{server.url}{EVENT_PATH}?wsdl"]
    done = subprocess.run(line, capture_output=True, text=True, check=False, timeout=60)
    assert done.stdout.startswith("ACK\nError Code : 2300"), done.stdout + done.stderr
    server.advance(30)
    assert (device(server)["event"], device(server)["cooling_setpoint_c"]) == (4242, 27.5)


def test_the_wsdl_gives_the_address_that_it_was_reached_at(server, call):
    host = f"localhost:{urlsplit(server.url).port + 1}"
    document = etree.fromstring(call("GET", f"{EVENT_PATH}?WSDL", headers={"Host": host}).content)
    assert document.xpath("//*[local-name()='address']/@location") == [f"http://{host}{EVENT_PATH}"]
    assert not document.xpath("//@schemaLocation")


TEXT = message(Message="café")
XSI = 'xmlns:i="http://www.w3.org/2001/XMLSchema-instance" xmlns:x="http://www.w3.org/2001/XMLSchema"'
DECLARED = '<?xml version="1.0" encoding="{}"?>'.format


def before_addresses(element):
    return TEXT.replace("<AddressBlock>", f"{element}<AddressBlock>").encode()


FORMS = {
    "nil true": (before_addresses(f'<CallbackUri {XSI} i:nil="true"/>'), {}),
    "nil 1": (before_addresses(f'<CallbackUri {XSI} i:nil="1"/>'), {}),
    "empty text": (before_addresses("<CallbackUri/>"), {}),
    "xsi:type": (TEXT.replace("<Message>", f'<Message {XSI} i:type="x:string">').encode(), {}),
    "empty SOAPAction": (TEXT.encode(), {"SOAPAction": '""'}),
    "junk SOAPAction": (TEXT.encode(), {"SOAPAction": "urn:other"}),
    "loose content type": (TEXT.encode(), {"Content-Type": 'TEXT/XML ;Charset = "UTF-8"'}),
    "form content type": (TEXT.encode(), {"Content-Type": "application/x-www-form-urlencoded"}),
    "byte-order mark": (codecs.BOM_UTF8 + (DECLARED("utf-8") + TEXT).encode(), {}),
    "UTF-16 with a mark": ((DECLARED("UTF-16") + TEXT).encode("utf-16"), {}),
    "UTF-16 by charset": (TEXT.encode("utf-16-be"), {"Content-Type": "text/xml; charset=UTF-16BE"}),
    "declares UTF-16": ((DECLARED("utf-16") + TEXT).encode(), {"Content-Type": "text/xml; charset=utf-8"}),
    "Latin-1 declared": ((DECLARED("ISO-8859-1") + TEXT).encode("latin-1"), {}),
    "Latin-1 by charset": (TEXT.encode("latin-1"), {"Content-Type": "text/xml; charset=iso-8859-1"}),
    "blank first line": (f"\r\n  {DECLARED('utf-8')}{TEXT}".encode(), {}),
    "indented": (TEXT.replace("><", ">\r\n  <").encode(), {}),
    "gzip": (gzip.compress(TEXT.encode()), {"Content-Encoding": "gzip"}),
    "chunked": ([TEXT.encode()[:99], TEXT.encode()[99:]], {}),
    "h2c": (TEXT.encode(), {"Upgrade": "h2c", "Connection": "Upgrade, HTTP2-Settings", "HTTP2-Settings": ""}),
    "no compression wanted": (TEXT.encode(), {"Accept-Encoding": "none"}),
    "other prefix": (
        TEXT.replace("<s:", "<S-E:").replace("</s:", "</S-E:").replace(":s=", ":S-E=").encode(),
        {},
    ),
    "default namespaces": (
        TEXT.replace("<s:", "<")
        .replace("</s:", "</")
        .replace("xmlns:s=", "xmlns=")
        .replace("<smt:processSimpleMessaging>", f'<processSimpleMessaging xmlns="{BASE}smtxpmessaging">')
        .replace("</smt:", "</")
        .replace("<SMTxPSimpleMessageRequest>", '<SMTxPSimpleMessageRequest xmlns="">')
        .encode(),
        {},
    ),
    "comments and references": (
        TEXT.replace("café", "ca<!-- c -->f&#xE9;")
        .replace("<s:Body>", "<s:Header/><!-- c --><s:Body>")
        .encode(),
        {},
    ),
    "CDATA and instructions": (TEXT.replace("café", "<![CDATA[ca]]><?p i?>fé").encode(), {}),
    "seven-digit fraction": (TEXT.replace(NOW, " 2023-08-01T17:00:10.1234567+00:00 ").encode(), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_that_clients_send_gives_the_same_result(server, call, form):
    body, headers = FORMS[form]
    data = iter(body) if isinstance(body, list) else body
    response = call("POST", "/BIM_SMTxPSimpleMessaging", data=data, headers=headers)
    assert (response.status_code, Reply(response.content).status) == (200, "ACK"), response.text
    assert response.headers["Content-Type"] == "text/xml; charset=utf-8"
    server.advance(40)
    assert device(server)["message"] == "café"


def test_a_nil_integer_counts_as_absent_and_the_journal_says_so(server, call):
    text = event(DutyCycle="").replace("<DutyCycle>", f'<DutyCycle {XSI} i:nil="true">')
    assert Reply(call("POST", EVENT_PATH, data=text).content).status == "ACK"
    assert server.requests()[0]["notes"] == ["DutyCycle is nil, and was taken as absent"]


def test_soap_12_is_answered_and_faulted_in_kind(call):
    space = "http://www.w3.org/2003/05/soap-envelope"
    headers = {"Content-Type": 'application/soap+xml; action=""'}
    good, bad = (
        call(
            "POST",
            EVENT_PATH,
            headers=headers,
            data=text.replace("http://schemas.xmlsoap.org/soap/envelope/", space),
        )
        for text in (event(), event(EventID=None))
    )
    for response, status in ((good, 200), (bad, 500)):
        assert (response.status_code, etree.fromstring(response.content).tag) == (
            status,
            f"{{{space}}}Envelope",
        )
        assert response.headers["Content-Type"].startswith("application/soap+xml")
    assert "2600" in etree.fromstring(bad.content).findtext(f".//{{{space}}}Reason/{{{space}}}Text")


def connected(server):
    return socket.create_connection(("127.0.0.1", urlsplit(server.url).port), timeout=30)


def test_expect_100_continue_and_http_10(server):
    body = event().encode()
    with connected(server) as client:
        client.sendall(
            f"POST {EVENT_PATH} HTTP/1.1\r\nHost: [::1]\r\nExpect: 100-continue\r\nContent-Length: 9\r\n\r\n".encode()
        )
        assert client.recv(4096).startswith(b"HTTP/1.1 100")
    with connected(server) as client:
        client.sendall(f"POST {EVENT_PATH} HTTP/1.0\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body)
        head, _, answer = client.makefile("rb").read().partition(b"\r\n\r\n")
    assert f"content-length: {len(answer)}".encode() in head
    assert Reply(answer).status == "ACK"


REFUSED = {
    "qualified children": (
        event().replace(
            "<SMTxPLoadControlEventRequest>", f'<SMTxPLoadControlEventRequest xmlns="{BASE}smtxpmessaging">'
        ),
        {},
        'need xmlns=""',
    ),
    "MTOM": (event(), {"Content-Type": 'multipart/related; type="application/xop+xml"'}, "MTOM"),
    "DOCTYPE": ('<!DOCTYPE s [<!ENTITY a "1">]>' + event(EventID="&a;"), {}, "DOCTYPE"),
    "DOCTYPE in UTF-16": (("<!-- c --><!DOCTYPE s>" + event()).encode("utf-16"), {}, "DOCTYPE"),
    "deep": ("<a>" * 300 + "</a>" * 300, {}, "deeper than the limit of 256"),
    "many tags": ("<a>" + "<b/>" * 1_000_001 + "</a>", {}, "limit of 1,000,000 tags"),
    "empty": ("", {}, "empty"),
    "JSON": ('{"EventID": 1}', {}, "not well-formed XML"),
    "cut off": (event()[:300], {}, "not well-formed XML"),
    "no envelope": ("<a/>", {}, "not a SOAP 1.1 or 1.2 Envelope"),
    "unknown charset": (event(), {"Content-Type": "text/xml; charset=rot13"}, "cannot be decoded"),
    "misspelt operation": (
        event().replace("processLoadControlEvent", "processLoadControl"),
        {},
        "did you mean 'processLoadControlEvent'",
    ),
    "wrong namespace": (event().replace("smtxpmessaging", "other"), {}, "belongs in the namespace"),
    "6.4 wrong path": (message(), {}, "is served at /BIM_SMTxPSimpleMessaging"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_what_cannot_work_gets_a_fault_that_says_why(server, call, form):
    body, headers, why = REFUSED[form]
    response = call("POST", EVENT_PATH, data=body, headers=headers)
    fault = Reply(response.content).fault
    assert (response.status_code, "2600" in fault, why in fault) == (500, True, True), fault
    assert ([item["reason"] for item in server.requests()], server.message_log()) == ([fault], [])


LIMIT = 16 * 2**20


@pytest.mark.parametrize("packed", [False, True])
def test_the_size_limit_holds_from_both_sides(server, call, packed):
    def post(size):
        body = event().encode()
        # libxml2 has a limit of its own on one run of text.
        body = body.replace(b"<s:Body>", (b" " * 2**19 + b"<!---->") * 31 + b"<s:Body>").ljust(size)
        headers = {"Content-Encoding": "gzip"} if packed else {}
        return call("POST", EVENT_PATH, data=gzip.compress(body, 1) if packed else body, headers=headers)

    assert post(LIMIT + 1).status_code == 413
    assert "limit of 16 MiB" in server.requests()[0]["reason"]
    assert post(LIMIT).status_code != 413


def test_an_announced_size_past_the_limit_is_refused_without_waiting_for_it(server):
    with connected(server) as client:
        client.sendall(
            f"POST {EVENT_PATH} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {10**12}\r\n\r\n".encode()
        )
        assert client.recv(4096).startswith(b"HTTP/1.1 413")


@pytest.mark.parametrize(
    ("encoding", "body", "status"),
    [("br", b"x", 415), ("gzip", b"plain", 400), ("gzip", gzip.compress(b"<a/>")[:-6], 400)],
    ids=range(3),
)
def test_a_body_that_cannot_be_unpacked_is_refused(call, encoding, body, status):
    assert call("POST", EVENT_PATH, data=body, headers={"Content-Encoding": encoding}).status_code == status


def test_a_callback_uri_is_never_fetched(server, call):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        uri = f"http://127.0.0.1:{listener.getsockname()[1]}/"
        assert (
            Reply(call("POST", EVENT_PATH, data=event(header={"CallbackUri": uri})).content).status == "ACK"
        )
        server.advance(3600)
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


@pytest.mark.parametrize(
    ("text", "status", "why"),
    [
        (event(EventID="0" * 5000 + "2"), "fault", "Incorrect length for element EventID"),
        (event(header={"RequesterType": "0" * 5000 + "3"}), "fault", "Incorrect length"),
        (cancel(EventID="++1"), "FLR", "had EventID 1"),
        (cancel(EventID="?"), "ACK", "Accepted"),
    ],
    ids=["padded id", "padded type", "two signs", "placeholder"],
)
def test_an_odd_number_gets_a_soap_answer(call, text, status, why):
    call("POST", "/smt", data=event())
    reply = Reply(call("POST", "/smt", data=text).content)
    assert (reply.status, why in reply.said) == (status, True), reply.said


def test_a_codec_that_is_no_charset_is_refused(call):
    answer = call("POST", "/smt", data=event(), headers={"Content-Type": "text/xml; charset=idna"})
    assert "cannot be decoded as idna" in Reply(answer.content).fault


def test_a_post_beside_a_path_is_told_the_right_one_and_journalled(server, call):
    assert call("POST", f"{EVENT_PATH}/", data=event()).status_code == 404
    assert call("POST", "/", data=event()).status_code == 405
    assert call("GET", "/favicon.ico").status_code == 404
    first, second = (item["reason"] for item in server.requests())
    assert (first.endswith(f"did you mean {EVENT_PATH}?"), "GET /" in second) == (True, True)
