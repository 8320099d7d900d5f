"""`testbed sweep`, held against single runs."""

import csv
import json
from statistics import stdev

import pytest
from lxml import html
from typer.testing import CliRunner

import testbed
from testbed.batch import sweep
from testbed.cli import app
from testbed.reports.sweep.results import Estimate
from tests import support
from tests.batch.helpers import fleet, scenario, write_prices
from tests.browser import CHROMIUM, chromium, opened
from tests.manual.terminal import Terminal

FLAGS = ["--set", "peak.cooling_offset=2F,4F", "--set", "peak.start=13:00,15:00"]


@pytest.fixture
def path(tmp_path):
    write_prices(tmp_path, 50, 2000, 50, 50, 2000, 50, 50, 50)
    step = "at: 12:00, load_control: {id: peak, start: 13:00, duration: 1h, cooling_offset: 1F}"
    text = scenario(step, fleets=[fleet(20)], duration="8h", seed=5, prices="{file: prices.csv, send: false}")
    return support.write_scenario(tmp_path, text)


def swept(path, *flags):
    arguments = ["sweep", str(path), "--out", str(path.with_name("out")), *flags]
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def rows(path):
    with (path.with_name("out") / "sweep.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def page(path):
    return html.parse(path.with_name("out") / "report.html").getroot()


def test_each_row_is_a_run_and_the_page_has_its_points(path):
    assert swept(path, *FLAGS, "--seeds", "2").exit_code == 0
    table = rows(path)
    assert [row["seed"] for row in table] == ["5", "6"] * 4
    for row in table[::3]:
        summary = testbed.run(path, seed=int(row["seed"]), set={key: row[key] for key in list(row)[:2]})
        expected = {"peak_kw": summary["peak_kw"], **summary["totals"]}
        assert {key: json.loads(row[key] or "null") for key in expected} == expected
    table = [row | {"share": float(row["rebound_kwh"]) / float(row["shed_kwh"])} for row in table]
    signs = {"shed_kwh": 1, "share": -1, "discomfort_degree_hours": -1, "cost_saving_usd": 1}
    scores = [
        [sign * (float(one[key]) + float(other[key])) for key, sign in signs.items()]
        for one, other in zip(table[::2], table[1::2], strict=True)
    ]
    beaten = [any(other != own and all(map(float.__ge__, other, own)) for other in scores) for own in scores]
    assert [
        row.get("class") is None for row in page(path).xpath("//*[@id='points']//tr[th/@scope]")
    ] == beaten
    assert "±" in page(path).get_element_by_id("points").text_content()


def test_workers_give_the_same_table_and_one_seed_claims_no_interval(path):
    assert "One seed, so no intervals" in swept(path, *FLAGS).stdout
    done = support.command("sweep", path, *FLAGS, "--workers", 2, "--out", path.parent / "dask/out")
    assert (done.returncode, rows(path.parent / "dask/x")) == (0, rows(path))
    assert "±" not in page(path).get_element_by_id("points").text_content()


def test_an_interrupted_sweep_goes_on_unless_an_input_has_changed(path, monkeypatch):
    made, run_plan = [], sweep.run_plan

    def counting(plan, *arguments, **keywords):
        made.append(plan)
        if len(made) == 3:
            raise KeyboardInterrupt
        return run_plan(plan, *arguments, **keywords)

    monkeypatch.setattr(sweep, "run_plan", counting)
    assert swept(path, *FLAGS).exit_code == 130
    assert "2 of 4 runs were finished by an earlier sweep" in swept(path, *FLAGS).stdout
    assert (len(made), len(rows(path))) == (5, 4)
    write_prices(path.parent, *[60] * 8)
    swept(path, *FLAGS)
    assert len(made) == 9


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--set", "peak.cooling_offset=2F,4F,90F"], "'90F' is out of range"),
        (["--set", "peak.cooling_offset=2F,,4F"], "an empty or a repeated value"),
        (["--set", "peak.cooling_offset"], "needs a key and a value"),
        ([*FLAGS, "--seeds", "2000"], "8,000 runs, past the limit of 5,000"),
    ],
)
def test_every_point_is_checked_before_any_runs(path, flags, message):
    with pytest.raises(testbed.InputError, match=message):
        swept(path, *flags)
    assert not path.with_name("out").exists()


@pytest.mark.parametrize(
    ("seeds", "factor"), [(2, 12.706), (7, 2.447), (10, 2.262), (16, 2.131), (31, 2.042)]
)
def test_intervals_have_the_factors_of_students_table(seeds, factor):
    assert Estimate.of(range(seeds)).margin == pytest.approx(
        factor * stdev(range(seeds)) / seeds**0.5, rel=0.002
    )


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_the_manuals_sweep_is_drawn_on_a_phone(tmp_path):
    with Terminal(tmp_path) as terminal:
        assert "Means of 3 seeds" in terminal.follow("sweeps", "testbed sweep")
    with chromium() as browser, opened(browser, tmp_path / "out/sweep/report.html", width=375) as shown:
        assert shown.locator(".scatterlayer .point").count() == 3 * 4
        assert shown.evaluate("document.documentElement.scrollWidth") == 375


def test_the_seed_is_not_a_key_to_sweep(tmp_path):
    done = support.command("sweep", "one-home", "--set", "seed=1,2", "--out", tmp_path / "out")
    assert done.returncode == 2
    assert "use --seeds N" in done.stderr
