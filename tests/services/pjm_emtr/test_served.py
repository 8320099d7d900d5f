"""eMTR over HTTP: its paths, forms, faults, state, recording and feeds."""

import gzip
import re
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import urljoin

import pytest
from lxml import etree

import testbed
from testbed.services.pjm_emtr.downloads import DOWNLOADS
from tests.server.support import http, serving
from tests.services.isone_dr.test_feeds import advance, feed_when
from tests.services.pjm_emtr.lab import (
    account,
    amounts,
    load_file,
    meter_file,
    results,
    scenario,
    valid,
    value,
)
from tests.support import Run

GOOD = meter_file({1: [value("1.5", 1), value(-2, 2)]})
LIVE = {
    "zones": "[{id: 13, edc: Acme, homes: north, other_load: 1MW}]",
    "accounts": "[{id: 1, type: tie, zone: 13, submitter: Acme, counter_party: Rival},"
    " {id: 2, type: gen, zone: 13, submitter: Acme, plant: solar, capacity: 1MW}]",
}


def upload(url, data=None, user="trader", name="meter-values", **options):
    return http().post(f"{url}/emeter/upload/{name}", data, auth=user and (user, ""), timeout=60, **options)


def download(url, name="daily-submission", user="trader", **parameters):
    return http().get(f"{url}/emeter/download/{name}", params=parameters, auth=(user, ""), timeout=60)


def stored(url, id_=1):
    return [str(mwh) for mwh in amounts(valid(download(url, start="20230718").content), account(id_))]


@pytest.fixture(scope="module")
def one_server(tmp_path_factory):
    with testbed.Server(scenario(tmp_path_factory.mktemp("emtr"), start="2023-07-19 09:00")) as server:
        yield server


@pytest.fixture
def server(one_server):
    one_server.reset()
    return one_server


def test_every_answer_fits_the_dtd_that_is_served(server):
    def served(name):
        return http().get(f"{server.url}/emeter/{name}").content

    for _ in ("with nothing stored", "and with values"):
        for name in DOWNLOADS:
            for user in ("trader", "stranger"):
                valid(download(server.url, name, user, start="20230718", end="", type="").content, served)
        for name, data in (("meter-values", GOOD), ("load-values", load_file({13: value(15)}))):
            valid(data, served)
            assert (
                valid(upload(server.url, data, name=name).content, served).findtext("*/upload_status")
                == "Success"
            )
    with pytest.raises(etree.DocumentInvalid):
        valid(download(server.url).content.replace(b"<ehv>No</ehv>", b""), served)


def test_a_validating_parser_finds_the_dtd_beside_the_document(server):
    for answer in (upload(server.url, GOOD), download(server.url)):
        assert len(valid(answer.content, lambda name, url=answer.url: http().get(urljoin(url, name)).content))


@pytest.mark.parametrize(
    ("path", "meant"), [("/emeter", "/emeter/"), ("/eMeter/load.dtd", "/emeter/load.dtd")]
)
def test_a_path_that_misses_by_its_case_or_a_slash_is_told_the_right_one(server, path, meant):
    assert http().get(server.url + path).json() == {
        "detail": f"No service is at {path}; did you mean {meant}?"
    }


