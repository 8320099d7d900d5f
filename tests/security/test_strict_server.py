"""`testbed serve --security strict`, from outside: what is accepted, and that what is refused changes nothing."""

import socket
import ssl
from contextlib import contextmanager
from datetime import timedelta
from urllib.parse import urlsplit

import pytest
import requests
from lxml import etree

import testbed
from testbed.security.authority import issue_certificates
from tests.security import messages as m
from tests.support import write_scenario

SCENARIO = """
requesters:
  - {account: acme, entity: Acme Energy, duns: "123456789", type: third-party}
  - {account: rival, entity: Rival Power, duns: "987654321", type: third-party}
  - {account: CNP, entity: CenterPoint, duns: "957877905", type: tdsp, tdsp: CNP}
homes:
  - name: oak
    esiid: "1008901000000000000001"
    meter: "60000001"
    tdsp: CNP
    agreements: [acme, rival]
    devices: [{name: thermostat, type: thermostat, cooling_setpoint: 24C}]
duration: 1d
"""
PATH = "/BIM_SMTxPLoadControlEvent"
DELIVERY_SECONDS = 90


@pytest.fixture(scope="module")
def server(certs, tmp_path_factory):
    scenario = write_scenario(tmp_path_factory.mktemp("strict"), SCENARIO)
    with testbed.Server(scenario, security="strict", certs=certs) as server:
        yield server


@pytest.fixture(scope="module")
def call(server, certs):
    def call(method, path, holder, folder=certs, **options):
        pair = holder and (str(folder / f"{holder}.crt"), str(folder / f"{holder}.key"))
        with requests.Session() as session:
            session.trust_env = False
            return session.request(
                method, server.url + path, cert=pair, verify=str(certs / "ca.crt"), timeout=30, **options
            )

    return call


@pytest.fixture(scope="module")
def post(call):
    def post(data, holder="acme", entity="Acme Energy", **options):
        headers = {"Content-Type": "text/xml; charset=utf-8", "ENTITY_NAME": entity}
        return call("POST", PATH, holder, data=data, headers=headers, **options)

    return post


def set_point(server):
    return server.home("oak")["devices"][0]["cooling_setpoint_c"]


@contextmanager
def moving_the_thermostat(server):
    assert set_point(server) == 24
    yield
    server.advance(DELIVERY_SECONDS)
    reached = set_point(server)
    server.advance(600)
    assert reached == 27


@contextmanager
def changing_nothing(server):
    log = server.message_log()
    yield
    server.advance(DELIVERY_SECONDS)
    assert server.message_log() == log
    assert set_point(server) == 24


def assert_acknowledged(response):
    assert etree.fromstring(response.content).findtext(".//RequestStatus") == "ACK", response.text


def assert_fault(server, response, code, reason):
    """Both the client and the journal are told why."""
    assert response.status_code == 500, response.text
    text = etree.fromstring(response.content).findtext(".//faultstring")
    assert f"Error Code : {code}" in text
    assert reason in text
    assert reason in server.requests()[-1]["reason"]


@pytest.mark.parametrize("key_form", ["issuer-serial", "binary-token"])
@pytest.mark.parametrize(
    ("method", "digest"), [(m.RSA_SHA1, m.SHA1), (m.RSA_SHA256, m.SHA256)], ids=["sha1", "sha256"]
)
def test_7_4_2_and_6_3_4_both_algorithms_in_both_key_forms(server, post, certs, method, digest, key_form):
    with moving_the_thermostat(server):
        assert_acknowledged(post(m.signed(certs, method=method, digest=digest, key_form=key_form)))


def test_7_4_2_soap_1_2_in_the_guides_misspelt_namespace(server, post, certs):
    data = m.signed(certs, soap=m.SOAP_12, edit=lambda text: text.replace("smtxpmessaging", "smtxpMessaging"))
    with moving_the_thermostat(server):
        assert_acknowledged(post(data))


def test_7_4_2_a_request_large_enough_for_another_thread(server, post, certs):
    data = m.signed(certs, edit=lambda text: text.replace("<AddressList>", "<AddressList>" + " " * 200_000))
    with changing_nothing(server):
        assert_fault(server, post(m.replaced(data, ">2700<", ">3000<")), 2100, "does not match")
    with moving_the_thermostat(server):
        assert_acknowledged(post(data))


def test_7_1_1_a_tdsp_may_send_a_saml_assertion(server, post, certs):
    with moving_the_thermostat(server):
        assert_acknowledged(post(m.signed(certs, "CNP", token=m.assertion()), "CNP", "CenterPoint"))


@pytest.mark.parametrize("account", ["acme", "CNP"])
def test_7_1_1_the_python_client_signs(server, account):
    fields = etree.fromstring(m.event())
    request = {
        "AddressBlock": {"AddressList": {"Address": [{f.tag: f.text for f in fields.find(".//Address")}]}},
        "LCMessageBlock": {field.tag: field.text for field in fields.find(".//LCMessageBlock")},
    }
    with moving_the_thermostat(server):
        assert server.smt(account).service.processLoadControlEvent(request).RequestStatus == "ACK"


