import json
from base64 import b64decode
from dataclasses import fields, replace

import numpy as np
import pytest
from lxml import html

from testbed.batch.run import run_plan
from testbed.reports import formatting
from testbed.reports.page import MOST_CHARTS, MOST_ROWS, report_pieces
from testbed.reports.result import Series
from testbed.scenario.loader import Overrides, load
from tests.browser import CHROMIUM, chromium, opened
from tests.support import run, write_scenario

FLEET = "\nfleets: [{name: town, homes: 20, agreements: [acme], devices: {thermostat: 100%}}]"
EVENT = """
timeline:
  - {at: 12:00, price: {duration: until-changed, price: 0.25}}
  - {at: 12:00, load_control: {id: peak, start: 12:30, duration: 1h, cooling_offset: 4F}}
  - {at: 14:00, expect_shed: {id: peak, min: 1kW}}
"""
NAME = "</title></script><!--<script><img src=x onerror=alert(1)> {{ 7 * 7 }}<!--plotly-->"
ID = "<b>&amp;</b></script>"
# It runs through the night on which the clocks go back, and starts and ends inside a 5-minute interval.
HOSTILE = f"""
name: {json.dumps(NAME)}
start: 2023-11-04 23:58
duration: 4h
timeline:
  - {{at: +2m, load_control: {{id: {json.dumps(ID)}, duration: 1h, cooling_offset: 4F}}}}
  - {{at: +3m, load_control: {{id: <u>idle</u>, start: +9h, duration: 1h, cooling_offset: 4F}}}}
  - {{at: +7m, price: {{duration: 1h, price: 0.3}}}}
  - {{at: +1h, expect: {{home: oak, device: display, message: <u>{"long" * 14}</u>}}}}
"""
HOURLY = """
duration: 30h
timeline:
  - {at: 12:00, repeat: {every: 1h}, load_control: {duration: 20m, cooling_offset: 4F}}
"""


def outcome_of(folder, text):
    return run_plan(load(write_scenario(folder, text)), None)


class Page:
    def __init__(self, outcome):
        self.tree = html.fromstring(b"".join(report_pieces(outcome)).decode())
        self.data = json.loads(self.tree.get_element_by_id("chart-data").text)

    def texts(self, path):
        return [" ".join(found.text_content().split()) for found in self.tree.xpath(path)]

    def text(self, id_):
        return self.texts(f"//*[@id='{id_}']")[0]

    def tile(self, label):
        return self.texts(f"//*[@id='headlines']//div[dt='{label}']/dd")

    def series(self, chart, name):
        return np.frombuffer(b64decode(self.data["charts"][chart]["series"][name]), "<f4")


def figure(text):
    return float(text.split()[0].replace(formatting.MINUS, "-").translate(str.maketrans("", "", "$,%")))


def shown(value):
    """The page has three significant digits or hundredths."""
    return pytest.approx(value, rel=0.005, abs=0.005)


@pytest.fixture(scope="module")
def event(tmp_path_factory):
    return outcome_of(tmp_path_factory.mktemp("event"), "duration: 5h" + EVENT + FLEET)


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    return outcome_of(tmp_path_factory.mktemp("hostile"), HOSTILE)


@pytest.fixture(scope="module")
def hourly(tmp_path_factory):
    return outcome_of(tmp_path_factory.mktemp("hourly"), HOURLY)


