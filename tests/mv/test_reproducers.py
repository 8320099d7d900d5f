"""The inputs on which release 0.2.0 was wrong, each held to a relation that outlasts a change of the house model."""

from functools import cache
from pathlib import Path

import pytest

import testbed
from tests import support
from tests.batch.helpers import column, saved_kw

FOLDER = Path(__file__).with_name("reproducers")


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    @cache
    def play(name, *edits):
        folder, text = tmp_path_factory.mktemp(name), (FOLDER / f"{name}.yaml").read_text()
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        (folder / "scenario.yaml").write_text(text)
        testbed.run(folder / "scenario.yaml", folder / "out")
        return support.Run(folder / "out")

    return play


def events(run):
    return {event["id"]: event for event in run.summary["events"]}


def test_default_classes_are_those_that_one_would_write(played):
    default, explicit = played("default-classes"), played("explicit-classes")
    assert default.summary["events"] == explicit.summary["events"]
    assert default.rows("message-log.csv") == explicit.rows("message-log.csv")
    assert default.summary["warnings"] == []


def test_an_event_beside_another_is_credited_as_when_it_runs_alone(played):
    alone = played("explicit-classes", ("  - {at: 14:00, load_control: {id: cool", "  # "))
    tanks = events(played("explicit-classes"))["tanks"]
    assert tanks["shed_kw"] == events(alone)["tanks"]["shed_kw"] > 0
    assert tanks["shed_kwh"] == pytest.approx(sum(saved_kw(alone, "16:00", "18:00")) / 12, abs=0.001)


def test_an_event_that_supersedes_another_is_named_with_it(played):
    run = played("default-classes", ("duty_cycle: 0", "duty_cycle: 0, classes: all"))
    cool, tanks = events(run).values()
    assert (cool["superseded_by"], cool["shed_kwh"], tanks["superseded_by"]) == (["tanks"], 0, [])
    assert "event cool was superseded at 100 devices by event tanks" in run.summary["warnings"][0]
    assert tanks["took_part"] == tanks["started"] - 100


def test_an_event_that_no_device_took_has_no_effect(played):
    run = played("no-effect")
    pools = events(run)["pools"]
    assert [pools[key] for key in ("shed_kw", "rebound_kwh", "bill_saving_usd", "took_part")] == [0] * 4
    assert run.summary["expectations"] == {"passed": 0, "failed": 1}


def test_energy_without_a_price_is_not_free(played):
    summary = played("no-effect").summary
    assert summary["bill_usd"] is summary["totals"]["bill_saving_usd"] is None
    assert "100 homes, for want of a price in 1 h of the run: 2023-08-10 23:00 to" in summary["warnings"][0]


def test_events_that_share_some_homes_shed_what_the_load_shows(played):
    run = played("overlap")
    shed = sum(saved_kw(run, "16:00", "18:00")) / 12
    assert run.summary["totals"]["shed_kwh"] == pytest.approx(shed, abs=0.001)
    assert sum(event["shed_kwh"] for event in run.summary["events"]) == pytest.approx(shed, abs=0.001)


def test_rotation_has_one_saving_everywhere(played, tmp_path):
    run = played("rotation")
    saving = 0.15 * sum(saved_kw(run)) / 12
    assert run.summary["totals"]["bill_saving_usd"] == pytest.approx(saving, abs=0.001)
    done = support.command("run", FOLDER / "rotation.yaml", "--out", tmp_path / "again")
    support.command("compare", run.out, tmp_path / "again", "--out", tmp_path / "both")
    pages = [(folder / "report.html").read_text(encoding="utf-8") for folder in (run.out, tmp_path / "both")]
    for figure in (f"${saving:.2f}", f"{run.summary['totals']['shed_kwh']:,.0f}"):
        assert all(f">{figure}" in page for page in pages)
    assert f"Saved ${saving:.2f} on bills" in done.stdout


def test_each_of_four_groups_is_credited_with_its_own_shed(played):
    run = played("stagger")
    whole = sum(saved_kw(run, "16:00", "17:00")) / 12
    first_hours = [event["shed_by_hour_kw"][0] for event in run.summary["events"]]
    assert sum(first_hours) == pytest.approx(whole, abs=0.001)
    assert first_hours == pytest.approx([whole / 4] * 4, rel=0.25)
    assert [len(event["shed_by_hour_kw"]) for event in run.summary["events"]] == [3, 4, 4, 5]
    assert {event["homes_taking_part"] for event in run.summary["events"]} == {100}


def test_one_meter_that_misses_a_cancellation_hardly_changes_the_shed(played):
    missed = events(played("cancel-miss"))["cool"]
    heard = events(played("cancel-miss", ("  - {at: 15:50", "  # ")))["cool"]
    assert missed["shed_kw"] == pytest.approx(heard["shed_kw"], rel=0.05)
    assert missed["end"][:16] == heard["end"][:16] == "2023-08-10T16:00"


def test_the_standing_price_resumes_and_is_billed(played):
    run = played("bill")
    rows = run.rows("load.csv")
    prices = [0.45 if "2023-08-10T16" <= row["time"] < "2023-08-10T19" else 0.10 for row in rows]
    bill = sum(price * kw for price, kw in zip(prices, column(run, "load_kw"), strict=True)) / 12
    assert column(run, "price") == prices
    assert run.summary["bill_usd"] == pytest.approx(bill, abs=0.01)


@pytest.mark.realdata
def test_rolling_outages_in_the_storm_of_2021_have_an_effect(played, shared):
    run = played("winter-storm", ("DATA", str(shared / "data")), ("homes: 150", "homes: 40"))
    totals, cuts = run.summary["totals"], run.summary["events"]
    (dark,), rolling = ([one for one in cuts if (one["id"] == "dark-off") == long] for long in (True, False))
    assert totals["unserved_kwh"] == pytest.approx(sum(one["unserved_kwh"] for one in cuts), abs=0.001)
    assert all(one["unserved_kwh"] > 0 and one["rebound_kw"] > 0 for one in cuts)
    assert (
        totals["coldest_home_c"]
        == dark["coldest_home_c"]
        < min(10, *(one["coldest_home_c"] for one in rolling))
    )
    assert totals["cost_saving_usd"] > 0