def test_uploads_as_people_save_and_send_them(server):
    text = GOOD.decode().replace("<emtr>", "<emtr><!-- caf\xe9 + 100% & file=x -->")

    def declared(encoding):
        return text.replace('"1.0"', f'"1.0" encoding="{encoding}"')

    files = [
        text.encode("utf-8-sig"),
        text.replace("\n", "\r\n").encode(),
        text.replace("\n", "\r").encode(),
        declared("UTF-16").encode("utf-16"),
        declared("UTF-8").replace("\n", "\r\n").encode("utf-16"),
        text.encode("utf-16-be"),
        declared("windows-1252").encode("cp1252"),
        ("\n  " + re.sub(r">([-\w.]+)<", ">\n\t \\1\xa0 <", text)).encode(),
        text.replace(">1<", ">001<").replace("1.5", "<![CDATA[+01.500]]>").replace("EDT", "edt").encode(),
    ]
    for data in files:
        for way in (
            {"data": data},
            {"data": data, "headers": {"Content-Type": "application/x-www-form-urlencoded"}},
            {"data": gzip.compress(data), "headers": {"Content-Encoding": "gzip"}},
            {"data": {"note": "a b", "file": data}},
            {"data": {"note": "a b"}, "files": {"file": ("day.xml", data)}},
            {"files": {"file": (None, data)}},
        ):
            upload(server.url, meter_file({1: value(0, 2, start=0)}))
            assert results(upload(server.url, **way).content) == {1: []}, way
            assert stored(server.url) == ["1.500", "-2.000"]


def test_the_size_limit_is_the_files_however_it_is_sent(server):
    for size, status in ((1_048_576, 200), (1_048_577, 413)):
        data = GOOD.ljust(size, b"\n")
        for way in ({"data": data}, {"files": {"file": data}}, {"data": {"file": data}}):
            assert (answer := upload(server.url, **way)).status_code == status
    bomb = upload(server.url, gzip.compress(b" " * 5_000_000), headers={"Content-Encoding": "gzip"})
    assert bomb.content == answer.content
    assert results(bomb.content) == {None: ["Error Reading Input File. File can not exceed 1048576 bytes."]}


def test_requests_that_are_turned_away_are_journalled(server):
    url, broken = server.url, {"Content-Type": "multipart/form-data; boundary=x"}
    for answer, status, said in [
        (upload(url, GOOD, None), 401, "names no user"),
        (download(url, user="nobody"), 401, "not one of the scenario's"),
        (upload(url, files={"xml": GOOD}), 400, "field named 'file'"),
        (upload(url, GOOD, headers=broken), 400, "not well-formed"),
        (upload(url, GOOD, name="meter_values"), 404, "did you mean 'upload/meter-values'"),
        (http().get(f"{url}/emeter/upload/load-values"), 405, "takes POST"),
        (upload(url, GOOD, headers={"Origin": "http://elsewhere.test"}), 403, "foreign"),
        (download(url, start="yesterday"), 400, "Invalid Date Format"),
        (upload(url, b"<emtr>"), 200, "XML Parse Error"),
        (upload(url, GOOD, "rival"), 200, "not the submitter"),
    ]:
        assert (answer.status_code, said in answer.text) == (status, True)
        assert ("WWW-Authenticate" in answer.headers) == (status == 401)
        assert [one["http_status"] for one in server.requests() if said in one["reason"]] == [status]
    assert stored(url) == []


def test_faults_on_demand(server):
    component = {None: ["Error has occurred in the component. Please try again."]}
    server.step(fault={"kind": "smt_error", "service": "emtr", "count": 3})
    assert results(upload(server.url, GOOD).content) == component
    assert results(upload(server.url, load_file({13: value(1)}), name="load-values").content) == component
    assert download(server.url).status_code == 500
    server.step(fault={"kind": "http_error", "service": "emtr", "count": 1, "code": 502})
    assert (upload(server.url, GOOD).status_code, stored(server.url)) == (502, [])
    server.step(fault={"kind": "lost_response", "service": "emtr", "count": 1, "delay": "1ms"})
    with pytest.raises(OSError, match="Connection"):
        upload(server.url, GOOD)
    assert stored(server.url) == ["1.500", "-2.000"]


def test_in_strict_mode_the_certificate_is_the_caller(tmp_path):
    with testbed.Server(scenario(tmp_path), security="strict") as server:
        trader, rival, operator = (server._session(name) for name in ("trader", "rival", "operator"))
        path = f"{server.url}/emeter/upload/meter-values"
        assert results(trader.post(path, GOOD).content) == {1: []}
        assert "not the submitter" in rival.post(path, GOOD, auth=("trader", "")).text
        assert operator.post(path, GOOD).status_code == 403
        assert rival.get(f"{server.url}/emeter/emtr.dtd").ok


