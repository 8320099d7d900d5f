import csv
import json
import re
import shutil
from base64 import b64decode
from pathlib import Path

import numpy as np
import pytest
from lxml import html
from typer.testing import CliRunner

import testbed
from testbed.cli import app
from testbed.errors import InputError
from tests.batch.helpers import fleet, scenario, write_prices
from tests.browser import CHROMIUM, chromium, opened
from tests.manual.pages import block
from tests.manual.terminal import Terminal
from tests.support import ROOT, run, write_scenario

RELEASED = Path(__file__).with_name("released")
OFFSET = "at: 12:00, load_control: {start: 12:30, duration: 1h, cooling_offset: 4F}"
HOSTILE = "=1+1</script><img src=x onerror=alert(1)>"


def invoke(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


class Compared:
    def __init__(self, out, *folders):
        self.out, self.printed = out, invoke("compare", *folders, "--out", out)
        with (out / "comparison.csv").open(encoding="utf-8", newline="") as file:
            self.rows = list(csv.DictReader(file))
        self.page = html.fromstring((out / "report.html").read_text(encoding="utf-8"))
        self.data = json.loads(self.page.get_element_by_id("chart-data").text)

    def column(self, key):
        return [float(row[key]) if row[key] else None for row in self.rows]

    def best(self, key):
        return [bool(cell.xpath("strong")) for cell in self.page.xpath(f"//tr[@data-figure='{key}']/td")]

    def series(self, chart, number):
        return np.frombuffer(b64decode(self.data["charts"][chart]["series"][f"run-{number}"]), "<f4")


def town(folder, name, *steps, fleets=None, **keys):
    return run(folder, scenario(*steps, fleets=fleets or [fleet(20)], **{"duration": "5h"} | keys), name)


@pytest.fixture(scope="module")
def offset(tmp_path_factory):
    return town(tmp_path_factory.mktemp("runs"), "offset", OFFSET)


def test_the_manuals_commands_print_its_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    manual = (ROOT / "docs/comparing.md").read_text(encoding="utf-8")
    with Terminal(tmp_path) as terminal:
        printed = terminal.follow("comparing", "testbed compare")
    assert printed.endswith(
        block("comparing", "Saved on bills").text + "Report: out/comparison/report.html\n"
    )

    again = Compared(Path("out/comparison"), "out/offset", "out/precool", "out/comparison", "out/cycling")
    assert again.best("shed_kw") == [False, True, False]
    assert again.best("bill_saving_usd") == [False, False, True]
    assert again.best("least_shed_kw") == again.best("discomfort_degree_hours") == [False, False, True]
    assert again.column("least_shed_kw")[2] > 0.8 * again.column("shed_kw")[2]
    assert min(again.column("peak_change_kw")) > 0
    assert all(f"`{name}`" in manual for name in again.rows[0])
    links = [link for link in again.page.xpath("//a/@href") if not link.startswith("#")]
    assert [(again.out / link).is_file() for link in links] == [True] * 4


@pytest.mark.realdata
def test_the_manuals_month_has_an_event_on_each_weekday(tmp_path, shared):
    shutil.copy(shared / "data/weather/houston-open-meteo-2021-2023.csv", tmp_path / "weather.csv")
    shutil.copy(shared / "data/prices/ercot-dam-2023.xlsx", tmp_path)
    (tmp_path / "month.yaml").write_text(block("comparing", "31d").text)
    assert "200 homes, 23 steps" in invoke("check", tmp_path / "month.yaml")


def test_one_event_has_the_figures_of_its_summary_and_none_has_blanks(tmp_path):
    write_prices(tmp_path, 50, 900, 100, 60, 40)
    prices = "{file: prices.csv}"
    fleets = [fleet(20, precool="{offset: 2F, duration: 20m}")]
    one, none = (
        town(tmp_path, "one", OFFSET, fleets=fleets, prices=prices),
        town(tmp_path, "none", prices=prices),
    )
    compared, (event,) = Compared(tmp_path / "both", one.out, none.out), one.summary["events"]
    shared = [key for key in compared.rows[0] if key in event and key.endswith(("kw", "kwh", "_c", "hours"))]
    assert len(shared) == 8
    for key in shared:
        assert compared.column(key) == [pytest.approx(event[key], abs=2e-3), None], key
    saved = one.summary["no_event_cost_usd"] - one.summary["cost_usd"]
    assert compared.column("cost_saving_usd") == pytest.approx([saved, 0], abs=1e-4)
    assert compared.best("cost_usd") == [True, False]
    assert compared.best("shed_kw") == [False, False]
    assert [row["comparable"] for row in compared.rows] == ["yes", "yes"]


def test_the_same_control_has_the_same_shed_however_it_is_sent(tmp_path):
    """To everybody, to each of two groups, or to each of two fleets."""
    fleets = [fleet(10, name="a", group=1), fleet(10, name="b", group=2)]
    split = [
        [OFFSET.replace("4F", f"4F, {key}") for key in keys]
        for keys in (["group: 1", "group: 2"], ["to: a", "to: b"])
    ]
    runs = [town(tmp_path, f"run-{n}", *steps, fleets=fleets) for n, steps in enumerate([[OFFSET], *split])]
    compared = Compared(tmp_path / "all", *(each.out for each in runs))
    for key in "shed_kwh", "rebound_kwh", "event_hours", "max_indoor_rise_c":
        assert compared.column(key) == pytest.approx([compared.column(key)[0]] * 3)
    assert len(set(compared.column("discomfort_degree_hours"))) == 1
    assert compared.best("discomfort_degree_hours") == compared.best("shed_kwh") == [False] * 3


def test_a_second_event_is_no_part_of_the_firsts_rebound(tmp_path, offset):
    twice = town(tmp_path, "twice", OFFSET, OFFSET.replace("12:30", "14:00"))
    compared = Compared(tmp_path / "both", offset.out, twice.out)
    assert compared.column("event_hours") == [1, 2]
    shed, back, change = (compared.column(key)[1] for key in ("shed_kwh", "rebound_kwh", "energy_change_kwh"))
    assert back - shed == pytest.approx(change, abs=0.01)
    assert ["ended before" in row["remarks"] for row in compared.rows] == [False, True]


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"seed": 9}, "its seed is 9, not"),
        ({"fleets": [fleet(30)]}, "it has 30 homes, not 20"),
        ({"fleets": [fleet(20, name="other")]}, "its no-event load differs by"),
        ({"weather": "{high: 98F, low: 79F}"}, "its weather is different"),
        ({"duration": "6h"}, "it runs from 1 Aug 2023 12:00 to 1 Aug 2023 18:00, not"),
        ({"timezone": "America/Denver"}, "in another time zone"),
    ],
)
def test_unlike_runs_are_called_so_everywhere(tmp_path, offset, keys, reason):
    compared = Compared(tmp_path / "both", offset.out, town(tmp_path, "other", OFFSET, **keys).out)
    assert [row["comparable"] for row in compared.rows] == ["yes", "no"]
    told = (
        compared.printed,
        compared.rows[1]["remarks"],
        compared.page.get_element_by_id("unlike").text_content(),
    )
    assert all(reason in text for text in told)
    assert not compared.page.xpath("//strong | //*[@id='leaders']")
    assert len(compared.series("loads", 1)) == len(compared.series("loads", 2))
    assert (np.nanmax(compared.series("loads", 1)) < 10) == ("30 homes" in reason)


