"""The DR MUI over HTTP: its WSDL, its callers, injected faults, the journal and the state folder."""

import codecs
from datetime import date

import pytest
import requests
from lxml import etree

import testbed
from testbed.services.isone_dr.operations import OPERATIONS
from tests.server.support import http, serving
from tests.services.isone_dr.lab import (
    METERED,
    TODAY,
    at,
    cap,
    client,
    correct,
    envelope,
    intervals,
    offer,
    refusal,
    scenario,
    telemetry,
)
from tests.support import Run, command

TOMORROW = date(2023, 7, 19)
SOAP_12 = "http://www.w3.org/2003/05/soap-envelope"
SAMPLE = """<SubmitTelemetryCorrections party="Acme" day="2023-07-18">
  <AssetTelemetryCorrection assetId="1">
    <TelemetryCorrection time="2023-07-18T08:00:00-04:00" loadMW="-1.5" genMW="0"/>
    <TelemetryCorrection time="2023-07-18T08:05-04:00" loadMW=" +2.250 " genMW="" loadMWQuality="Bad"/>
  </AssetTelemetryCorrection>
</SubmitTelemetryCorrections>"""


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with testbed.Server(scenario(tmp_path_factory.mktemp("dr"), "history: 2d", assets=METERED)) as server:
        yield server


@pytest.fixture
def server(running):
    running.reset()
    return running


def post(server, data, user="trader", **options):
    return http().post(f"{server.url}/dr/mui", data, auth=user and (user, "any"), **options)


@pytest.mark.parametrize(("port", "kind"), [("Port", "text/xml"), ("Port12", "application/soap+xml")])
def test_stock_zeep_calls_all_twelve_operations_and_is_answered_in_kind(server, port, kind):
    answers, session = [], http()
    service = client(server.url, session=session, port_name=f"DemandResourceMUI{port}")
    session.hooks["response"].append(lambda response, **_: answers.append(response))
    assert offer(service, TOMORROW, [(at(TOMORROW), 3)]).transactionId
    assert cap(service, 2023, [(8, 2)]).transactionId
    assert correct(service, TODAY, [("08:00", -1)]).transactionId
    assert service.QueryResourceAvailability(day=TOMORROW)[0].HourlyAvailability[0].MW == 3
    assert service.QueryMaximumHourlyDemandReduction()[0].MonthlyHourlyMaximum[0].MW == 2
    assert len(service.QueryDRCurrentForecast().DRHourlyForecast) == 24
    server.advance(13 * 3600)
    assert service.QueryDR2200Forecast().DRHourlyForecast[0].DRResourceForecast[0].MW == 3
    assert len(service.QueryDRAssetBaselines().DRAssetBaseline[1].BaselinePoint) == 288
    assert len(telemetry(service, TODAY)) == 22 * 12
    assert service.QueryTelemetryCorrections().AssetTelemetryCorrection[0].TelemetryCorrection[0].loadMW == -1
    assert intervals(service, TODAY)["03:00"].unadjustedBaseline < 0
    assert service.QueryResourceIntervalData(day=TODAY).dayType == "Weekday"
    assert sorted(request["operation"] for request in server.requests()) == sorted(OPERATIONS)
    assert len(OPERATIONS) == 12
    assert refusal(correct, service, TODAY, [("23:00", -1)])[0][0] == 10021

    schema = etree.XMLSchema(etree.fromstring(http().get(f"{server.url}/dr/mui?xsd").content))
    for answer in answers:
        sent, got = etree.fromstring(answer.request.body), etree.fromstring(answer.content)
        assert (got.tag, answer.headers["content-type"]) == (sent.tag, f"{kind}; charset=utf-8")
        assert (SOAP_12 in got.tag) == (port == "Port12")
        schema.assertValid(got[0][0] if answer.ok else got.find(".//{*}MUIFault"))


