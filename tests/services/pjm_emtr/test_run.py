"""Meters that balance, read from the files of a run."""

from collections import defaultdict
from datetime import datetime, timedelta
from decimal import Decimal as D

import pytest

import testbed
from testbed.batch.run import run_plan
from testbed.errors import InputError
from testbed.scenario.loader import Overrides, load
from tests.browser import CHROMIUM, chromium, opened
from tests.services.pjm_emtr.lab import Lab, amounts, scenario, valid
from tests.support import Run

ZONES = """[{id: 13, name: <Riverside>, edc: Acme, homes: north, other_load: 1MW, losses: 4%},
    {id: 7, edc: Rival, homes: south, other_load: 2MW}]"""
ACCOUNTS = """[
    {id: 1, type: tie, zone: 13, submitter: Acme, ehv: true, share: 50%},
    {id: 2, type: tie, zone: 13, submitter: Third, counter_party: Acme},
    {id: 3, type: tie, zone: 13, submitter: Acme, counter_party: Rival, from_zone: 7},
    {id: 4, type: gen, zone: 13, submitter: Acme, plant: peaker, capacity: 80kW, above: 600kW, station_service: 2kW},
    {id: 5, type: gen, zone: 13, submitter: Acme, plant: solar, capacity: 300kW},
    {id: 6, type: gen, zone: 13, submitter: Acme, plant: base-load, capacity: 400kW,
     outages: [{start: 2023-07-18 02:00, duration: 90m}]},
    {id: 7, type: tie, zone: 7, submitter: Rival, counter_party: Stranger},
    {id: 8, type: gen, zone: 7, submitter: Rival, plant: peaker, capacity: 3MW, station_service: 0MW}]"""
EVENT = "{at: 14:00, load_control: {to: north, start: 15:00, duration: 2h, cooling_offset: 6F}}"
CORRECTION = "{at: 20:00, correct_meter: {account: 3, month: 2023-07, mwh: 15, rate: 5.00}}"
GRID = {"zones": ZONES, "accounts": ACCOUNTS, "start": "2023-07-18 00:00", "duration": "1d"}
FLAWS = "bad_quality: 10%, gaps: {rate: 20%, length: 2h}, corrections: {share: 70%, after: 3h}"


def ran(folder, emtr="", name="run", **keys):
    testbed.run(scenario(folder, emtr, **GRID | keys), folder / name)
    return Run(folder / name)


def by_account(run):
    found = defaultdict(list)
    for row in run.rows("feeds/emtr.csv"):
        found[int(row["id"])].append(D(row["value"]))
    return found


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    return ran(tmp_path_factory.mktemp("day"), timeline=f"[{EVENT}, {CORRECTION}]")


def test_ties_and_generation_are_the_load_in_every_hour(day):
    meters, kw = by_account(day), [D(row["load_kw"]) for row in day.rows("load.csv")]
    zones = day.rows("feeds/emtr-zones.csv")
    for hour in range(24):
        m = {id_: values[hour] for id_, values in meters.items()}
        riverside, hills = zones[2 * hour : 2 * hour + 2]
        assert m[1] - m[2] + m[3] + m[4] + m[5] + m[6] == D(riverside["load_mwh"])
        assert m[7] + m[8] - m[3] == D(hills["load_mwh"])
        homes = D(riverside["load_mwh"]) / D("1.04") - 1 + D(hills["load_mwh"]) - 2
        assert abs(homes - sum(kw[12 * hour : 12 * hour + 12]) / 12_000) < D("0.0016")
        assert abs(m[1] - 2 * m[3]) <= D("0.002") >= abs(m[2] + m[3])


def test_the_plants(day):
    meters = by_account(day)
    assert meters[6][1:5] == [D("0.380"), D("-0.020"), D("0.180"), D("0.380")]
    assert meters[5][0] == 0 < meters[5][8] < D("0.2") < meters[5][12] <= D("0.3")
    assert (meters[4][2], meters[4][12]) == (D("0.078"), D("-0.002"))
    assert meters[1][0] - meters[2][0] + meters[3][0] == D("0.600")
    assert meters[8][13:20] == [0, 3, 3, 3, 3, 3, 0]
    assert meters[7][14] < 0 < meters[7][13]


def test_an_event_shows_as_less_tie_inflow(day, tmp_path):
    meters, quiet = by_account(day), by_account(ran(tmp_path))
    less = [
        sum(sign * (quiet[id_][hour] - meters[id_][hour]) for id_, sign in ((1, 1), (2, -1), (3, 1)))
        for hour in range(24)
    ]
    assert not any(less[:15])
    assert float(sum(less[15:17])) == pytest.approx(
        day.summary["events"][0]["shed_kwh"] * 1.04 / 1000, abs=0.003
    )
    assert sum(less[15:17]) > D("0.008")
    assert all(meters[id_] == quiet[id_] for id_ in (4, 5, 6))


