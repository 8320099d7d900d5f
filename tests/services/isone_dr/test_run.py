"""Telemetry, its files and the report, from whole runs."""

import subprocess
import sys
from collections import Counter
from datetime import datetime, timedelta

import pyarrow.parquet as pq
import pytest
import yaml
from lxml import etree

import testbed
from testbed.batch.run import run_plan
from testbed.scenario.loader import load
from testbed.services.isone_dr.operations import SCHEMA
from tests import browser
from tests.services.isone_dr.lab import (
    ASSETS,
    METERED,
    NAMESPACE,
    TODAY,
    Lab,
    client,
    correct,
    mw,
    scenario,
    telemetry,
)
from tests.support import Run, command, write_scenario

EVENT = "[{at: 14:00, load_control: {to: north, id: peak, start: 15:00, duration: 2h, cooling_offset: 4F}}]"
FLAWS = "bad_quality: 10%, gaps: {rate: 10%, length: 15m}, corrections: {share: 50%, after: 1h}"


def run(folder, dr="", name="out", shard_size=1000, **keys):
    keys = {"assets": METERED, "start": "2023-07-18 00:00", "duration": "1d", "timeline": EVENT} | keys
    run_plan(load(scenario(folder, dr, **keys)), folder / name, shard_size=shard_size)
    return Run(folder / name)


def loads(result, asset=1):
    return [
        row for row in result.rows("feeds/dr.csv") if (row["id"], row["quantity"]) == (str(asset), "loadMW")
    ]


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    return run(tmp_path_factory.mktemp("day"), "history: 2d")


def test_telemetry_is_the_sum_of_the_assets_meters(day):
    fleets, meters = {row["esiid"]: row["fleet"] for row in day.rows("homes.csv")}, Counter()
    for row in pq.read_table(day.out / "meters.parquet").to_pylist():
        meters[fleets[row["esiid"]], row["time"].isoformat()] += (row["kwh"] - row["received_kwh"]) * 4 / 1000
    for asset, fleet in ((1, "north"), (2, "south")):
        rows = loads(day, asset)
        assert len(rows) == 288
        for first in range(0, 288, 3):
            mean = sum(float(row["value"]) for row in rows[first : first + 3]) / 3
            assert -mean == pytest.approx(meters[fleet, rows[first]["time"]], abs=0.00051)
    for north, south, whole in zip(loads(day), loads(day, 2), day.rows("load.csv"), strict=True):
        assert -float(north["value"]) - float(south["value"]) == pytest.approx(
            float(whole["load_kw"]) / 1000, abs=0.001
        )


def test_generation_is_what_the_panels_take_off_the_load(tmp_path):
    fleet = "[{name: north, homes: 14, house: {solar: %s}}]"
    keys = {"assets": "[{id: 1, homes: north}]", "timeline": "[]"}
    dark, gross = (
        run(tmp_path, fleets=fleet % 0, **keys),
        run(tmp_path, "load: gross", "b", fleets=fleet % 6, **keys),
    )
    rows = run(tmp_path, name="c", fleets=fleet % 6, **keys).rows("feeds/dr.csv")
    assert (rows[1]["value"], 0.05 < max(float(row["value"]) for row in rows[1::2]) < 0.084) == (
        "0.000",
        True,
    )
    for net, gen, without, whole in zip(rows[::2], rows[1::2], loads(dark), loads(gross), strict=True):
        assert abs(mw(net["value"]) - mw(gen["value"]) - mw(without["value"])) <= mw(0.001)
        assert abs(mw(whole["value"]) - mw(without["value"])) <= mw(0.001)


