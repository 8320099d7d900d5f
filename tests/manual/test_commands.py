"""The commands of the pages on a run's output, ISO New England, the displays and PJM."""

import re

import pytest

from tests.manual.pages import block, page
from tests.manual.terminal import Terminal
from tests.services.markets.lab import get, key, press
from tests.support import Run


@pytest.fixture
def terminal(tmp_path):
    with Terminal(tmp_path) as opened:
        yield opened


def test_new_england_is_run_served_and_corrected_by_hand_with_curl_and_with_zeep(terminal):
    terminal.follow("iso-new-england", "testbed serve")
    assert Run("out/new-england").summary["markets"]["dr"]["dispatches"]
    assert "SubmitConfirmation" in terminal.follow("iso-new-england", "curl")
    assert float(terminal.follow("iso-new-england", "zeep")) < 0

    url, time = terminal.url, "12:00"
    assert len(get(url, "/dr/telemetry").rows) == 288
    edited = press(url, "/dr/telemetry", "submit", {key(1001, "2023-07-18", time, "loadMW"): "-0.5"})
    assert edited.rows[time][:2] == ["-0.500", "Good"]
    example = (terminal.folder / re.search(r"examples/[\w.-]+xml", page("displays"))[0]).read_bytes()
    assert press(url, "/dr/upload", file=example).messages[0][0] == "INFO"
    assert press(url, "/dr/telemetry", "import", file=example).changes


def test_pjm_is_run_served_and_corrected(terminal):
    assert "PJM: 300 homes" in terminal.follow("pjm", "testbed serve")
    printed = terminal.follow("pjm", "--data-binary")
    assert (printed.count("<upload_status>Success<"), printed.count("Failed")) == (6, 0)
    assert "<correction_charge>75.00<" in printed


def test_each_markets_display_is_at_the_address_given(terminal):
    terminal.follow("displays", "testbed serve")
    paths = re.findall(r"# http://127.0.0.1:8000(/\w+)", block("displays", "testbed serve").text)
    for server, path in zip(terminal.started, paths, strict=True):
        shown = [other for other in paths if not get(server["url"], other).texts("//*[@class='card absent']")]
        assert shown == [path]
