"""Faults as a client meets them: a share of requests, one operation, Retry-After, a malformed answer, some meters."""

import pytest
import zeep
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree
from urllib3.util import Retry

import testbed
from testbed.engine.faults import ServiceFaults
from testbed.scenario.steps import Fault
from tests.promises.surface_observed import EVERYTHING
from tests.server.support import EVENT_PATH, http
from tests.services.smt.lab import SCENARIO, Lab, Reply, event, message

STREET = "fleets: [{name: street, homes: 40, agreements: acme}]\n"


def strikes(requests, *faults, seed=0):
    """Which kind of fault each of so many requests meets."""
    active = ServiceFaults(seed)
    for fault in faults:
        active.add(Fault.model_validate(fault), 0)
    met = (active.strike("smt", "processLoadControlEvent", 0)[0] for _ in range(requests))
    return [one and one.kind for one in met]


def test_a_rate_strikes_that_share_of_requests_the_same_for_one_seed():
    fifth = {"kind": "http_error", "rate": "20%"}
    met = strikes(5000, fifth)
    assert met.count("http_error") == pytest.approx(1000, abs=85)  # three standard deviations
    assert met[:200] == strikes(200, fifth) != strikes(200, fifth, seed=1)
    both = strikes(5000, fifth, {"kind": "smt_error", "rate": "20%"})
    assert [one == "http_error" for one in both] == [one == "http_error" for one in met]
    assert both.count("smt_error") == pytest.approx(800, abs=80)


@given(st.integers(1, 20), st.sampled_from(["30%", "50%", "100%"]), st.integers(0, 2**64 - 1))
def test_a_count_is_of_the_requests_that_are_struck(count, rate, seed):
    met = strikes(300, {"kind": "smt_error", "rate": rate, "count": count}, seed=seed)
    assert met.count("smt_error") == count


def test_a_fault_for_one_operation_lets_the_others_through_and_keeps_its_count(server, call):
    server.step(fault={"kind": "http_error", "count": 1, "operation": "processLoadControlEvent"})
    sent = [message(), "junk", event(), event()]
    assert [call("POST", "/smt", data=text).status_code for text in sent] == [200, 500, 503, 200]


@pytest.mark.parametrize(
    ("fault", "why"),
    [
        (
            {"kind": "http_error", "count": 1, "operation": "LoadControlEvent"},
            "mean 'processLoadControlEvent'",
        ),
        ({"kind": "http_error", "count": 1, "operation": []}, "leave it out"),
        ({"kind": "http_error", "count": 1, "retry_after": "1.5s"}, "whole number of seconds"),
        ({"kind": "http_error", "count": 1, "retry_after": "2d"}, "0s to 24h"),
        ({"kind": "http_error", "count": 1, "share": "50%"}, "share: does not apply"),
        ({"kind": "http_error", "rate": 20}, "0% to 100%"),
        ({"kind": "lost_response", "count": 1, "retry_after": 5}, "retry_after: does not apply"),
        ({"kind": "power_outage", "duration": "1h", "rate": "50%"}, "takes to, share, duration"),
    ],
)
def test_a_fault_that_could_not_do_what_was_meant_is_refused(server, fault, why):
    with pytest.raises(testbed.InputError, match=why):
        server.step(fault=fault)


@pytest.mark.parametrize(("kind", "typed", "seconds"), [("http_error", "2m", 120), ("smt_error", 7, 7)])
def test_retry_after_is_a_header_that_urllib3_reads(server, call, kind, typed, seconds):
    server.step(fault={"kind": kind, "count": 1, "retry_after": typed})
    struck, served = (call("POST", EVENT_PATH, data=event()) for _ in range(2))
    assert (Retry().get_retry_after(struck.raw), served.headers.get("Retry-After")) == (seconds, None)


def test_a_malformed_answer_has_status_200_and_its_request_was_served(server, call):
    server.step(fault={"kind": "malformed_response", "count": 2})
    response = call("POST", EVENT_PATH, data=event())
    assert (response.status_code, response.headers["Content-Type"]) == (200, "text/xml; charset=utf-8")
    with pytest.raises(zeep.exceptions.TransportError, match=r"\(200\) with invalid XML"):
        server.smt("acme").service.ProcessSMTxPHANStatusSyncResponse()
    assert "has been used" in Reply(call("POST", EVENT_PATH, data=event()).content).said
    entry = server.requests()[0]
    assert [entry[key] for key in ("status", "http_status", "response")] == ["ACK", 200, response.text]
    assert entry["notes"] == ["a fault step cut the answer off halfway"]


def test_each_market_s_operations_can_be_singled_out():
    asked = {
        ("dr", "QueryTelemetry"): lambda: client.post(
            f"{server.url}/dr/mui",
            '<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>'
            '<QueryTelemetry xmlns="http://www.markets.iso-ne.com/MUI/DR/Messages"/></s:Body></s:Envelope>',
        ),
        ("emtr", "Retrieve Meter Account Details"): lambda: client.get(
            f"{server.url}/emeter/download/accounts"
        ),
        ("eem", "getEndUses"): lambda: client.get(f"{server.url}/CAMS/eem/api/end_use"),
    }
    with testbed.Server(EVERYTHING) as server, http() as client:
        client.auth = ("trader", "")
        for (service, operation), ask in asked.items():
            fault = {"service": service, "operation": operation, "count": 1}
            server.step(fault=fault | {"kind": "http_error", "code": 429, "retry_after": 3})
            server.step(fault=fault | {"kind": "malformed_response"})
            assert client.get(f"{server.url}/CAMS/eem/api/measure").ok
            limited, malformed, whole = ask(), ask(), ask()
            assert (limited.status_code, limited.headers["Retry-After"], malformed.status_code) == (
                429,
                "3",
                200,
            )
            etree.fromstring(whole.content)
            with pytest.raises(etree.XMLSyntaxError):
                etree.fromstring(malformed.content)


def unreached(tmp_path, seed, share):
    lab = Lab(tmp_path, f"seed: {seed}{SCENARIO}{STREET}")
    warning = lab.step(fault={"kind": "backhaul_outage", "to": "street", "share": share, "duration": "1h"})
    lab.step(message={"to": "street", "duration": "1h", "text": "x"})
    lab.advance(60)
    esiids = [{row["ESIID"] for row in lab.log() if row["StatusCode"] == code} for code in ("RQA", "SNT")]
    return esiids[0] - esiids[1], warning["warning"]


def test_an_outage_of_a_share_cuts_off_so_many_meters_drawn_by_the_seed(tmp_path):
    quarter, _ = unreached(tmp_path, 1, "25%")
    assert len(quarter) == 10
    assert quarter < unreached(tmp_path, 1, "50%")[0]
    assert quarter != unreached(tmp_path, 2, "25%")[0]
    assert unreached(tmp_path, 1, "1%") == (
        set(),
        "backhaul_outage struck nobody: 1% of 40 homes rounds to none",
    )
