"""The console in the system's Chromium."""

import re
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

import testbed
from tests.browser import visiting
from tests.support import Run
from tests.web.console.support import EVENT, MARKUP

LINES = """() => Object.fromEntries(document.querySelector(".plot").data.filter((one) => one.name)
    .map((one) => [one.name, one.y.at(-1)]))"""


@contextmanager
def console(browser, server, path="/"):
    with visiting(browser, server.url + path) as page:
        page.wait_for_selector("html[data-charts=drawn]", state="attached")
        yield page


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def tile(page, label):
    return page.locator(".tiles > div", has=page.get_by_text(label, exact=True)).locator(".value")


def test_an_event_from_the_form_moves_the_set_point_and_the_load_and_is_followed(browser, server, tmp_path):
    with console(browser, server) as page:
        expect(page.locator(".set-point")).to_have_text("24.0")
        expect(tile(page, "Shed")).to_have_text("0.00 kW")
        page.get_by_label("Cooling offset").fill("3C")
        press(page, "Send event")
        expect(page.locator("#notice")).to_contain_text("SMT accepted it as request 1")
        press(page, "+15 min")
        expect(page.locator(".set-point")).to_have_text("27.0")
        expect(page.locator(".chain")).to_contain_text("41 of 41")
        expect(page.locator("[data-face=time]")).to_have_text("14:15:00")
        expect(page.locator(".chain")).to_contain_text("kW shed")

        load_kw = sum(home["demand_kw"] for home in server.homes())
        expect(tile(page, "Load")).to_have_text(f"{load_kw:.1f} kW")
        drawn = page.evaluate(LINES)
        assert drawn["Actual"] == pytest.approx(load_kw)
        assert drawn["No-event"] > 1.5 * load_kw

        with page.expect_download() as download:
            page.get_by_role("link", name="Download recording").click()
        download.value.save_as(recording := tmp_path / download.value.suggested_filename)
        testbed.run(recording, tmp_path / "replay")
        assert Run(tmp_path / "replay").rows("message-log.csv") == server.message_log()

        page.get_by_role("link", name="Follow it").click()
        expect(page.locator("#envelopes")).to_contain_text("<CoolingTemperatureOffset>30<")
        expect(page.locator("#frames")).to_contain_text("cooling_set_point_applied 27C")
        press(page, "Cancel it")
        press(page, "+1 min")
        expect(page.locator("#statuses")).to_contain_text("CAN Event cancelled")


def test_the_buttons_of_a_homes_devices_work(browser, server):
    server.step(load_control=EVENT | {"duty_cycle": "0%"})
    server.advance(60)
    with visiting(browser, f"{server.url}/console/homes/oak", charts=False) as page:
        thermostat, pool, display, spare = (
            page.locator(f"[data-device={name}]") for name in ("thermostat", "pool", "display", "spare")
        )
        expect(thermostat.locator(".set-point")).to_have_text("26.0")
        press(thermostat, "Opt out")
        expect(thermostat.locator(".set-point")).to_have_text("24.0")
        expect(thermostat).to_contain_text("Opted out until 14:30")
        expect(thermostat.get_by_role("button", name="Opt out")).to_be_focused()
        expect(pool.locator(".state")).to_have_text("OFF")
        opted = [row["DeviceMACAddr"] for row in server.message_log() if row["StatusCode"] == "OPT"]
        assert opted == ["02A0B0C000000001"]
        page.wait_for_timeout(600)  # Any sooner, it is the same press.
        press(thermostat, "Opt out")
        expect(page.locator("#notice")).to_have_text(
            "Opt out did nothing at oak's thermostat: it has opted out already"
        )
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect(thermostat.locator(".set-point")).to_have_text("26.0")

        press(spare, "Provision")
        page.get_by_role("radio", name="Message").check()
        page.get_by_label("Text").fill(MARKUP)
        press(page, "Send message")
        expect(page.locator("#notice")).to_contain_text("request 3")
        server.advance(60)
        expect(display.locator(".message")).to_have_text(MARKUP)
        expect(spare.locator(".message")).to_have_text(MARKUP)
        assert page.locator("x-in").count() == 0
        press(display, "Confirm")
        expect(display.locator(".standing")).to_have_text("Joined")
        assert [row["StatusCode"] for row in server.message_log()].count("CON") == 1


def test_in_strict_mode_the_operator_posts_and_is_kept_current(browser):
    with testbed.Server("neighbourhood", security="strict") as server:
        held = {"origin": server.url, "pfxPath": server.certs / "operator.p12", "passphrase": "testbed"}
        with visiting(
            browser, server.url, charts=False, client_certificates=[held], ignore_https_errors=True
        ) as page:
            press(page, "Send event")
            expect(page.locator("#notice")).to_contain_text("SMT accepted it as request 1")
            server.advance(60)
            expect(page.locator(".set-point")).to_have_text("26.0")


def test_one_click_shows_the_whole_chain_and_typing_survives_the_updates(browser, server):
    with visiting(browser, server.url, charts=False) as page:
        page.get_by_label("Cooling offset").fill("two")
        press(page, "Send it and run at 60×")  # noqa: RUF001
        expect(page.locator(".chain .done")).to_have_count(5)
        press(page, "Pause")
        expect(page.locator("[data-face=pace]")).to_have_text("Paused")

        press(page, "Send event")
        expect(page.get_by_role("alert")).to_contain_text("cooling_offset: 'two'")
        page.get_by_label("Cooling offset").fill("4F")
        expect(page.locator("pre.step")).to_contain_text("cooling_offset: 4F")
        assert len(server.requests()) == 1

        page.get_by_role("radio", name="Fault").check()
        form = page.get_by_role("form", name="Start fault")
        form.get_by_label("To", exact=True).fill("street-7, street-17")
        press(form, "Start fault")
        expect(page.locator(".faults")).to_contain_text("power_outage at 2 homes")
        form.get_by_label("Kind").select_option("http_error")
        press(form, "Start fault")
        expect(page.locator(".faults")).to_contain_text("http_error at smt")

        page.get_by_label("Which homes").select_option("No power")
        expect(page.locator(".home-list b")).to_have_text(["street-7", "street-17"])
        page.get_by_label("Search the homes").fill("T-1")
        expect(page.locator(".home-list b")).to_have_text(["street-17"])
        expect(page).to_have_url(re.compile("q=T-1"))

        page.once("dialog", lambda dialog: dialog.accept())
        press(page, "Reset")
        expect(page.locator("#progress")).to_contain_text("Watch a load-control event")
