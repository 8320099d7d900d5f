"""docs/market-data.md, run as it is written."""

import re
from decimal import Decimal

import requests
import yaml
import zeep
from lxml import etree

from tests import support
from tests.manual.terminal import Terminal
from tests.support import ROOT, Run

LONG_DAY = "2023-11-05"


def latest(rows, quantity):
    return {(row["id"], row["time"]): row for row in rows if row["quantity"].endswith(quantity)}


def test_a_flawed_month_reaches_a_second_testbed(tmp_path):
    with Terminal(tmp_path) as terminal:
        terminal.follow("market-data", "testbed serve")
        sender = tmp_path / "examples/flawed-month.yaml"
        sender.write_text(sender.read_text().replace("http://127.0.0.1:8000", terminal.url))
        printed = terminal.follow("market-data", "testbed run")
        session = requests.Session()
        session.auth, session.trust_env = ("trader", ""), False
        dr = zeep.Client(f"{terminal.url}/dr/mui?wsdl", transport=zeep.Transport(session=session)).service
        held = dr.QueryTelemetry(day=LONG_DAY, assetId=1001).AssetTelemetry[0].TelemetryPoint
    run = Run(tmp_path / "out/month")
    assert run.summary["warnings"] == []

    for table, quantity, whole in (("dr", "loadMW", 721 * 12), ("emtr", "MWh", 721 * 2)):
        rows = run.rows(f"feeds/{table}.csv")
        final = latest(rows, quantity).values()
        assert 0.98 * whole < len(final) < whole
        assert {(row["quality"], row["revision"]) for row in final} == {
            ("Good", "0"),
            ("Good", "1"),
            ("Bad", "0"),
        }
        assert all(row["value"] == row["true_value"] for row in rows if row["quality"] == "Good")

    sent = sorted(
        (row["time"], Decimal(row["value"]), row["quality"])
        for row in latest(run.rows("feeds/dr.csv"), "loadMW").values()
        if row["time"].startswith(LONG_DAY)
    )
    assert sorted((one.time.isoformat(), one.loadMW, one.loadMWQuality) for one in held) == sent
    assert len(sent) > 288

    values = latest(run.rows("feeds/emtr.csv"), "MWh").values()
    totals = [sum(Decimal(row["value"]) for row in values if row["id"] == id_) for id_ in ("1301", "1307")]
    assert [*map(Decimal, re.findall("<original_total>(.*?)<", printed))] == totals
    load = etree.fromstring(printed[printed.index("<emtr_load>") :]).xpath(
        "company_submitted_load//mw_values"
    )
    true = [row["load_mwh"] for row in run.rows("feeds/emtr-zones.csv") if row["time"].startswith(LONG_DAY)]
    assert ([one.text for one in load], len(true)) == (true, 25)


def test_a_run_without_the_flaws_has_the_truth_of_what_never_arrived(tmp_path):
    scenario = yaml.safe_load((ROOT / "examples/flawed-month.yaml").read_text())
    markets = scenario["markets"]
    del markets["feeds"]
    scenario |= {"duration": "4d", "timeline": []}
    flawed = support.run(tmp_path, yaml.safe_dump(scenario), "flawed")
    for service in markets["dr"], markets["emtr"]:
        del service["bad_quality"], service["gaps"], service["corrections"]
    clean = support.run(tmp_path, yaml.safe_dump(scenario), "clean")
    for table, quantity, whole in (("dr", "loadMW", 96 * 12), ("emtr", "MWh", 96 * 2)):
        some, every = (latest(run.rows(f"feeds/{table}.csv"), quantity) for run in (flawed, clean))
        assert len(some) < len(every) == whole
        assert all(row["true_value"] == every[key]["value"] for key, row in some.items())
