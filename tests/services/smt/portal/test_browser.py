"""The portal in Chromium. `visiting` fails on any script error, and on any request to another host."""

from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from tests.browser import CHROMIUM, chromium, visiting
from tests.server.support import device
from tests.services.smt.lab import CODE, DISPLAY, SPARE, table
from tests.services.smt.portal.support import EVENT, OAK

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")

MARKUP = """"'><img src=x onerror=alert(1)></b>{{7*7}}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


def follow(page, name):
    page.get_by_role("link", name=name).first.click()


def press(page, name):
    page.get_by_role("button", name=name).first.click()


def test_a_device_is_added_and_reaches_device_added(browser, server):
    with visiting(browser, f"{server.url}/portal", charts=False) as page:
        for name in ("Houston Wires", "oak", "Add a device"):
            follow(page, name)
        page.get_by_label("MAC address").focus()
        for typed in (SPARE, CODE, "In", "Kitchen"):
            page.keyboard.type(typed)
            page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        slot = page.locator("#slot-4")
        expect(slot).to_contain_text("KitchenIn Home Display")
        expect(slot).to_contain_text("Add Acknowledged")
        press(page, "60\N{MULTIPLICATION SIGN}")
        expect(slot).to_contain_text("Device Added")
        assert device(server, "spare")["joined"]
        press(page, "Pause")

        follow(page, "Remove Kitchen")
        press(page, "Remove In-Home Device")
        expect(page.get_by_label("Reason code")).to_be_focused()
        page.get_by_label("Reason code").select_option("Network Interference")
        press(page, "Remove In-Home Device")
        expect(slot).to_contain_text("Remove")
        press(page, "+1 min")
        expect(page.locator("#recent")).to_contain_text("Network Interference")
        expect(slot).to_contain_text("Free")
        follow(page, "Add a device")
        follow(page, "Fill in the form")
        expect(page.get_by_label("Install code")).to_have_value(CODE)


def test_a_user_is_granted_rights_orders_the_log_and_loses_them(browser, server):
    server.step({"load_control": EVENT})
    with visiting(browser, f"{server.url}/portal/users?by=acme", charts=False) as page:
        page.clock.install()
        page.get_by_label("New user").fill("desk")
        press(page, "Register")
        follow(page, "desk")
        page.get_by_label("Access to In-Home Device Services").check()
        press(page, "Approve")
        for name in ("desk", "Sign in as this user", "Message log"):
            follow(page, name)
        press(page, "Submit request")
        expect(page.locator("#order-2")).to_contain_text("Processing")
        server.advance(60)
        with page.expect_download() as download:
            follow(page, "HANMessageLog_20230801_2.csv")
        assert {row["StatusCode"] for row in table(download.value.path().read_bytes())} >= {"RQA", "STR"}
        server.step({"portal_access": {"by": "acme", "of": "desk", "granted": False}})
        expect(page.locator("#notice")).to_contain_text("desk has no access")
        page.clock.run_for(60_000)
        expect(page.locator("#notice")).to_contain_text("This page is out of date")
        expect(page.locator("#orders")).to_have_attribute("inert", "")
        server.step({"portal_access": {"by": "acme", "of": "desk", "granted": True}})
        expect(page.locator("#notice")).to_be_empty()


def test_a_mistake_is_told_in_the_forms_words(browser, server):
    def submit(button, **fields):
        for label, text in fields.items():
            page.get_by_label(label.replace("_", " ")).fill(text)
        with page.expect_navigation():
            page.get_by_role("button", name=button).last.click()
        return page.locator("main").inner_text()

    with visiting(browser, f"{server.url}/portal", charts=False) as page:
        assert "The user name is empty, or has only spaces" in submit("Register", User_name="   ")
        assert "In-Home Devices at oak" in submit("Sign in", Home_name=" OAK ")
        follow(page, "Add a device")
        said = submit("Add In-Home Device", MAC_address="0" * 16, Install_code="9" + CODE[1:])
        assert "no device has all zeros" in said
        assert ("against the label" in said, "end in" in said) == (True, False)
        follow(page, "My profile")
        assert "with no commas" in submit("Save", mail_address="a@b,c")

        follow(page, "My devices")
        page.get_by_text("Outside the portal").click()
        page.once("dialog", lambda dialog: dialog.dismiss())
        with page.expect_event("dialog") as asked:
            press(page, "Move the customer out")
        assert "cannot be undone" in asked.value.message
    assert device(server)["status"] == "Device Added"


def test_markup_in_any_field_shows_as_text_on_pages_that_fit_a_phone(browser, server):
    with visiting(browser, f"{server.url}/portal", width=400, charts=False) as page:

        def submit(path, button, **fields):
            page.goto(server.url + path)
            for name, text in fields.items():
                page.locator(f"main input[name={name}]:not([type=hidden])").fill(text)
            if page.locator("[name=reason]").count():
                page.select_option("[name=reason]", "other")
            with page.expect_navigation():
                page.locator("main form", has=page.locator(f"input[name={name}]")).get_by_role(
                    "button", name=button
                ).last.click()
            shown()

        def shown():
            found = page.evaluate(
                """() => ({
                  text: document.body.innerText + [...document.querySelectorAll("input")].map((one) => one.value),
                  images: document.images.length,
                  width: document.documentElement.scrollWidth,
                  unlabelled: [...document.querySelectorAll("input:not([type=hidden]), select")]
                    .filter((one) => !one.labels.length).length,
                })"""
            )
            assert "<img src=x" in found.pop("text").replace("\N{NO-BREAK SPACE}", " "), page.url
            assert found == {"images": 0, "width": 400, "unlabelled": 0}, page.url

        submit("/portal", "Sign in", customer=MARKUP)
        submit("/portal", "Register", user=MARKUP)
        submit("/portal/users?by=acme", "Search", q=MARKUP)
        follow(page, "<img")
        page.get_by_label("Access to").check()
        shown()
        submit("/portal/premises?by=cnp", "Search", q=MARKUP)
        submit(f"{OAK}/add?by=cnp", "Add", mac=MARKUP, install_code=MARKUP, label=MARKUP)
        submit(f"{OAK}/add?by=cnp", "Add", mac=SPARE, install_code=CODE, label=MARKUP + "W" * 200)
        submit(f"{OAK}/remove?by=cnp&mac={DISPLAY}", "Remove", comment=MARKUP)
        submit("/portal/profile?customer=oak", "Save", email=MARKUP)
        server.step({"portal_access": {"by": "acme", "of": MARKUP, "granted": True}})
        server.step({"portal_report": {"by": "acme", "user": MARKUP, "date": "2023-08-01"}})
        server.advance(60)
        for path in (OAK, f"{OAK}/history", f"{OAK}/remove"):
            page.goto(f"{server.url}{path}?by=cnp" + f"&mac={SPARE}" * path.endswith("remove"))
            shown()
        page.goto(f"{server.url}/portal/outbox?{urlencode({'by': 'acme', 'user': MARKUP})}")
        shown()
        follow(page, "Report request status")
        expect(page.locator("#visitor")).to_contain_text(MARKUP)
        page.goto(f"{server.url}{OAK}?by=cnp")
        page.get_by_text("Outside the portal").click()
        page.get_by_label("New meter").fill("<img src=x>")
        press(page, "Exchange the meter")
        expect(page.locator("#notice")).to_contain_text("<img src=x>")
