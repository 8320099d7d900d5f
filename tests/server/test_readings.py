"""A home's readings over HTTP: SMT's layout, against SMT's own files and a run's, and how long they are kept."""

from datetime import date, datetime

import numpy as np
import pyarrow.parquet
import pytest
from hypothesis import given
from hypothesis import strategies as st

import testbed
from testbed.scenario.loader import load
from testbed.server import readings
from testbed.server.readings import RecentReadings, days_kept
from testbed.server.session import Session
from testbed.services.smt.usage_export import usage_csv
from testbed.world.metering import Reading
from testbed.world.replay import UNREAD
from tests.inputs import exports
from tests.services.smt.lab import OAK, table
from tests.support import write_scenario

DAY = 86_400


def exported(folder, text, seconds):
    """The first home's file, from a server's session in this process."""
    session = Session(load(write_scenario(folder, text)))
    session.simulation.advance(session.now + seconds)
    return usage_csv(session.plan.population.esiids[0], session.readings_of(0))


def without_revision(lines):
    return [(cells := line.split(","))[:2] + cells[3:] for line in lines]


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("name", "first", "hours"),
    [("smt-2022-03.csv", "2022-03-12", 71), ("smt-2022-07-to-11.csv", "2022-11-05", 73)],
)
def test_a_replayed_export_comes_back_as_smt_wrote_it_across_a_clock_change(
    shared, tmp_path, name, first, hours
):
    file = shared / "data/usage" / name
    home = f'homes: [{{name: oak, esiid: "10000000000000001", usage: {{file: {file}}}}}]'
    header, *ours = exported(tmp_path, f"start: {first}\n{home}", hours * 3600).decode().splitlines()
    theirs = file.read_text().splitlines()
    at = next(
        n for n, line in enumerate(theirs) if line.split(",")[1] == f"{date.fromisoformat(first):%m/%d/%Y}"
    )
    assert (header, len(ours)) == (theirs[0], 288 if hours < 72 else 292)
    assert without_revision(ours) == without_revision(theirs[at : at + len(ours)])