def test_a_run_of_another_day_is_drawn_at_its_own_time_of_day(tmp_path, offset):
    winter = town(tmp_path, "winter", OFFSET, start="2024-01-09 11:02", duration="2h40m")
    compared = Compared(tmp_path / "both", offset.out, winter.out)
    assert len(compared.data["events"]) == 1
    drawn = [np.flatnonzero(~np.isnan(compared.series("loads", number))) for number in (1, 2)]
    assert [(rows[0], rows[-1]) for rows in drawn] == [(12, 71), (0, 32)]


def test_days_with_events_are_folded_into_one_by_the_local_clock(tmp_path, offset):
    """Friday and Monday have the event, and the clocks go back between them."""
    days = {"start": "2023-11-03 12:00", "duration": "3d5h", "fleets": [fleet(5)]}
    weekdays = OFFSET.replace("12:00,", "12:00, repeat: {every: 1d, days: weekdays},")
    runs = town(tmp_path, "events", weekdays, **days), town(tmp_path, "none", **days)
    compared = Compared(tmp_path / "both", *(each.out for each in runs))
    load = {row["time"][5:16]: float(row["load_kw"]) for row in runs[0].rows("load.csv")}
    mean = compared.series("day-loads", 1)
    assert mean[13 * 12 + 6] == pytest.approx((load["11-03T13:30"] + load["11-06T13:30"]) / 2)
    assert (mean[0], mean[-1]) == pytest.approx((load["11-06T00:00"], load["11-03T23:55"]))
    chart = compared.data["charts"]["day-loads"]
    assert [(time - 6 * 3600) % 86_400 / 3600 for time in (chart["breaks"][0], *chart["window"])] == [
        0,
        12.5,
        13.5,
    ]
    assert "the 2 days" in compared.page.get_element_by_id("day").text_content()
    assert "day-loads" not in Compared(tmp_path / "unlike", runs[0].out, offset.out).data["charts"]


