"""The commands of console.md and serving.md, as they are written."""

import json
from types import SimpleNamespace

import pytest

from tests.manual.pages import block
from tests.manual.terminal import Terminal
from tests.server.support import EVENT_PATH, http
from tests.support import ROOT, Run
from tests.web.console.support import EVENT, Reader


def test_the_manuals_command_is_the_one_that_the_form_shows(tmp_path):
    with Terminal(tmp_path) as terminal, http() as session:
        terminal.follow("console", "testbed serve")
        reader = Reader(session, terminal.url)
        fields = dict(reader.get("/").tree.find_class("load_control")[0].form_values())
        shown = reader.post("/console/steps", **fields, preview="").tree.find_class("curl")[0].text
        assert shown.replace(terminal.url, "http://127.0.0.1:8000") == block("console", "curl").text.strip()
        assert json.loads(terminal.follow("console", "curl"))["status"] == "ACK"


def test_a_recording_is_saved_and_run(server, tmp_path):
    server.step(load_control=EVENT)
    server.advance(60)
    with Terminal(tmp_path, server.url) as terminal:
        terminal.follow("serving", "/api/recording")
    log = Run(tmp_path / "out/recording").rows("message-log.csv")
    assert (log, "STR" in {row["StatusCode"] for row in log}) == (server.message_log(), True)


def test_the_pytest_example_passes_for_a_client_that_retries_and_fails_for_one_that_does_not(
    server, tmp_path
):
    def client(tries):
        def send_event(url):
            with http() as session:
                envelope = (ROOT / "examples/load-control.xml").read_bytes()
                any(session.post(url + EVENT_PATH, data=envelope).ok for _ in range(tries))

        return SimpleNamespace(send_event=send_event)

    with Terminal(tmp_path) as terminal:
        terminal.names |= {"pytest": pytest, "my_client": client(3)}
        terminal.follow("serving", "test_my_client_retries")
        terminal.names["test_my_client_retries"](server)
        server.reset()
        terminal.names["my_client"] = client(1)
        with pytest.raises(AssertionError):
            terminal.names["test_my_client_retries"](server)
