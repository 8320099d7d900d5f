"""What `testbed serve` shows when it is given nothing."""

import yaml

import testbed
from tests.server.support import http
from tests.support import ROOT
from tests.web.console.support import EVENT, Reader


def test_the_tour_is_the_neighbourhood_with_markets():
    tour, plain = (
        yaml.safe_load((ROOT / f"scenarios/{name}.yaml").read_text(encoding="utf-8"))
        for name in ("tour", "neighbourhood")
    )
    assert {"dr", "emtr", "eem"} < set(tour.pop("markets"))
    assert tour == plain


def test_its_homes_behave_alike_and_each_market_has_something_to_show(server):
    with testbed.Server("tour") as tour, http() as session:
        for one in (server, tour):
            one.step(load_control=EVENT)
            one.advance(3900)
        assert tour.homes() == server.homes()
        assert tour.message_log() == server.message_log()

        reader = Reader(session, tour.url)
        assert "Telemetry of asset 1001" in reader.get("/dr/telemetry").text("caption")
        assert "MWh on Tue 1 Aug 2023" in reader.get("/emtr").text("caption")
        example = dict(reader.get("/eem").tree.find_class("example")[0].form_values())
        assert reader.post("/console/steps", **example).text("waiting").startswith("1 change waiting")