@pytest.mark.parametrize(("date", "count"), [("2023-03-12", 276), ("2023-07-18", 288), ("2023-11-05", 300)])
def test_a_day_has_as_many_points_as_its_hours_allow_and_its_file_is_accepted(tmp_path, date, count):
    result = run(tmp_path, start=f"{date} 00:00", timeline="[]")
    data = (result.out / f"feeds/dr/{date}.xml").read_bytes()
    assert SCHEMA.violation(etree.fromstring(data)[0][0]) is None
    lab = Lab(tmp_path, start="2023-11-06 00:00" if date > "2023-04" else "2023-03-13 00:00")
    assert lab.answer(data).status == "ACK"
    served = [(point.time.isoformat(), point.loadMW) for point in telemetry(lab.service, date)]
    assert served == [(row["time"], mw(row["value"])) for row in loads(result)]
    assert len(set(served)) == count


def test_market_days_are_eastern_in_any_zone_and_a_cut_interval_has_no_point(tmp_path):
    result = run(tmp_path, timezone="America/Chicago", start="2023-07-18 22:02", duration="2h", timeline="[]")
    assert result.summary["markets"]["files"] == [
        "feeds/dr.csv",
        "feeds/dr/2023-07-18.xml",
        "feeds/dr/2023-07-19.xml",
    ]
    assert [row["time"][11:] for row in loads(result)[::22]] == ["23:05:00-04:00", "00:55:00-04:00"]


@pytest.mark.parametrize("keys", [{"assets": ASSETS}, {"duration": "3m"}])
def test_a_run_may_have_no_telemetry(tmp_path, keys):
    result = run(tmp_path, "history: 1h", timeline="[]", **keys)
    assert (result.rows("feeds/dr.csv"), result.summary["markets"]["dr"]["dispatches"]) == ([], [])


def test_shards_make_no_difference(tmp_path):
    whole, cut = (run(tmp_path, f"history: 1d, {FLAWS}", f"out{size}", size) for size in (1000, 10))
    assert whole.summary["markets"] == cut.summary["markets"]
    assert all(
        (whole.out / n).read_bytes() == (cut.out / n).read_bytes() for n in whole.summary["markets"]["files"]
    )


def test_history_and_markets_change_nothing_else(day, tmp_path):
    without = run(tmp_path)
    assert (without.out / "feeds/dr.csv").read_bytes() == (day.out / "feeds/dr.csv").read_bytes()
    assert "1 asset (1) had no baseline" in without.summary["warnings"][0]
    text = (tmp_path / "dr.yaml").read_text()
    (tmp_path / "dr.yaml").write_text(text[text.index("start:") :])
    (tmp_path / "out/feeds/mine.csv").write_text("mine")
    testbed.run(tmp_path / "dr.yaml", tmp_path / "out")
    for name in ("load.csv", "message-log.csv"):
        assert (tmp_path / "out" / name).read_bytes() == (day.out / name).read_bytes()
    assert [path.name for path in (tmp_path / "out/feeds").rglob("*.*")] == ["mine.csv"]


def test_a_feed_file_that_no_run_wrote_is_not_overwritten(tmp_path):
    (tmp_path / "out/feeds").mkdir(parents=True)
    (tmp_path / "out/feeds/dr.csv").write_text("mine")
    with pytest.raises(testbed.InputError, match="would be overwritten"):
        run(tmp_path)


def test_gaps_bad_points_and_late_corrections(day, tmp_path):
    result, truth = run(tmp_path, FLAWS, duration="5d"), {row["time"]: row["value"] for row in loads(day)}
    rows = loads(result) + loads(result, 2)
    first = {(row["id"], row["time"]): row for row in rows if row["revision"] == "0"}
    bad, later = (
        [r for r in first.values() if r["quality"] == "Bad"],
        [r for r in rows if r["revision"] == "1"],
    )
    missing = 2 * 5 * 288 - len(first)
    assert (missing / 2880, len(bad) / len(first)) == pytest.approx((0.1, 0.1), abs=0.03)
    assert len(later) / (missing + len(bad)) == pytest.approx(0.5, abs=0.06)
    assert sum(row["value"] != row["true_value"] for row in bad) > len(bad) / 2
    assert all(row["true_value"] == truth.get(row["time"], row["true_value"]) for row in loads(result))
    for row in later:
        assert first.get((row["id"], row["time"]), {"quality": "Bad"})["quality"] == "Bad"
        assert (row["value"], row["quality"]) == (row["true_value"], "Good")
        assert datetime.fromisoformat(row["available_at"]) - datetime.fromisoformat(row["time"]) == timedelta(
            minutes=65
        )


