"""What `testbed serve` shows when it is given nothing."""

import yaml

import testbed
from testbed.cli.serve import DEFAULT_SCENARIO
from tests.server.support import http
from tests.support import ROOT
from tests.web.console.support import EVENT, Reader


def test_the_grand_tour_is_the_neighbourhood_with_markets_and_retailers():
    grand, tour, plain = (
        yaml.safe_load((ROOT / f"scenarios/{name}.yaml").read_text(encoding="utf-8"))
        for name in (DEFAULT_SCENARIO, "tour", "neighbourhood")
    )
    retailers = [grand["requesters"].pop() for _ in range(2)]
    assert ([one["type"] for one in retailers], grand["homes"][0]["agreements"].pop()) == (
        ["rep"] * 2,
        "bayou",
    )
    assert grand == tour
    assert {"dr", "emtr", "eem"} < set(tour.pop("markets"))
    assert tour == plain


def test_its_homes_behave_alike_and_each_market_has_something_to_show(server):
    with testbed.Server(DEFAULT_SCENARIO) as tour, http() as session:
        for one in (server, tour):
            one.step(load_control=EVENT)
            one.advance(3900)
        assert tour.homes() == server.homes()
        assert tour.message_log() == server.message_log()

        reader = Reader(session, tour.url)
        assert "Telemetry of asset 1001" in reader.get("/dr/telemetry").text("caption")
        assert "MWh on Tue 1 Aug 2023" in reader.get("/emtr").text("caption")
        assert reader.get("/portal/premises/oak", by="wires").texts("//select[@name='rep']/option") == [
            "Prairie Electric"
        ]
        example = dict(reader.get("/eem").tree.find_class("example")[0].form_values())
        assert reader.post("/console/steps", **example).text("waiting").startswith("1 change waiting")