def test_the_days_files_are_accepted_and_give_the_zones_load(day, tmp_path):
    market = Lab(tmp_path, **GRID | {"start": "2023-07-19 09:00"})
    for name, user in (("", "trader"), ("-2", "third"), ("-3", "rival")):
        valid(data := (day.out / f"feeds/emtr/2023-07-18{name}.xml").read_bytes())
        market.store(data, user)
    zones = day.rows("feeds/emtr-zones.csv")
    for user, own in (("trader", zones[::2]), ("rival", zones[1::2])):
        root = market.download("daily-load", user, start="20230718")
        assert amounts(root, "load_with_losses") == [D(row["load_mwh"]) for row in own]
        assert amounts(root, "derated_loss_adjustment") == [D(row["losses_mwh"]) for row in own]


def test_a_correction_reaches_the_summary(day):
    charges = day.summary["markets"]["emtr"]["charges"]
    assert [(one["party"], one["correction_charge"], one["charge_or_credit"]) for one in charges] == [
        ("Acme", "75.00", "CR"),
        ("Rival", "-75.00", "CH"),
    ]
    assert D(charges[0]["revised_total"]) == sum(by_account(day)[3]) + 15


@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
def test_the_report_draws_the_zone(day):
    with chromium() as browser, opened(browser, day.out / "report.html") as page:
        chart = page.locator('[data-chart="zone-13"]')
        assert "Tie inflow" in chart.inner_text()
        assert {"<Riverside>", "75.00"} <= set(page.inner_text("#pjm").split())


def test_flaws_are_the_same_in_a_run_in_shards_and_when_served(tmp_path):
    run = ran(tmp_path, FLAWS)
    rows = run.rows("feeds/emtr.csv")
    first = {(row["id"], row["time"]): row for row in rows if row["revision"] == "0"}
    assert 0.65 < len(first) / (8 * 24) < 0.92
    assert any(row["quality"] == "Bad" and row["value"] != row["true_value"] for row in rows)
    corrections = [row for row in rows if row["revision"] == "1"]
    assert len(corrections) > 15
    for row in corrections:
        assert row["value"] == row["true_value"]
        assert first.get((row["id"], row["time"]), {"quality": "Bad"})["quality"] == "Bad"
        assert datetime.fromisoformat(row["available_at"]) - datetime.fromisoformat(row["time"]) == timedelta(
            hours=4
        )
    run_plan(load(scenario(tmp_path, FLAWS, **GRID)), tmp_path / "shards", shard_size=3)
    assert Run(tmp_path / "shards").rows("feeds/emtr.csv") == rows
    served = Lab(tmp_path, FLAWS, **GRID)
    served.until("2023-07-19 00:00")
    latest = {row["time"]: D(row["value"]) for row in rows if row["id"] == "1"}
    assert served.stored(1) == [latest[time] for time in sorted(latest)]


def test_a_day_is_split_where_the_size_limit_demands(tmp_path):
    ties = [f"{{id: {2**63 - 1 - n}, type: tie, zone: 13, submitter: Acme}}" for n in range(220)]
    keys = {"zones": "[{id: 13, edc: Acme, other_load: 999000MW}]", "accounts": f"[{', '.join(ties)}]"}
    run = ran(tmp_path, **keys, start="2023-11-04 23:30", duration="25h30m")
    files = sorted((run.out / "feeds/emtr").iterdir())
    assert [file.name for file in files] == ["2023-11-05-2.xml", "2023-11-05.xml"]
    assert 1_040_000 < files[1].stat().st_size <= 1_048_576
    market = Lab(tmp_path, **keys, start="2023-11-06 09:00")
    assert [len(market.upload(file.read_bytes())) >= 150 for file in files] == [False, True]
    assert amounts(market.download("daily-load", start="20231105"), "actual_nmi") == [999_000] * 25
    keys["accounts"] = f"[{ties[0]}]"
    run = ran(tmp_path, **keys, start="2023-11-05 00:00", duration="1h")
    assert [file.name for file in (run.out / "feeds/emtr").iterdir()] == ["2023-11-05.xml"]
    assert "10,000 MWh or more" in run.summary["warnings"][0]


TIE = "{id: 1, type: tie, zone: 13, submitter: Acme"
SOURCE = "{id: 7, type: tie, zone: 7, submitter: Rival"


@pytest.mark.parametrize(
    ("accounts", "said"),
    [
        ("{id: 1, type: gen, zone: 13, submitter: Acme}", "zone 13 needs a tie"),
        (f"{TIE}, share: 60%}}", "come to 60%, not 100%"),
        (f"{TIE}}}, {TIE}}}", "'1' is already used"),
        (f"{TIE}, plant: solar}}", "plant: does not apply to a tie"),
        (f"{TIE}, from_zone: 31}}", "31 is not one of `zones`"),
        (f"{TIE}, owners: {{A: 50%, B: 40%}}}}", "come to 90%"),
        (f"{TIE}, counter_party: Rival}}", "add `from_zone: 7`"),
        (f"{TIE}, from_zone: 7}}", "needs Rival, that zone's EDC"),
        (f"{TIE}, reported_to: Third}}", "must be reported to Acme"),
        (f"{TIE}, terminate: 2023-07-01}}, {{id: 2, type: tie, zone: 13, submitter: Acme, effective: 2023-07-03}}",
         "no tie in effect on 2023-07-02"),
        (f"{TIE}}}, {{id: 2, type: gen, zone: 13, submitter: Acme, plant: solar}}", "needs `capacity`"),
        (f"{TIE}, counter_party: Rival, from_zone: 7}}, {{id: 2, type: tie, zone: 7, submitter: Rival,"
         " counter_party: Acme, from_zone: 13}", "in a ring"),
    ],
)  # fmt: skip
def test_a_network_that_cannot_balance_is_one_mistake(tmp_path, accounts, said):
    with pytest.raises(InputError) as caught:
        load(scenario(tmp_path, zones=ZONES, accounts=f"[{accounts}, {SOURCE}}}]"))
    (mistake,) = caught.value.mistakes
    assert said in mistake.message
    assert mistake.line


