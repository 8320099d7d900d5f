"""The workbook, the page and the logs."""

import pytest
from openpyxl import load_workbook

from tests.browser import CHROMIUM, chromium
from tests.support import command, write_scenario

MARKUP = "<img src=x onerror=alert(1)>"
CASE = f"""
name: "{MARKUP}"
duration: 2m
homes: [{{name: bench, agreements: acme, devices: [{{name: dut, type: thermostat}}]}}]
timeline:
  - {{at: +0s, message: {{duration: 5m, text: "{MARKUP}"}}}}
  - {{at: +1m, expect: {{home: bench, device: dut, message: "{MARKUP}"}}}}
"""


@pytest.fixture(scope="module")
def failing(tmp_path_factory):
    folder = tmp_path_factory.mktemp("failing")
    chosen = ["--case", "opt-out", "--case", "cancel-running-event", "--case", write_scenario(folder, CASE)]
    made = ["--manufacturer", '=HYPERLINK("x")', "--product", MARKUP, "--firmware", "1.10\x07"]
    flags = ["--type", "thermostat", "--defect", "ignores-cancel", *chosen, *made]
    assert command("zigfest", *flags, "--out", folder / "out").returncode == 1
    return folder / "out"


def devices(out):
    heading, *rows = load_workbook(out / "texas-report.xlsx")["In-Home Devices"].iter_rows()
    return [{name.value: cell for name, cell in zip(heading, row, strict=True)} for row in rows]


def test_the_workbook_has_the_texas_layout_and_certifies_nothing(sound):
    assert load_workbook(sound[1] / "texas-report.xlsx").sheetnames == ["Introduction", "In-Home Devices"]
    rows = devices(sound[1])
    assert list(rows[0]) == [
        "TDSP",
        "In-Home Manufacturer",
        "Product",
        "Device Type",
        "In-Home Device Firmware",
        "Meter Configuration",
        "Date Device Tested",
        "Remarks",
    ]
    assert [row["Device Type"].value for row in rows] == ["PCT", "IHD", "LCS"]
    for row in rows:
        assert row["Date Device Tested"].is_date
        assert row["Remarks"].value.startswith("Passed the self-test")
        assert row["Remarks"].value.endswith("Tested: simulated devices. Not a certification.")


def test_the_workbook_tells_a_failure_and_holds_no_formula(failing):
    (row,) = devices(failing)
    assert row["Remarks"].value.startswith(
        "FAILED: 2 passed, 1 failed. Failed: cancel-running-event. Not run:"
    )
    assert (row["In-Home Manufacturer"].value, row["In-Home Manufacturer"].data_type) == (
        '=HYPERLINK("x")',
        "s",
    )
    assert row["In-Home Device Firmware"].value == "1.10?"


def test_part_of_the_suite_is_no_pass_in_the_workbook(tmp_path):
    assert command("zigfest", "--case", "future-switch-event", "--out", tmp_path).returncode == 0
    assert devices(tmp_path)[0]["Remarks"].value.startswith("INCOMPLETE")


def test_a_log_has_expected_against_seen_and_the_decoded_frames(failing):
    log = (failing / "cases/thermostat-cancel-running-event.log").read_text()
    assert "FAILED at 12:00:15 (+15 s), cancel-running-event.yaml:" in log
    assert (
        "expected: the device has cooling_setpoint 24C (75.2F) within 10 s\n  seen: cooling_setpoint 27C"
        in log
    )
    assert "12:00:16  ESI -> device  cancel-load-control-event: issuer_event_id" in log


@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
def test_the_page(sound, failing):
    with chromium() as browser:
        page, requests = browser.new_page(viewport={"width": 400, "height": 800}), []
        page.on("request", lambda request: requests.append(request.url))
        pages = [(out / "report.html").as_uri() for out in (sound[1], failing)]

        page.goto(pages[0])
        assert page.inner_text(".verdict").startswith("Passed")
        assert "no ZigBee certification" in page.inner_text("#cases")
        page.click("a[href='#display-long-message']")
        assert "Thanks a lot" in page.inner_text("details[open] .sequence")
        assert page.evaluate("document.documentElement.scrollWidth") == 400

        page.goto(pages[1])
        assert page.inner_text(".verdict").startswith("Failed")
        shown = page.locator("details.failed[open]")
        assert "cooling_setpoint 27C" in shown.locator(".checks").first.inner_text()
        assert shown.locator(".sequence .down b").all_inner_texts() == [
            "load-control-event",
            "cancel-load-control-event",
        ]
        assert MARKUP in page.inner_text("h1")
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 400
        for link in page.locator("a:not([href^='#'])").all():
            assert (failing / link.get_attribute("href")).is_file()
    assert requests == pages


@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
def test_every_link_of_a_long_list_of_failures_can_be_followed(tmp_path):
    assert (
        command("zigfest", "--type", "switch", "--defect", "starts-late", "--out", tmp_path).returncode == 1
    )
    with chromium() as browser:
        page = browser.new_page()
        page.goto((tmp_path / "report.html").as_uri())
        links = page.locator(".notice a")
        assert links.count() > 10
        links.last.scroll_into_view_if_needed()
        last, notice = links.last.bounding_box(), page.locator(".notice").bounding_box()
        assert last["y"] + last["height"] <= notice["y"] + notice["height"]