@pytest.mark.parametrize(
    "encode", [str.encode, lambda s: codecs.BOM_UTF8 + s.encode(), lambda s: s.encode("utf-16")]
)
def test_the_samples_spellings_work_and_are_noted(server, encode):
    assert post(server, encode(envelope(SAMPLE))).status_code == 200
    assert len(server.requests()[0]["notes"]) == 4
    points = client(server.url).QueryTelemetryCorrections().AssetTelemetryCorrection[0].TelemetryCorrection
    assert [(p.loadMW, p.genMW, p.loadMWQuality) for p in points] == [(-1.5, 0, "Good"), (2.25, None, "Bad")]


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        (
            '"-1.5"',
            '"-1.5555"',
            "Line 3, element TelemetryCorrection: attribute 'loadMW': The value '-1.5555' has more",
        ),
        ('"-1.5"', '"1,5"', "attribute 'loadMW': '1,5' is not a valid value"),
        ('"-1.5"', '"1000000"', "attribute 'loadMW'"),
        ('"Bad"', '"Poor"', "Line 4, element TelemetryCorrection: attribute 'loadMWQuality'"),
        (' assetId="1"', "", "Line 2, element AssetTelemetryCorrection: The attribute 'assetId' is required"),
        (
            "2023-07-18T08:00:00",
            "12023-07-18T08:00:00",
            "Line 3, element TelemetryCorrection: attribute 'time'",
        ),
        (
            "<AssetTelemetryCorrection ",
            '<AssetTelemetryCorrection xmlns="" ',
            "belongs in the operation's namespace",
        ),
        (
            "SubmitTelemetryCorrections",
            "SubmitTelemetryCorrection",
            "did you mean 'SubmitTelemetryCorrections'?",
        ),
        ("</AssetTelemetryCorrection>", "", "not well-formed"),
    ],
)
def test_a_malformed_request_gets_the_place_and_the_cause(server, old, new, reason):
    response = post(server, envelope(SAMPLE.replace(old, new)))
    error = etree.fromstring(response.content).find(".//{*}Error")
    assert (response.status_code, error.get("number"), reason in error.text) == (500, "10101", True), (
        error.text
    )


def test_a_large_submission_is_read_whole_and_its_errors_are_cut_short(server):
    point = '<TelemetryCorrection time="2023-07-18T08:00:00" loadMW="1"/>'
    assets = f'<AssetTelemetryCorrection assetId="1">{point * 700}</AssetTelemetryCorrection>' * 2
    response = post(
        server,
        envelope(f'<SubmitTelemetryCorrections day="2023-07-18">{assets}</SubmitTelemetryCorrections>'),
    )
    numbers = [error.get("number") for error in etree.fromstring(response.content).iterfind(".//{*}Error")]
    assert numbers == ["10022"] * 1000 + ["10110"]


def test_callers_are_the_scenarios_users_and_the_guard_holds(server):
    for user in (None, "acme", "Trader"):
        response = post(server, envelope(SAMPLE), user)
        assert (response.status_code, response.headers["www-authenticate"][:5]) == (401, "Basic")
    assert post(server, envelope(SAMPLE), headers={"Origin": "http://elsewhere.invalid"}).status_code == 403
    assert refusal(correct, client(server.url, "auditor"), TODAY, [("08:00", -1)])[0][0] == 10104
    assert [request["http_status"] for request in server.requests()] == [401, 401, 401, 403, 500]


def test_injected_faults_strike_only_their_own_service(server):
    service = client(server.url)
    server.step(fault={"kind": "http_error", "count": 1})
    for kind, more in (("http_error", {}), ("smt_error", {}), ("lost_response", {"delay": "10ms"})):
        server.step(fault={"kind": kind, "service": "dr", "count": 1, **more})
    assert post(server, envelope(SAMPLE)).status_code == 503
    assert refusal(correct, service, TODAY, [("07:00", -1)]) == [(2200, "a fault step asked for this error")]
    with pytest.raises(requests.ConnectionError):
        correct(service, TODAY, [("06:00", -1)])
    (point,) = service.QueryTelemetryCorrections().AssetTelemetryCorrection[0].TelemetryCorrection
    assert point.time.hour == 6
    assert [request["http_status"] for request in server.requests()] == [503, 500, None, 200]


