"""A run closes its days one by one, and must come to what a server does, which works each answer out afresh."""

import io
import socket
import tempfile
from datetime import date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import testbed
from testbed.ami.retention import Archive
from testbed.batch import preflight
from testbed.batch.run import run_plan
from testbed.errors import SurroundingsError
from testbed.mv.day_types import Calendar
from testbed.scenario.dr import Baseline
from testbed.scenario.loader import load
from testbed.services.isone_dr.baselines import Baselines
from testbed.services.isone_dr.store import GOOD, METERED, STEP, TelemetryStore
from testbed.services.markets.spool import Spool
from tests.services.isone_dr import lab
from tests.support import Run, write_scenario

FLAWS = "bad_quality: 20%, gaps: {rate: 10%, length: 1h}, corrections: {share: 70%, after: 26h}"
EVENTS = """[
  {at: 2023-11-03 20:00, load_control: {id: at midnight, to: north, start: 23:00, duration: 3h, cooling_offset: 4F}},
  {at: 2023-11-04 02:10, load_control: {id: in its wake, to: north, duration: 23h, cooling_offset: 2F}},
  {at: 2023-11-05 02:30, load_control: {id: past the end, duration: 20h, cooling_offset: 3F}}]"""


@pytest.mark.parametrize("baseline", ["weekdays: 1", "method: 90/10, first_days: 1, updates: daily"])
def test_the_credits_are_those_that_a_server_gives_at_the_end(tmp_path, baseline):
    dr = f"history: 2d, holidays: [2023-11-01, 2023-11-03], baseline: {{{baseline}}}, {FLAWS}"
    keys = {"assets": lab.METERED, "start": "2023-11-03 09:02", "duration": "52h", "timeline": EVENTS}
    served = lab.Lab(tmp_path, dr, **keys)
    summary = testbed.run(tmp_path / "dr.yaml", tmp_path / "out")
    served.until("2023-11-05", "12:02")
    credited = {}
    for dispatch in summary["markets"]["dr"]["dispatches"]:
        start, end = (datetime.fromisoformat(dispatch[key]) for key in ("start", "end"))
        points = [
            point
            for day in (3, 4, 5)
            for answer in [
                served.service.QueryAssetIntervalData(day=date(2023, 11, day), assetId=dispatch["asset"])
            ]
            for point in answer.AssetIntervalData[0].AssetIntervalDataPoint
            if start <= point.time < end
        ]
        earned = [
            point.energyMarketLoadReduction + point.energyMarketNetSupply
            for point in points
            if point.energyMarketLoadReduction is not None
        ]
        adjustments = [-point.baselineAdjustment for point in points if point.baselineAdjustment is not None]
        assert dispatch["uncredited_points"] == len(points) - len(earned) < len(points)
        assert dispatch["credited_mwh"] == pytest.approx(float(sum(earned) / 12), abs=1e-6)
        assert dispatch["adjustment_mw"] == pytest.approx(float(np.mean(adjustments)), abs=1e-6)
        credited[dispatch["asset"], *dispatch["events"]] = dispatch["points"]
    assert credited == {
        (1, "at midnight"): 36,
        (1, "in its wake"): 23 * 12,
        (1, "past the end"): 114,
        (2, "past the end"): 114,
    }
    arrivals = [
        datetime.fromisoformat(row["available_at"]) for row in Run(tmp_path / "out").rows("feeds/dr.csv")
    ]
    assert arrivals == sorted(arrivals)


@given(
    st.lists(
        st.tuples(st.sampled_from(["clean", "clean", "excluded", "absent"]), st.integers(-99, 0)), max_size=30
    ),
    st.fixed_dictionaries(
        {
            "weekdays": st.integers(1, 4),
            "weekend_days": st.integers(1, 2),
            "weekday_lookback": st.integers(1, 9),
            "fill": st.booleans(),
        }
    ),
)
def test_a_running_baseline_forgets_only_what_it_cannot_need(days, settings):
    store, first = TelemetryStore(Archive()), date(2023, 6, 20)
    baselines = Baselines(Baseline.model_construct(**settings), store, Calendar(None, "monday"))
    excluded = {first + timedelta(n) for n, (kind, _) in enumerate(days) if kind == "excluded"}
    running = baselines.running(1, excluded)
    for n, (kind, kw) in enumerate(days):
        day = first + timedelta(n)
        np.testing.assert_array_equal(running.of(day), baselines.unadjusted(1, day, day, excluded))
        if kind != "absent":
            store.put(1, day, METERED, np.tile(np.int32([kw, 0, GOOD, GOOD]), (288, 1)))
        running.add(day)