@pytest.mark.realdata
def test_the_shared_example_balances(shared, tmp_path):
    run_plan(load(shared / "examples/markets.yaml", Overrides(homes=20)), tmp_path / "out")
    run = Run(tmp_path / "out")
    meters, kw = by_account(run), [D(row["load_kw"]) for row in run.rows("load.csv")]
    assert set(meters) == {1301, 1307, 1308}
    for hour, values in enumerate(zip(*meters.values(), strict=True)):
        assert abs(sum(values) - sum(kw[12 * hour : 12 * hour + 12]) / 12_000) < D("0.00051")
    assert (hour, run.summary["warnings"]) == (47, [])


def test_other_ties_carry_the_share_of_one_that_has_ended(tmp_path):
    accounts = (
        f"[{TIE}, share: 75%, terminate: 2023-07-18}}, {{id: 2, type: tie, zone: 13, submitter: Acme}}]"
    )
    zones = "[{id: 13, edc: Acme, other_load: 4MW}]"
    run = ran(tmp_path, zones=zones, accounts=accounts, start="2023-07-18 23:00", duration="2h30m")
    assert by_account(run) == {1: [3], 2: [1, 4]}


def test_a_service_with_only_uploads_runs(tmp_path):
    run = ran(tmp_path, zones="[{id: 13, edc: Acme}]", accounts=f"[{TIE}}}]", duration="2h")
    assert (run.rows("feeds/emtr.csv"), run.summary["markets"]["emtr"]["accounts"]) == ([], [])


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("ids: 99", "99 is not an account with a meter"),
        ("party: Acne", "did you mean 'Acme'"),
        ("upload: load-values, ids: 1", "1 is not a zone with load"),
        ("upload: load-values, party: Third", "Third submits no zone with load"),
    ],
)
def test_a_feed_names_what_there_is_to_send(tmp_path, keys, said):
    with pytest.raises(InputError, match=said):
        load(scenario(tmp_path, feeds=f'[{{service: emtr, url: "http://127.0.0.1:9000/", {keys}}}]', **GRID))


def test_the_zones_load_is_written_as_uploads_that_its_distributors_can_post(day, tmp_path):
    lab = Lab(tmp_path, zones="[{id: 13, edc: Acme}, {id: 7, edc: Rival}]", start="2023-07-19 09:00")
    for user, zone, name in (("trader", "13", "2023-07-18.xml"), ("rival", "7", "2023-07-18-2.xml")):
        lab.store((day.out / "feeds/emtr-load" / name).read_bytes(), user)
        true = [D(row["load_mwh"]) for row in day.rows("feeds/emtr-zones.csv") if row["zone"] == zone]
        assert amounts(lab.download("daily-load", user, start="20230718"), "company_submitted_load") == true


def test_load_that_no_upload_may_have_is_left_out_with_a_warning_run_after_run(tmp_path):
    zones = "[{id: 13, edc: Acme, other_load: 1MW}, {id: 7, edc: Acme}]"
    accounts = """[{id: 1, type: tie, zone: 13, submitter: Acme}, {id: 2, type: tie, zone: 7, submitter: Acme},
        {id: 3, type: gen, zone: 7, submitter: Acme, plant: base-load, capacity: 1MW}]"""
    for _ in range(2):
        run = ran(tmp_path, zones=zones, accounts=accounts, duration="2h")
    assert valid((run.out / "feeds/emtr-load/2023-07-18.xml").read_bytes()).xpath("//zone_id/text()") == [
        "13"
    ]
    (warning,) = run.summary["warnings"]
    assert warning.startswith("eMTR zone 7 has 2 hours whose load is not above 0")


@pytest.mark.parametrize(("date", "mwh"), [("2023-07-03", 1), ("2023-07-04", 0), ("2023-07-08", 0)])
def test_a_peaker_without_a_threshold_runs_only_on_business_days(tmp_path, date, mwh):
    accounts = """[{id: 1, type: tie, zone: 13, submitter: Acme},
        {id: 2, type: gen, zone: 13, submitter: Acme, plant: peaker, capacity: 1MW, station_service: 0MW}]"""
    lab = Lab(tmp_path, accounts=accounts, start=f"{date} 15:00")
    lab.until(f"{date} 16:00")
    assert lab.stored(2, date) == [mwh]
