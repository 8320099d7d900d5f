"""What the empty states tell a new user to do."""

import testbed
from testbed.scenario.loader import load
from tests.manual.pages import page
from tests.services.markets.lab import get
from tests.support import write_scenario


def test_a_scenario_without_a_market_is_told_how_to_get_it(tmp_path):
    home = 'homes: [{name: "it\'s <b>"}]\n'
    with testbed.Server(write_scenario(tmp_path, home)) as server:
        for market in ("dr", "emtr", "eem"):
            command, example = (node.text for node in get(server.url, f"/{market}").root.iter("pre"))
            assert f"{command} " in page("displays")
            for scenario in (command.split()[-1], write_scenario(tmp_path, home + example, "added.yaml")):
                assert getattr(load(scenario).scenario.markets, market)
