"""The reference scenario with all three markets, as it stands."""

import pytest
from lxml import etree

import testbed
from tests.services.isone_dr import lab as dr
from tests.services.isone_eem.lab import Eem
from tests.support import Run


@pytest.mark.realdata
def test_one_set_of_homes_feeds_every_market_in_a_run_and_when_served(shared, tmp_path):
    path = shared / "examples/markets.yaml"
    summary = testbed.run(path, tmp_path)
    markets, (event,) = summary["markets"], summary["events"]
    (dispatch,), (zone,) = markets["dr"]["dispatches"], markets["emtr"]["zones"]
    assert (summary["homes"], summary["warnings"]) == (1000, [])
    assert dispatch["true_mw"] * 1000 == pytest.approx(event["shed_kw"], abs=1)
    assert dispatch["credited_mw"] == pytest.approx(dispatch["true_mw"], rel=0.1)
    assert float(zone["load_mwh"]) * 1000 == pytest.approx(summary["energy_kwh"], abs=24)
    assert markets["eem"] == {"details": 0, "pending": 0}

    with testbed.Server(path) as server:
        server.advance(3600)
        points = dr.telemetry(dr.client(server.url, "auditor"), dr.TODAY, 1001)
        written = [row for row in Run(tmp_path).rows("feeds/dr.csv") if row["id"] == "1001"]
        loads = [row["value"] for row in written if row["quantity"] == "loadMW"]
        assert [point.loadMW for point in points] == [*map(dr.mw, loads[:12])]

        trader, auditor, outsider = (Eem(server.url, user) for user in ("trader", "auditor", "outsider"))
        accounts = etree.fromstring(trader.session.get(f"{server.url}/emeter/download/accounts").content)
        assert set(accounts.xpath("//meter_account_id/text()")) == {"1301", "1307", "1308", "1400"}

        id_ = trader.create().id
        assert (auditor.update(id_).status, outsider.update(id_).status) == (403, 404)
        trader.update(id_, SummerKw="12")
        server.step(review_measure={"id": id_, "approve": True})
        found = auditor.detail(id_)
        assert (found["SummerKw"], found["AssetId"], found["LoadZoneName"]) == ("12", "88887", "CT")