@pytest.mark.parametrize("case", m.BAD_SIGNATURES)
def test_7_4_2_a_bad_signature_is_fault_2100(server, post, certs, case):
    make, reason = m.BAD_SIGNATURES[case]
    with changing_nothing(server):
        assert_fault(server, post(make(certs)), 2100, reason)


def test_7_4_2_a_refused_request_does_not_use_up_its_id(server, post, certs):
    data = m.signed(certs)
    assert_fault(server, post(m.replaced(data, ">2700<", ">3000<")), 2100, "does not match")
    with moving_the_thermostat(server):
        assert_acknowledged(post(data))


def test_7_4_1_a_comment_does_not_cut_the_user_name_short(server, post, certs):
    with changing_nothing(server):
        assert_fault(server, post(m.comment_split(certs)), 2300, "acme-west")


@pytest.mark.parametrize("entity", [None, "", "acme", "Rival Power"])
def test_6_3_3_entity_name_must_be_the_callers(server, post, certs, entity):
    with changing_nothing(server):
        assert_fault(server, post(m.signed(certs), entity=entity), 2300, "ENTITY_NAME")


@pytest.mark.parametrize(
    ("holder", "entity"), [("rival", "Acme Energy"), ("rival", "Rival Power"), ("operator", "Acme Energy")]
)
def test_7_4_3_the_tls_certificate_must_be_the_signers(server, post, certs, holder, entity):
    with changing_nothing(server):
        assert_fault(server, post(m.signed(certs), holder, entity), 2300, "TLS certificate")


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [(">123456789<", ">987654321<", "DUNS"), ("Type>3<", "Type>1<", "RequesterType")],
)
def test_8_2_2_the_duns_and_type_must_be_the_signers(server, post, certs, old, new, reason):
    with changing_nothing(server):
        assert_fault(server, post(m.signed(certs, edit=lambda text: text.replace(old, new))), 2300, reason)


def test_7_1_1_only_a_tdsp_may_send_a_saml_assertion(server, post, certs):
    with changing_nothing(server):
        assert_fault(server, post(m.signed(certs, token=m.assertion("acme"))), 2300, "only a TDSP")


def test_7_4_4_the_first_failure_is_the_answer(server, post, certs):
    wrong_duns = m.signed(certs, edit=lambda text: text.replace(">123456789<", ">987654321<"))
    and_altered = m.replaced(wrong_duns, ">2700<", ">3000<")
    and_invalid = m.replaced(and_altered, ">H<", ">X<")
    assert_fault(server, post(and_invalid, entity=None), 2300, "ENTITY_NAME")
    assert_fault(server, post(and_invalid), 2600, "RequestPriority")
    assert_fault(server, post(and_altered), 2100, "does not match")
    assert_fault(server, post(wrong_duns), 2300, "DUNS")


def test_5_1_2_no_connection_without_a_known_client_certificate(server, post, certs, tmp_path):
    issue_certificates(["acme"], tmp_path)
    journal = server.requests()
    with changing_nothing(server):
        for options in ({"holder": None}, {"folder": tmp_path}):
            with pytest.raises(requests.ConnectionError):
                post(m.signed(certs), **options)
    assert server.requests() == journal


def test_the_python_server_tells_its_certificates_and_takes_a_timedelta(server, certs):
    assert server.certs == certs.resolve()
    slow = {"kind": "slow_response", "delay": timedelta(seconds=0.25), "duration": timedelta(minutes=1)}
    server.step(fault=slow)
    for wait, notes in (59, ["a fault step delayed the answer by 0.25 s"]), (1, []):
        server.advance(wait)
        request = {
            "AddressBlock": {"GroupID": "123456789"},
            "CancelAllLCEventMessageBlock": {"CancelControl": 0},
        }
        server.smt("acme").service.processCancelAllLCEvents(request)
        assert server.requests()[-1]["notes"] == notes
    server.advance(DELIVERY_SECONDS)


def test_7_4_3_only_the_operator_may_use_the_control_api(server, call):
    clock = call("GET", "/api/clock", "operator").json()
    with changing_nothing(server):
        for method, path, body in (
            ("GET", "/", None),
            ("GET", "/api/message-log", None),
            ("POST", "/api/clock/advance", {"seconds": 60}),
            ("POST", "/api/steps", {"load_control": {"duration": "5m", "cooling_setpoint": "27C"}}),
            ("POST", "/api/reset", None),
        ):
            assert call(method, path, "acme", json=body).status_code == 403
        assert call("GET", "/api/clock", "operator").json() == clock
    assert call("GET", f"{PATH}?wsdl", "acme").status_code == 200


@pytest.mark.parametrize("cipher", ["ECDHE-RSA-AES128-GCM-SHA256", "ECDHE-RSA-CHACHA20-POLY1305"])
def test_a_tls_1_2_client_with_only_a_modern_cipher_is_served(server, certs, cipher):
    context = ssl.create_default_context(cafile=certs / "ca.crt")
    context.load_cert_chain(certs / "operator.crt", certs / "operator.key")
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers(cipher)
    with (
        socket.create_connection(("127.0.0.1", urlsplit(server.url).port), timeout=30) as plain,
        context.wrap_socket(plain, server_hostname="localhost") as secured,
    ):
        secured.sendall(b"GET /api/clock HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert (secured.cipher()[0], secured.recv(12)) == (cipher, b"HTTP/1.1 200")