@pytest.mark.parametrize(("first", "count"), [("2023-03-12", 92), ("2023-11-05", 100)])
def test_our_reader_reads_back_gaps_surplus_and_clock_changes(tmp_path, first, count):
    delivered = [0, 10_000, 40_000, 1000, None, *exports.ramp(count - 5)]
    received = [0] * 40 + [250] * (count - 40)
    (tmp_path / "in.csv").write_text(exports.smt(delivered, received, first))
    scenario = f"start: {first}\ntimezone: America/Chicago\nhomes: [{{name: oak, usage: {{file: in.csv}}}}]"
    (tmp_path / "out.csv").write_bytes(exported(tmp_path, scenario, count * 900))
    given, back = (exports.usage(tmp_path / name, first, count // 4) for name in ("in.csv", "out.csv"))
    assert exports.watt_hours(back, first, count) == exports.watt_hours(given, first, count)
    assert back.gaps(back.first, back.end) == given.gaps(given.first, given.end) != []


def test_the_readings_are_a_replay_s_and_add_up_to_the_register(server, call, tmp_path):
    server.advance(3600)
    server.step(load_control={"duration": "1h", "cooling_offset": "3C"})
    server.step(fault={"kind": "power_outage", "share": "50%", "duration": "20m"})
    server.advance(2 * 3600)
    (tmp_path / "recording.yaml").write_bytes(call("GET", "/api/recording").content)
    testbed.run(tmp_path / "recording.yaml", tmp_path / "out")
    run = pyarrow.parquet.read_table(tmp_path / "out/meters.parquet").to_pylist()
    for home in server.homes():
        kwh = [float(row["USAGE_KWH"]) for row in server.usage(home["name"])]
        assert kwh == pytest.approx([row["kwh"] for row in run if row["esiid"] == home["esiid"]], abs=0.001)
        assert (len(kwh), sum(kwh)) == (12, pytest.approx(home["delivered_kwh"], abs=0.0006))


def test_from_and_to_choose_intervals_that_have_ended(server, call):
    def starts(query):
        rows = table(call("GET", f"/api/homes/{OAK[0]}/usage?{query}").content)
        return [f"{row['USAGE_DATE'][3:5]} {row['USAGE_START_TIME']}" for row in rows]

    server.advance(899)
    assert starts("") == []
    server.advance(1 + 12 * 3600)
    assert (starts("to=2023-08-01")[-1], starts("from=2023-08-02")) == ("01 23:45", ["02 00:00"])
    assert starts("from=2023-08-01T12:01&to=2023-08-01 12:45") == ["01 12:15", "01 12:30"]
    assert starts("from=2023-08-01T17:00:00.123Z&to=2023-08-01T19:15:00+02:00") == ["01 12:00"]
    assert (len(starts("from=2020-01-01")), starts("from=2024-01-01")) == (49, [])
    noon = datetime.fromisoformat("2023-08-01T12:00-05:00")
    assert len(server.usage("oak", noon, date(2023, 8, 1))) == 48
    for query, why in [("from=yesterday", "from: 'yesterday' is not a time"), ("to=15:00", "needs a date")]:
        assert why in call("GET", f"/api/homes/oak/usage?{query}").json()["detail"]
    with pytest.raises(testbed.InputError, match="is not after"):
        server.usage("oak", "2023-08-03", "2023-08-01")
    with pytest.raises(testbed.InputError, match="did you mean 'oak'"):
        server.usage("oka")


def test_the_file_is_in_central_time_and_leaves_out_an_interval_that_began_before_the_start(tmp_path):
    (row,) = table(exported(tmp_path, "start: 2023-08-01 12:07\ntimezone: America/New_York", 23 * 60))
    assert (row["USAGE_START_TIME"], row["REVISION_DATE"]) == ("11:15", "08/01/2023 11:30:00")


def test_only_a_fault_that_names_the_export_strikes_it(server, call):
    server.advance(3600)
    server.step(fault={"kind": "http_error", "count": 1})
    whole = call("GET", "/api/homes/oak/usage")
    assert (whole.status_code, server.requests()) == (200, [])
    for kind in ("smt_error", "malformed_response"):
        server.step(fault={"kind": kind, "count": 1, "operation": "usageExport"})
    failed, cut, again = (call("GET", "/api/homes/oak/usage") for _ in range(3))
    assert (failed.status_code, cut.content, again.content) == (
        500,
        whole.content[: len(whole.content) // 2],
        whole.content,
    )
    assert [(one["operation"], one["status"]) for one in server.requests()] == [
        ("usageExport", "fault"),
        ("usageExport", "ACK"),
    ]


def test_a_larger_fleet_is_kept_for_fewer_days():
    assert [days_kept(homes) for homes in (1, 7400, 10_000, 50_000, 1_000_000)] == [45, 45, 33, 6, 2]


@given(
    st.lists(st.tuples(st.integers(0, 10**7) | st.just(UNREAD), st.integers(0, 200)), min_size=1, max_size=20)
)
def test_the_latest_days_are_kept_in_the_same_memory_and_add_up(pattern):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(readings, "MOST_DAYS", 2)
        kept = RecentReadings(1)
    counted = (pattern * 250)[:250]
    for n, (taken, given_) in enumerate(counted):
        flows = np.array([taken], np.int32), np.array([given_], np.int32) if given_ else None
        kept.add(Reading(900 * n, *flows, *flows))
    found = kept.of(0, 900 * 250 - 1)
    assert found.starts == range(900 * 57, 900 * 249, 900)
    delivered, received = np.array(counted[57:249]).T
    assert ((found.delivered == UNREAD) == (delivered == UNREAD)).all()
    assert abs(found.delivered[delivered >= 0].sum() - delivered[delivered >= 0].sum() / 60) <= 1
    assert abs((0 if found.received is None else found.received.sum()) - received.sum() / 60) <= 1
