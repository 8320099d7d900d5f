"""A feed that is not delivered: the run fails, the readings are kept, and the URL's token is shown nowhere."""

import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import quote, unquote
from xml.sax.saxutils import escape

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

import testbed
from testbed.scenario.feed_urls import mask_secrets, shown_url
from tests.server.support import http, serving
from tests.support import Run, command, write_scenario

SECRET = "MadeUpToken"
TAIL = f"/hooks/path{SECRET}/dr/mui?token=query%2F{SECRET}&v=1#fragment{SECRET}"
ANSWERS = {
    "dr": '<Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/"><Body><Fault><faultcode>Server</faultcode>'
    "<faultstring>No route {}</faultstring></Fault></Body></Envelope>",
    "emtr": "<emtr><result><upload_status>Error</upload_status><description>No route {}</description></result></emtr>",
}


@pytest.fixture
def receiver():
    """The address of a server that answers 503, quoting what was asked for, and the paths that it was sent."""
    paths = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            paths.append(self.path)
            sent = self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(503)
            self.end_headers()
            answer = ANSWERS["dr" if b"Envelope" in sent else "emtr"]
            self.wfile.write(answer.format(escape(f"{self.path} {unquote(self.path)}")).encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", paths
        server.shutdown()


def feeding(folder, url, seed=1):
    text = f"""
        duration: 1h
        seed: {seed}
        fleets: [{{name: b, homes: 3}}]
        markets:
          feeds:
            - {{service: dr, url: "{url}", user: trader, party: Acme, retries: 0}}
            - {{service: emtr, url: "{url}", user: trader, retries: 0}}
          dr: {{assets: [{{id: 1, homes: b, dde: Acme}}]}}
          emtr:
            zones: [{{id: 1, edc: Acme, homes: b}}]
            accounts: [{{id: 1, type: tie, zone: 1, submitter: Acme}}]
        """
    return write_scenario(folder, text)


def undelivered(out):
    return {path.name: path.read_bytes() for path in (out / "feeds/undelivered").iterdir()}


def test_an_undelivered_feed_exits_3_with_its_results_and_without_its_token(tmp_path, receiver):
    address, paths = receiver
    done = command("run", feeding(tmp_path, address + TAIL), "--out", out := tmp_path / "out")
    assert (done.returncode, "13 points could not be delivered" in done.stderr) == (3, True)
    assert paths == [TAIL.partition("#")[0]] * 2
    junit = etree.parse(out / "junit.xml")
    assert junit.getroot().get("failures") == "2"
    assert junit.xpath("//testcase[failure/@type='feed']/@line") == ["6", "7"]
    for feed in Run(out).summary["markets"]["feeds"]:
        assert feed["url"] == f"{address}/***/***/dr/mui?***"
        assert feed["error"].startswith("it was refused: No route /***/***/dr/mui?token=***&v=1")
    assert undelivered(out).keys() == {"1-2023-08-01.xml", "2-2023-08-01.xml"}
    assert SECRET not in done.stdout + done.stderr
    assert [path for path in out.rglob("*.*") if SECRET.encode() in path.read_bytes()] == []


def test_no_later_run_deletes_what_was_not_delivered(tmp_path, receiver):
    out, (address, _) = tmp_path / "out", receiver
    testbed.run(feeding(tmp_path, address), out)
    first = undelivered(out)
    testbed.run(feeding(tmp_path, address), out)
    assert undelivered(out) == first
    for _ in range(2):
        listed = testbed.run(feeding(tmp_path, address, seed=2), out)["markets"]["files"]
    both = undelivered(out)
    assert first.items() < both.items()
    assert len(both) == len(set(both.values()))
    assert {f"feeds/undelivered/{name}" for name in both.keys() - first.keys()} <= set(listed)
    (out / ".testbed-run.json").unlink()  # as release 0.2.0 left it
    testbed.run(write_scenario(tmp_path, "duration: 5m"), out)
    assert undelivered(out) == both


def test_python_gets_a_failure_in_the_summary(tmp_path, receiver):
    summary = testbed.run(feeding(tmp_path, receiver[0] + TAIL))
    assert summary["expectations"] == {"passed": 0, "failed": 2}
    assert [word for word in (SECRET, "are kept") if word in str(summary)] == []


def test_a_server_shows_no_token(tmp_path, receiver):
    with serving(feeding(tmp_path, receiver[0] + TAIL), "--speed", 0) as (process, url):
        http().post(f"{url}/api/clock/advance", json={"seconds": 3600}).raise_for_status()
        for _ in range(2400):
            feeds = http().get(f"{url}/api/feeds").json()["items"]
            if all(feed["error"] for feed in feeds):
                break
            time.sleep(0.05)
        process.terminate()
        said = process.communicate()[1]
    assert (said.count("No route"), str(feeds).count("No route")) == (2, 2)
    assert SECRET not in f"{said}{feeds}"


@pytest.mark.parametrize(
    "url",
    ["127.0.0.1/?t={}", "http://127.0.0.1:x/{}", "http://me:{}@127.0.0.1/", "http://127.0.0.1/?t={} x"],
)
def test_a_bad_url_is_not_quoted(tmp_path, url):
    with pytest.raises(testbed.InputError, match=":6: url") as raised:
        testbed.run(feeding(tmp_path, url.format(SECRET)))
    assert SECRET not in str(raised.value)


@pytest.mark.parametrize("path", ["", "/", "/dr/mui", "/emeter/upload/load-values"])
def test_a_services_own_address_is_shown_whole(path):
    assert shown_url(f"https://[::1]:9000{path}") == f"https://[::1]:9000{path}"


@settings(derandomize=True, max_examples=100, deadline=None)
@given(
    st.text("a1 +/=&%<'é", max_size=5),
    st.sampled_from(["/{}", "/a/{}/b", "?{}", "?a=1&key={}", "/dr/mui;key={}", "#{}"]),
    st.sampled_from(
        [str, unquote, str.upper, lambda text: repr(unquote(text)), lambda text: escape(unquote(text))]
    ),
)
def test_a_token_is_masked_wherever_it_is_and_however_it_is_quoted(odd, place, quoted):
    url = "http://localhost" + place.format(quote(f"{odd}{SECRET}{odd}", safe=""))
    assert SECRET.lower() not in f"{shown_url(url)} {mask_secrets(quoted(url), url)}".lower()