def test_headlines_equal_the_summary(event):
    page, summary = Page(event), event.summary
    (peak,) = summary["events"]
    for label, value in {
        "Energy": summary["energy_kwh"],
        "Peak load": summary["peak_kw"],
        "Bills": summary["bill_usd"],
        "Mean shed": peak["shed_kw"],
        "Came back": peak["rebound_kwh"],
        "Saved on bills": summary["totals"]["bill_saving_usd"],
    }.items():
        assert figure(page.tile(label)[0]) == shown(value), label
    assert figure(page.tile("Energy")[2]) == shown(summary["energy_kwh"] / 20)
    assert page.tile("Came back")[1] == f"{peak['rebound_kwh'] / peak['shed_kwh']:.0%} of the shed"
    rise = peak["max_indoor_rise_c"]
    assert page.tile("Comfort")[0] == f"+{rise:.1f} °C (+{rise * 1.8:.1f} °F)"
    assert page.texts("//tr[th='Took part']/td[2]") == [str(peak["took_part"])]
    assert "cooling set point up 2.2 °C (4.0 °F)" in page.text("event-1")
    assert page.texts("//p[contains(@class, 'verdict')]") == ["Passed 1 expectation held"]
    hours = [figure(cell) for cell in page.texts("//table[contains(@class, 'hours')]//td[2]")]
    assert hours == [shown(kw) for kw in peak["shed_by_hour_kw"] + peak["rebound_by_hour_kw"]]


def test_charts_hold_the_series_and_agree_with_the_event(event):
    page, (peak,) = Page(event), event.summary["events"]
    assert page.series("load", "load") == pytest.approx(event.series.load_kw)
    assert list(page.data["charts"]["price"]["series"]) == ["price"]
    saved = page.series("event-1", "no_event") - page.series("event-1", "load")
    assert saved[:12].mean() == shown(peak["shed_kw"])
    assert -saved[12:].min() == shown(peak["rebound_kw"])


def test_a_negative_rebound_is_put_in_words(event):
    page = Page(
        replace(event, summary=event.summary | {"totals": event.summary["totals"] | {"rebound_kwh": -3.5}})
    )
    assert page.tile("Came back") == ["Nothing", "Use stayed 3.50 kWh below no-event afterwards"]


def test_failures_come_first_and_text_stays_text(hostile):
    page, (check,) = Page(hostile), hostile.checks
    assert page.tree.xpath("//section/@id")[:3] == ["failures", "warnings", "headlines"]
    assert "scenario.yaml, line 8" in page.text("failures")
    assert page.texts("//*[@id='failures']//dd") == [check.expected, check.seen]
    assert "<u>idle</u>" in page.text("warnings")
    assert page.texts("//h1") == [NAME]
    assert [label for *_, label in page.data["events"]] == [ID]
    assert not page.tree.xpath("//img | //u")
    assert len(page.tree.xpath("//script")) == 3


def test_partial_figures_say_so(hostile):
    page = Page(hostile)
    assert "for want of a price in 3 h" in page.text("warnings")
    assert "The run saw 2 h 58 min of its rebound" in page.text("event-1")
    assert "outside the run" in page.text("event-2")


def test_many_events_get_totals_and_some_charts(hourly):
    page, events = Page(hourly), hourly.summary["events"]
    total, *rows = [figure(cell) for cell in page.texts("//*[@id='events']/div//tr[th/@scope='row']/td[2]")]
    assert rows == [shown(each["shed_kwh"]) for each in events]
    assert total == shown(sum(each["shed_kwh"] for each in events))
    assert len(page.tree.xpath("//*[@id='events']//figure")) == MOST_CHARTS
    assert f"the {MOST_CHARTS} that shed the most" in page.text("events")


def test_requests_are_capped(event):
    page = Page(replace(event, sent=event.sent * 600))
    assert len(page.tree.xpath("//*[@id='requests']//tr[td]")) == MOST_ROWS
    assert f"first {MOST_ROWS} of 1,200. All are in summary.json" in page.text("requests")


def test_a_bare_run_gives_the_same_bytes_and_links_to_its_files(tmp_path):
    first, second = (tmp_path / name for name in "ab")
    for folder in (first, second):
        folder.mkdir()
    out, again = (run(folder, "duration: 5m").out for folder in (first, second))
    report = (out / "report.html").read_bytes()
    assert report == (again / "report.html").read_bytes()
    tree = html.fromstring(report)
    assert "has no expectations" in tree.find_class("verdict")[0].text_content()
    assert tree.xpath("//section/@id") == ["headlines", "load", "record", "terms"]
    links = set(tree.xpath("//a/@href")) - {f"#{id_}" for id_ in tree.xpath("//@id")}
    assert links == {file.name for file in out.glob("[!.]*")} - {"report.html"}