def test_a_recording_replays_to_the_same_telemetry(server, tmp_path):
    server.step(load_control={"duration": "30m", "cooling_offset": "4F"})
    server.advance(600)
    server.step(fault={"kind": "telemetry_gap", "to": "north", "duration": "10m"})
    offer(client(server.url), TOMORROW, [])
    server.advance(3000)
    (tmp_path / "recording.yaml").write_bytes(http().get(f"{server.url}/api/recording").content)
    testbed.run(tmp_path / "recording.yaml", tmp_path / "out")
    replayed = [row["value"] for row in Run(tmp_path / "out").rows("feeds/dr.csv")[::2] if row["id"] == "1"]
    assert replayed == [str(point.loadMW) for point in telemetry(client(server.url), TODAY)[9 * 12 :]]
    assert len(replayed) == 10


def test_what_was_acknowledged_survives_sigkill(tmp_path):
    path = scenario(tmp_path, "history: 2d, corrections: {after: 1h}", assets=METERED)
    arguments = path, "--speed", 0, "--state", tmp_path / "state"

    def answers(url):
        bodies = [f'<{name} day="2023-07-18"/>' for name in ("QueryTelemetry", "QueryAssetIntervalData")]
        bodies += ['<QueryResourceAvailability day="2023-07-20"/>', "<QueryMaximumHourlyDemandReduction/>"]
        return [http().post(f"{url}/dr/mui", envelope(body), auth=("trader", "")).text for body in bodies]

    with serving(*arguments) as (_, url):
        service = client(url)
        http().post(f"{url}/api/steps", json={"load_control": {"duration": "1h", "cooling_offset": "4F"}})
        http().post(f"{url}/api/steps", json={"fault": {"kind": "telemetry_gap", "to": 2, "duration": "11m"}})
        http().post(f"{url}/api/clock/advance", json={"seconds": 12 * 60 + 30})
        offer(service, TOMORROW, [(at(TOMORROW), 3.125)])
        cap(service, 2023, [(8, 2.375)])
        correct(service, TODAY, [("08:00", -1.625)])
        before = answers(url)
    assert all(value in "".join(before) for value in ("3.125", "2.375", "-1.625", 'curtailed="true"'))
    with serving(*arguments) as (_, url):
        assert answers(url) == before
        http().post(f"{url}/api/clock/advance", json={"seconds": 450})
        assert [len(telemetry(client(url), TODAY, asset)) for asset in (1, 2)] == [112, 109]
        http().post(f"{url}/api/clock/advance", json={"seconds": 3600})
        assert len(telemetry(client(url), TODAY, 2)) == 124


def test_in_strict_mode_the_certificate_is_the_caller_and_a_feed_presents_one(tmp_path):
    path, certs = scenario(tmp_path, start="2023-07-19 00:00", name="market.yaml"), tmp_path / "certs"
    assert command("certs", path, "--out", certs).returncode == 0

    def holding(name):
        session = http()
        session.cert, session.verify = (certs / f"{name}.crt", certs / f"{name}.key"), str(certs / "ca.crt")
        return session

    with testbed.Server(path, security="strict", certs=certs) as server:
        url = f"{server.url}/dr/mui"
        feeds = f"""[{{service: dr, url: "{url}", ca: certs/ca.crt,
            certificate: certs/trader.crt, key: certs/trader.key}},
            {{service: dr, url: "{url}", ca: certs/ca.crt, user: trader, retries: 0}}]"""
        summary = testbed.run(scenario(tmp_path, assets=METERED, feeds=feeds, duration="1h"))
        assert [(feed["delivered"], feed["waiting"]) for feed in summary["markets"]["feeds"]] == [
            (24, 0),
            (0, 24),
        ]
        assert len(telemetry(client(server.url, None, holding("auditor")), TODAY)) == 12
        assert refusal(correct, client(server.url, "trader", holding("auditor")), TODAY, [])[0][0] == 10104
        assert holding("acme").post(url, envelope(SAMPLE)).status_code == 403
        assert holding("trader").get(f"{server.url}/api/feeds").status_code == 403