def test_another_tariff_leaves_only_the_bills_unranked_but_another_market_everything(tmp_path):
    price = "at: 12:00, price: {duration: until-changed, price: %s}"
    cheap, dear = town(tmp_path, "cheap", price % 0.1), town(tmp_path, "dear", price % 0.2, OFFSET)
    compared = Compared(tmp_path / "both", cheap.out, dear.out)
    assert "other prices than cheap" in compared.rows[1]["remarks"]
    assert (compared.best("bill_usd"), compared.best("energy_kwh")) == ([False, False], [False, True])
    for level in 50, 60:
        write_prices(tmp_path, *[level] * 5)
        town(tmp_path, f"at-{level}", prices="{file: prices.csv, send: false}")
    assert "market prices are different" in Compared(tmp_path / "both", *tmp_path.glob("at-?0")).printed


def test_a_run_of_totals_gives_the_same_row(tmp_path, offset):
    invoke("run", offset.out.with_suffix(".yaml"), "--detail", "totals", "--out", tmp_path / "offset")
    full, totals = Compared(tmp_path / "both", offset.out, tmp_path / "offset").rows
    assert (full.pop("run"), totals.pop("run")) == (str(offset.out), str(tmp_path / "offset"))
    assert full == totals


def test_a_run_of_the_first_release_is_read_and_its_houses_told_apart(tmp_path):
    testbed.run(RELEASED / "scenario.yaml", tmp_path / "now")
    compared = Compared(tmp_path / "both", RELEASED, tmp_path / "now")
    (event,) = json.loads((RELEASED / "summary.json").read_text())["events"]
    assert compared.column("shed_kwh")[0] == pytest.approx(event["shed_kwh"], abs=1e-3)
    assert "another release" in compared.rows[1]["remarks"]