@given(st.lists(st.sets(st.integers(0, 700), max_size=5), max_size=5), st.integers(-500, 200_000))
def test_a_spool_adds_up_what_it_is_given_in_any_order(shards, start):
    spool, expected = Spool(io.BytesIO(), 0, STEP, np.int64, (1, 2)), {}
    for number, places in enumerate(shards):
        times = np.array(sorted(places), np.int64) * STEP
        spool.add(times, np.tile([1, number], (len(times), 1, 1)))
        expected |= {time: expected.get(time, 0) + number for time in times.tolist()}
    times, (values,) = spool.column(1, start, 200_100)
    assert [*zip(times, values, strict=True)] == sorted(
        one for one in expected.items() if start <= one[0] < 200_100
    )


def test_a_month_is_charged_on_all_of_its_days_after_they_are_closed(tmp_path):
    text = """
    start: 2023-06-29 00:00
    duration: 3d
    timezone: America/New_York
    markets:
      emtr:
        zones: [{id: 1, edc: Acme, other_load: 1MW}]
        accounts: [{id: 7, type: tie, zone: 1, submitter: Acme}]
    timeline:
      - {at: 2023-07-01 09:00, correct_meter: {account: 7, month: 2023-07, mwh: 1, rate: 1}}
      - {at: 2023-07-01 09:00, correct_meter: {account: 7, month: 2023-06, mwh: 1, rate: 1}}
      - {at: 2023-07-01 09:00, correct_meter: {account: 7, month: 2023-05, mwh: 1, rate: 1}}
    """
    charges = testbed.run(write_scenario(tmp_path, text))["markets"]["emtr"]["charges"]
    assert [(line["month"], line["original_total"]) for line in charges] == [
        ("2023-05", "0.000"),
        ("2023-06", "48.000"),
        ("2023-07", "24.000"),
    ]


@pytest.fixture
def closed_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@pytest.mark.parametrize("history", ["0d", "4d"])
def test_the_estimate_counts_the_temporary_files(tmp_path, monkeypatch, closed_port, history):
    def kept(**options):
        return tempfile.NamedTemporaryFile(delete=False, dir=tmp_path / "kept")

    monkeypatch.setattr("testbed.services.markets.output.TemporaryFile", kept)
    (tmp_path / "kept").mkdir()
    text = """
    duration: 6h
    fleets: [{name: city, homes: 20, agreements: acme}]
    timeline: [{at: +0s, repeat: {every: 30m}, load_control: {duration: 15m, cooling_offset: 2F}}]
    """
    without = preflight.bytes_needed(load(write_scenario(tmp_path, text)), detailed=False)
    assets = ", ".join(f"{{id: {n}, homes: city-{n}}}" for n in range(1, 21))
    ties = ", ".join(f"{{id: {n}, type: tie, zone: 1, submitter: Acme}}" for n in range(20))
    feeds = ", ".join(f"{{service: {name}, url: '{closed_port}', retries: 0}}" for name in ("dr", "emtr"))
    text += f"""markets:
      dr: {{history: {history}, assets: [{assets}], bad_quality: 30%, corrections: {{after: 5m}}}}
      emtr: {{zones: [{{id: 1, edc: Acme, homes: city}}], accounts: [{ties}]}}
      feeds: [{feeds}]
    """
    plan = load(write_scenario(tmp_path, text))
    run_plan(plan, out := tmp_path / "out", detailed=False)
    files = [*out.glob("feeds/**/*.*"), out / "summary.json", *(tmp_path / "kept").iterdir()]
    assert (
        1
        < (preflight.bytes_needed(plan, detailed=False) - without) / sum(one.stat().st_size for one in files)
        < 1.3
    )


def test_a_run_without_a_folder_says_that_it_could_not_write(tmp_path, monkeypatch):
    path = lab.scenario(tmp_path, assets=lab.METERED)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(SurroundingsError, match=r"temporary files.*No such file"):
        testbed.run(path)