def test_a_served_testbed_has_the_telemetry_of_a_run(tmp_path):
    result = run(tmp_path, FLAWS)
    lab = Lab(tmp_path, FLAWS, assets=METERED, start="2023-07-18 00:00", duration="1d", timeline=EVENT)
    lab.until("2023-07-19", "00:00")
    in_file = etree.parse(result.out / "feeds/dr/2023-07-18.xml").find(
        f".//{{{NAMESPACE}}}AssetTelemetryCorrection"
    )
    assert [(p.time.isoformat(), p.loadMW, p.loadMWQuality) for p in telemetry(lab.service, TODAY)] == [
        (point.get("time"), mw(point.get("loadMW")), point.get("loadMWQuality")) for point in in_file
    ]


def test_a_telemetry_gap_is_absent_until_corrected_and_a_clients_correction_stands(tmp_path):
    lab = Lab(tmp_path, "corrections: {after: 1h}", assets=METERED)
    lab.until(TODAY, "09:07")
    lab.step(fault={"kind": "telemetry_gap", "to": 1, "duration": "8m"})
    lab.until(TODAY, "09:20")
    assert [point.time.minute for point in telemetry(lab.service, TODAY)] == [0, 15]
    assert len(telemetry(lab.service, TODAY, asset=2)) == 4
    correct(lab.service, TODAY, [("09:05", -7)])
    lab.until(TODAY, "10:15")
    corrections = lab.service.QueryTelemetryCorrections().AssetTelemetryCorrection[0].TelemetryCorrection
    assert [(point.time.minute, point.loadMW == -7) for point in corrections] == [(5, True), (10, False)]
    assert len(telemetry(lab.service, TODAY)) == 15


def test_the_credit_is_the_true_reduction_plus_the_baselines_error(day):
    (dispatch,), (event,) = day.summary["markets"]["dr"]["dispatches"], day.summary["events"]
    assert (dispatch["asset"], dispatch["events"], dispatch["points"]) == (1, ["peak"], 24)
    assert dispatch["true_mw"] == pytest.approx(event["shed_kw"] / 1000, abs=0.0005)
    assert dispatch["credited_mw"] == pytest.approx(
        dispatch["true_mw"] + dispatch["baseline_error_mw"], abs=2e-6
    )
    assert dispatch["baseline_error_mw"] != 0


@pytest.mark.skipif(not browser.CHROMIUM, reason="needs Chromium")
def test_the_report_shows_the_credited_reduction_beside_the_true_one(day):
    (dispatch,) = day.summary["markets"]["dr"]["dispatches"]
    with browser.chromium() as chromium, browser.opened(chromium, day.out / "report.html", width=400) as page:
        cells = page.locator("#market tbody").first.locator("td").all_inner_texts()
        assert [float(cell) for cell in cells[:2]] == [
            round(dispatch[key], 3) for key in ("credited_mw", "true_mw")
        ]
        assert "Market baseline" in page.inner_text("[data-chart=dispatch-1] figcaption")
        assert page.evaluate("document.documentElement.scrollWidth") <= 400


def test_a_scenario_without_markets_does_not_import_them(tmp_path):
    code = f"""
import sys, testbed, testbed.web.listener, testbed.server.store.state_store
testbed.run({str(write_scenario(tmp_path))!r}, {str(tmp_path / "out")!r})
print([name for name in sys.modules if name.startswith("testbed.services.markets")])"""
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "[]\n"
    )