def test_a_load_that_has_been_through_a_spreadsheet(tmp_path, offset):
    copy = shutil.copytree(offset.out, tmp_path / "copy")
    header, *rows = (copy / "load.csv").read_text().replace(",", ";").replace(".", ",").splitlines()
    (copy / "load.csv").write_text("\r\n".join([header.upper(), *sorted(rows, reverse=True)]), "utf-16")
    first, second = Compared(tmp_path / "both", offset.out, copy).rows
    assert first | {"run": "copy"} == second


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("summary.json", lambda text: text[:200], r"summary.json:\d+: is not JSON"),
        ("summary.json", lambda text: "[]", "is not the summary of a run"),
        ("summary.json", lambda text: text.replace('"seed"', '"s"'), "missing or wrong: seed"),
        ("summary.json", lambda text: text.replace('"version": 1', '"version": 99'), "needs a later"),
        ("summary.json", lambda text: text.replace('"energy_kwh": ', '"energy_kwh": 1'), "not that of its"),
        ("load.csv", lambda text: "\n".join(text.splitlines()[:-1]), "cut short"),
        ("load.csv", lambda text: text.replace("no_event_kw", "x"), "is not the load of a run"),
        ("load.csv", lambda text: text.replace("-05:00", ""), "load.csv:2: .* has lost its offset"),
        ("load.csv", lambda text: re.sub(r"(12:05:00-05:00),[^,]*", r"\1,", text), "load.csv:3: the empty"),
    ],
)
def test_a_damaged_run_is_named(tmp_path, offset, name, spoil, message):
    copy = shutil.copytree(offset.out, tmp_path / "copy")
    (copy / name).write_text(spoil((copy / name).read_text()))
    with pytest.raises(InputError, match=message):
        Compared(tmp_path / "both", offset.out, copy)
    assert not (tmp_path / "both").exists()


def test_wrong_folders_are_all_named_and_a_runs_report_is_never_replaced(tmp_path, offset):
    with pytest.raises(InputError) as raised:
        Compared(
            tmp_path / "both",
            offset.out,
            offset.out / ".",
            tmp_path,
            tmp_path / "no",
            offset.out / "load.csv",
        )
    told = [mistake.message.partition(";")[0] for mistake in raised.value.mistakes]
    assert told == ["is named twice", "has no summary.json", "does not exist", "is a file"]
    with pytest.raises(InputError, match="takes 2 to 100"):
        Compared(tmp_path / "both", offset.out)
    before = (offset.out / "report.html").read_bytes()
    with pytest.raises(InputError, match="would be overwritten"):
        Compared(offset.out, offset.out, RELEASED)
    assert (offset.out / "report.html").read_bytes() == before


@pytest.mark.skipif(not CHROMIUM, reason="needs chromium")
def test_a_browser_draws_nine_unlike_runs_and_keeps_names_as_text(tmp_path, offset):
    folder = tmp_path / HOSTILE.replace("/", "")
    testbed.run(
        write_scenario(tmp_path, f"name: {json.dumps(HOSTILE)}\nstart: 2023-11-05 00:32\nduration: 3h"),
        folder,
    )
    copies = [
        shutil.copytree(offset.out, tmp_path / f"copy-{n}", ignore=shutil.ignore_patterns("*.html"))
        for n in range(8)
    ]
    compared = Compared(tmp_path / "all", folder, *copies)
    assert (compared.rows[0]["run"], compared.rows[0]["name"]) == (f"'{folder.name}", f"'{HOSTILE}")
    assert [offset_s for _, offset_s, _ in compared.data["zone"]] == [-5 * 3600, -6 * 3600]
    with chromium() as browser, opened(browser, compared.out / "report.html", width=400) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 400
        assert page.locator("img").count() == 0
        assert page.locator("[data-chart=loads] .key").all_inner_texts()[:2] == [folder.name, "copy-0"]
        assert page.locator("[data-chart=loads] .js-line").count() == 8
        low, high = page.locator("[data-chart=indoor] .plot").evaluate("plot => plot.layout.yaxis2.range")
        assert 60 < low < high < 90
        page.locator("[data-chart=change] .plot").press("ArrowRight")
        readout = page.locator("[data-chart=change] .readout").inner_text().splitlines()
        assert readout[1:3] == [f"{folder.name}: 0 kW a home", "copy-0: none"]


def test_savings_are_those_of_the_totals(tmp_path, offset):
    other = Path(shutil.copytree(offset.out, tmp_path / "other"))
    summary = offset.summary | {"bill_usd": 10.0, "no_event_bill_usd": 12.0}
    summary["totals"] = summary["totals"] | {"bill_saving_usd": 2.5}
    (other / "summary.json").write_text(json.dumps(summary))
    assert Compared(tmp_path / "both", offset.out, other).column("bill_saving_usd") == [None, 2.5]
