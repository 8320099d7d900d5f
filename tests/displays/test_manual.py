"""What docs/displays.md and the empty states tell a new user to do."""

import re

import testbed
from testbed.scenario.loader import load
from tests.displays.lab import get, key, press
from tests.serve.support import serving
from tests.support import ROOT, write_scenario

MANUAL = ROOT / "docs" / "displays.md"


def test_a_scenario_without_a_market_is_told_how_to_get_it(tmp_path):
    home = 'homes: [{name: "it\'s <b>"}]\n'
    with testbed.Server(write_scenario(tmp_path, home)) as server:
        for market in ("dr", "emtr", "eem"):
            command, example = (node.text for node in get(server.url, f"/{market}").root.iter("pre"))
            assert f"{command} " in MANUAL.read_text()
            for scenario in (command.split()[-1], write_scenario(tmp_path, home + example, "added.yaml")):
                assert getattr(load(scenario).scenario.markets, market)


def test_the_first_steps_of_the_manual():
    name = re.search(r"testbed serve (\S+)", MANUAL.read_text())[1]
    with serving(name, "--speed", 0) as (_, url):
        time = "12:00"
        assert len(get(url, "/dr/telemetry").rows) == 288
        page = press(url, "/dr/telemetry", "submit", {key(1001, "2023-07-18", time, "loadMW"): "-0.5"})
        assert page.rows[time][:2] == ["-0.500", "Good"]
        example = (ROOT / re.search(r"examples/[\w.-]+xml", MANUAL.read_text())[0]).read_bytes()
        assert press(url, "/dr/upload", file=example).messages[0][0] == "INFO"
        assert press(url, "/dr/telemetry", "import", file=example).changes