def test_a_killed_server_keeps_its_values_and_feeds_on_and_its_recording_replays(tmp_path, server):
    feeds = f'[{{service: emtr, url: "{server.url}/emeter/upload/meter-values", user: trader}}]'
    flaws = "gaps: {rate: 40%}, corrections: {after: 2h}"
    path = scenario(tmp_path, flaws, feeds=feeds, **LIVE)
    arguments = path, "--speed", 0, "--state", tmp_path / "state"
    correction = {"correct_meter": {"account": 1, "month": "2023-07", "mwh": 15, "rate": 5.125}}
    server.step(fault={"kind": "http_error", "service": "emtr", "duration": "1m"})
    with serving(*arguments) as (_, url):
        advance(url, 4.5 + 2 / 60)
        upload(url, load_file({13: value(7)}), name="load-values")
        upload(url, meter_file({2: value(9, 15)}))
        assert http().post(f"{url}/api/steps", json=correction).ok
        assert "HTTP 503" in feed_when(url, lambda feed: feed["error"])["error"]
        before = [download(url, name).text for name in DOWNLOADS]
    server.advance(60)
    with serving(*arguments) as (_, url):
        assert [download(url, name).text for name in DOWNLOADS] == before
        advance(url, 4.5)
        feed_when(url, lambda feed: not feed["waiting"])
        assert stored(server.url) == stored(url)
        solar = stored(url, 2)
        (tmp_path / "recording.yaml").write_text(http().get(f"{url}/api/recording").text)
    summary = testbed.run(tmp_path / "recording.yaml", tmp_path / "replay")
    assert summary["markets"]["emtr"]["charges"][0]["correction_charge"] == "76.88"
    replayed = sorted(
        (row["time"], row["value"])
        for row in Run(tmp_path / "replay").rows("feeds/emtr.csv")
        if row["id"] == "2"
    )
    assert len(replayed) >= 7
    assert stored(server.url, 2) == [mwh for _, mwh in replayed]
    assert solar == [mwh if "T14:" not in time else "9.000" for time, mwh in replayed]


def fed(folder, url, **keys):
    feeds = f'[{{service: emtr, url: "{url}", user: trader, party: Acme, retries: 0}}]'
    summary = testbed.run(scenario(folder, feeds=feeds, **LIVE | keys), folder / "out")
    return summary["markets"]["feeds"][0]


def test_a_run_keeps_the_day_that_was_refused(tmp_path, server):
    feed = fed(tmp_path, f"{server.url}/emeter/upload/meter-values", start="2023-07-17 23:00", duration="3h")
    assert (feed["delivered"], feed["waiting"], len(stored(server.url))) == (4, 2, 2)
    assert feed["error"].endswith(
        "account 1: You can not submit meter values the deadline has already passed."
    )
    kept, day = (tmp_path / f"out/feeds/{name}2023-07-17.xml" for name in ("undelivered/1-", "emtr/"))
    assert kept.read_bytes() == day.read_bytes()


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (b"OK", "no eMTR result"),
        (
            b"<emtr><result><meter_account_id>1</meter_account_id><upload_status>Success</upload_status></result></emtr>",
            "did not confirm account 2",
        ),
    ],
    ids=["text", "half"],
)
def test_only_a_success_for_each_account_is_delivery(tmp_path, answer, said):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + answer)

    with HTTPServer(("127.0.0.1", 0), Handler) as receiver:
        threading.Thread(target=receiver.handle_request, daemon=True).start()
        feed = fed(tmp_path, f"http://127.0.0.1:{receiver.server_port}/", duration="1h")
    assert (feed["delivered"], said in feed["error"]) == (0, True)