def test_a_23_hour_day_tells_the_charts_when_the_clocks_change(tmp_path):
    outcome = outcome_of(tmp_path, "start: 2023-03-12 00:00\nduration: 1d")
    start = outcome.plan.start
    assert Page(outcome).data["zone"] == [[start, -6 * 3600, "CST"], [start + 2 * 3600, -5 * 3600, "CDT"]]


def test_a_year_stays_under_10_mb(event):
    times = event.plan.start + 300 * np.arange(366 * 288)
    series = Series(times, *np.random.default_rng(0).random((len(fields(Series)) - 1, len(times))))
    year = replace(event, series=series, plan=replace(event.plan, end=int(times[-1]) + 300))
    assert sum(map(len, report_pieces(year))) < 10_000_000


def test_formatting():
    minus = formatting.MINUS
    assert [formatting.number(v) for v in (1234.5678, 99.96, -12.34, -0.001)] == [
        "1,235",
        "100",
        f"{minus}12.3",
        "0.00",
    ]
    assert [formatting.dollars(v, plus=True) for v in (-1234.6, 2.5, -0.001)] == [
        f"{minus}$1,235",
        "+$2.50",
        "$0.00",
    ]


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("needs chromium on PATH")
    with chromium() as launched:
        yield launched


def written(outcome, folder):
    (folder / "report.html").write_bytes(b"".join(report_pieces(outcome)))
    return folder / "report.html"


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")


def test_in_a_browser_in_another_zone(browser, hostile, tmp_path):
    with opened(browser, written(hostile, tmp_path), timezone_id="Asia/Kolkata") as page:
        assert page.title().startswith(NAME)
        assert page.locator(".annotation-text").all_text_contents() == [ID]
        chart = page.locator("[data-chart=load]")
        ticks = chart.locator(".xtick").all_text_contents
        whole = ticks()
        assert [tick for tick in whole if tick[3:5] == "00"] == ["00:005 Nov", "01:00", "01:00CST", "02:00"]

        readout, series = chart.locator(".readout"), hostile.series
        for key, time, index in (("Home", "Sat 4 Nov, 23:58 CDT", 0), ("End", "Sun 5 Nov, 02:55 CST", -1)):
            chart.locator(".plot").press(key)
            assert readout.text_content().splitlines()[:2] == [
                time,
                f"Actual: {series.load_kw[index]:.2f} kW",
            ]

        box = chart.locator(".nsewdrag").bounding_box()
        page.mouse.move(box["x"] + 100, box["y"] + 50)
        page.mouse.down()
        page.mouse.move(box["x"] + 400, box["y"] + 50, steps=3)
        page.mouse.up()
        page.locator("[data-chart=indoor] .xtick", has_text="00:35").wait_for(timeout=5000)
        chart.locator(".plot").press("Escape")
        assert ticks() == whole

        page.set_viewport_size({"width": 400, "height": 800})
        page.wait_for_function("() => document.querySelector('.main-svg').clientWidth < 400")
        assert not overflows(page)


def test_many_events_on_a_dark_phone(browser, hourly, tmp_path):
    with opened(browser, written(hourly, tmp_path), width=400, color_scheme="dark") as page:
        assert page.locator(".chart:has(path.js-line)").count() == 3 + MOST_CHARTS
        page.locator("#requests summary").press("Enter")
        assert page.locator("#requests table").is_visible()
        assert not overflows(page)


def test_a_price_s_saving_is_not_shown_as_an_event_s_or_shared_among_its_homes(tmp_path):
    summary = run_plan(load("critical-peak", Overrides(homes=60)), tmp_path).summary
    assert summary["totals"]["homes_taking_part"] < 60
    of_events, of_run = html.parse(tmp_path / "report.html").xpath("//*[@id='headlines']/*[@class='tiles']")
    assert "Saved on bills" not in of_events.text_content()
    assert f"{formatting.dollars(summary['totals']['bill_saving_usd'] / 60)} a home" in of_run.text_content()