@pytest.mark.parametrize(
    ("keys", "line", "message"),
    [
        ({"users": "[{name: a, roles: {Acme: DDE}}]"}, 2, "'DDE' is not one of DDE Read Only"),
        ({"users": "[{name: a, roles: {}}, {name: a, roles: {}}]"}, 2, "'a' is already used"),
        ({"assets": "[{id: 1, homes: nort}]"}, 4, "did you mean 'north'?"),
        ({"assets": "[{id: 1}, {id: 1}]"}, 4, "id: '1' is already used"),
        ({"assets": "[{id: 1, homes: north}, {id: 2, homes: north-3}]"}, 4, "north-3 is already in asset 1"),
        ({"dr": "gaps: {rate: 1%, length: 7m}"}, 4, "'7m' is not a multiple of 5m"),
        ({"dr": "holidays: labour"}, 4, "did you mean 'labor'?"),
        ({"feeds": "[{service: dr}]"}, 3, "'url' is missing"),
        ({"feeds": "[{service: dr, url: 'localhost:9000'}]"}, 3, "is not a URL"),
        ({"feeds": "[{service: dr, url: 'http://localhost', ids: 3}]"}, 3, "3 is not an asset with homes"),
        (
            {"feeds": "[{service: dr, url: 'http://localhost'}]", "assets": ASSETS},
            3,
            "there is nothing to send",
        ),
        ({"feeds": "[{service: dr, url: 'https://localhost', ca: no.crt}]"}, 3, "no.crt cannot be read"),
        (
            {"feeds": "[{service: dr, url: 'https://localhost', certificate: dr.yaml}]"},
            3,
            "is not a certificate",
        ),
    ],
)
def test_a_mistake_gets_its_line_and_its_cause(tmp_path, keys, line, message):
    with pytest.raises(testbed.InputError) as caught:
        load(scenario(tmp_path, **{"assets": METERED, "users": "[]"} | keys))
    ((_, found, text),) = caught.value.mistakes
    assert (found, message in text) == (line, True), text


@pytest.mark.parametrize("fault", ["kind: telemetry_gap", "kind: http_error, service: dr"])
def test_a_fault_at_a_market_needs_the_market(tmp_path, fault):
    with pytest.raises(testbed.InputError, match=r"needs `markets\.dr`"):
        load(write_scenario(tmp_path, f"timeline: [{{at: 13:00, fault: {{{fault}, duration: 1h}}}}]"))


@pytest.mark.realdata
def test_history_needs_weather_from_before_the_start(shared, tmp_path):
    weather = f"{{file: {shared}/data/weather/houston-hobby-observed-2016.csv}}"
    path = scenario(tmp_path, "history: 21d", assets=METERED, start="2016-01-05 00:00", weather=weather)
    with pytest.raises(testbed.InputError, match="history: needs weather for the time before `start`"):
        load(path)


@pytest.mark.realdata
def test_the_example_runs_and_serves(shared, tmp_path):
    document = yaml.load((shared / "examples/markets.yaml").read_text(), yaml.BaseLoader)
    del document["markets"]["emtr"], document["markets"]["eem"]
    (path := tmp_path / "markets.yaml").write_text(yaml.dump(document))
    done = command("run", path, "--out", tmp_path / "out")
    assert (done.returncode, "Warning" in done.stdout) == (0, False), done.stderr
    (dispatch,) = Run(tmp_path / "out").summary["markets"]["dr"]["dispatches"]
    assert dispatch["credited_mw"] == pytest.approx(dispatch["true_mw"], rel=0.2)
    with testbed.Server(path) as server:
        server.advance(timedelta(hours=17))
        (resource,) = client(server.url, "auditor").QueryResourceIntervalData(day=TODAY).ResourceIntervalData
        credited = [point.energyMarketLoadReduction for point in resource.ResourceIntervalDataPoint[180:204]]
        assert float(sum(credited) / 24) == pytest.approx(dispatch["credited_mw"], abs=1e-6)
        assert client(server.url, "outsider").QueryTelemetry().AssetTelemetry == []
