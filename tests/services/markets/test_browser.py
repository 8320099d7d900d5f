"""The DR MUI's grids in Chromium. `visiting` fails on a script error, or a request to another host."""

from playwright.sync_api import expect

from tests.browser import visiting
from tests.services.isone_dr.lab import client, correct, envelope, telemetry
from tests.services.markets.lab import LONG_DAY, MARKUP, TODAY, TOMORROW

CLIPBOARD = {"permissions": ["clipboard-read", "clipboard-write"]}


def cell(page, label):
    return page.get_by_label(label, exact=True)


def hour(page, resource, hour):
    return cell(page, f"Resource {resource}, {hour:02}:00")


def values(page, rows=3, columns=4):
    found = page.locator(".grid tbody tr").evaluate_all(
        "rows => rows.map(row => [...row.querySelectorAll('input')].map(one => one.value))"
    )
    return [row[:columns] for row in found[:rows]]


def keys(page, *pressed):
    for one in pressed:
        page.keyboard.press(one)


def follow(page, name, role="button"):
    with page.expect_navigation():
        page.get_by_role(role, name=name, exact=True).click()


def paste(page, first, text):
    first.click()
    page.evaluate("text => navigator.clipboard.writeText(text)", text)
    keys(page, "Control+v")


def test_a_telemetry_point_is_corrected_and_a_bad_one_is_refused_with_nothing_saved(server, browser):
    service = client(server.url)
    before = telemetry(service, TODAY)
    with visiting(browser, f"{server.url}/dr/telemetry") as page:
        good, bad = (cell(page, f"Start {clock}, Load MW") for clock in ("01:00", "01:05"))
        good.click()
        page.keyboard.type("-0.75\n-1.2345")
        expect(page.locator("td.changed")).to_have_count(2)
        follow(page, "Submit")
        expect(page.get_by_role("alert")).to_contain_text("No data was submitted")
        expect(page.get_by_role("alert")).to_contain_text(
            "ERROR 10101 '-1.2345' is not a number of MW", use_inner_text=True
        )
        expect(page.locator("[aria-invalid]")).to_have_value("-1.2345")
        expect(bad).to_be_focused()
        expect(good).to_have_value("-0.75")
        assert telemetry(service, TODAY) == before

        keys(page, "Escape", "ArrowDown", "ArrowRight", "b")  # takes that one back, and flags the next as Bad
        with page.expect_navigation():
            keys(page, "Control+Enter")
        expect(page.locator("#messages")).to_contain_text("Saved 2 points")
        expect(page.locator("td.changed")).to_have_count(0)
        expect(good).to_have_attribute("title", "Corrected")
        expect(good).to_have_css("color", "rgb(27, 91, 196)")
        expect(bad).not_to_have_attribute("title", "Corrected")
        after = telemetry(service, TODAY)
        changed = [
            (f"{new.time:%H:%M}", new.loadMW, new.loadMWQuality)
            for old, new in zip(before, after, strict=True)
            if old != new
        ]
        assert changed == [("01:00", -0.75, "Good"), ("01:10", before[14].loadMW, "Bad")]

        # It follows the clock, the chart leads to a row, and a new value is Good.
        page.wait_for_selector("html[data-charts=drawn]", state="attached")
        server.advance(600)
        expect(cell(page, "Start 09:05, Load quality")).to_have_value("Good")
        page.locator(".plot").focus()
        keys(page, "Home", "Shift+ArrowRight", "ArrowRight", "ArrowRight", "Enter")
        expect(cell(page, "Start 01:10, Load MW")).to_be_focused()
        page.keyboard.type("-2")
        expect(cell(page, "Start 01:10, Load quality")).to_have_value("Good")
        keys(page, "Escape")
        expect(cell(page, "Start 01:10, Load quality")).to_have_value("Bad")
        expect(page.locator("#count")).to_have_text("No changes")


def test_a_grid_is_worked_by_keyboard_menu_and_clipboard(server, browser):
    with visiting(browser, f"{server.url}/dr/availability", **CLIPBOARD) as page:
        hour(page, 501, 0).click()
        keys(
            page, "1", "Tab", "2", "ArrowRight", "3", "5", "ArrowLeft", ".", "ArrowDown", "4", "Home", "Home"
        )
        assert values(page) == [["1", "2", "3.5", ""], ["", "", "4", ""], [""] * 4]
        keys(page, "ArrowUp", "Shift+ArrowDown", "Shift+ArrowRight", "Control+d")
        assert values(page) == [["1", "1", "3.5", ""], ["1", "1", "4", ""], [""] * 4]

        for place, command in (
            ((501, 2), "Set selection start"),
            ((502, 3), "Copy cells"),
            ((502, 0), "Paste cells"),
        ):
            hour(page, *place).click(button="right")
            page.get_by_role("menuitem", name=command).click()
        assert values(page) == [["1", "1", "3.5", ""], ["3.5", "", "4", ""], ["4", "", "", ""]]
        assert page.evaluate("navigator.clipboard.readText()") == "3.5\t\n4\t"

        page.evaluate("navigator.clipboard.writeText('7\\t8\\r\\n9\\t10\\r\\n')")  # as a spreadsheet copies
        hour(page, 502, 2).click()
        keys(page, "Control+v")
        assert values(page)[1:] == [["3.5", "", "7", "8"], ["4", "", "9", "10"]]
        keys(page, "Shift+Home", "Control+c", "Control+ArrowUp", "Control+v")
        assert values(page)[0] == ["3.5", "", "7", ""]
        expect(page.locator("#count")).to_have_text("8 cells changed")

        hour(page, 503, 3).click()
        keys(page, "F2", "0")
        hour(page, 502, 2).click(modifiers=["Shift"])
        page.get_by_role("button", name="Cells…").click()
        keys(page, "ArrowDown", "Enter")  # Fill from start
        assert [row[2:] for row in values(page)[1:]] == [["100", "100"]] * 2

        keys(page, "End", "Escape")
        expect(page.get_by_role("button", name="Submit")).to_be_focused()
        page.once("dialog", lambda dialog: dialog.accept())
        follow(page, "Discard")
        assert values(page) == [[""] * 4] * 3


def test_changes_go_with_the_tabs_and_out_to_a_file_and_back(server, browser, tmp_path):
    with visiting(browser, f"{server.url}/dr/availability", charts=False) as page:
        hour(page, 501, 9).fill("1.5")
        follow(page, "Sun 5 Nov 2023", "link")
        cell(page, "Resource 502, 01:00 EST").fill("2.5")
        with page.expect_download() as download:
            follow(page, "Export")
        download.value.save_as(tmp_path / "mine.xml")

        page.once("dialog", lambda dialog: dialog.accept())
        follow(page, "Close Sat 4 Nov 2023", "link")
        expect(page.locator("#count")).to_have_text("1 cell changed")
        with page.expect_file_chooser() as chooser:
            page.get_by_role("button", name="Import…").click()
        with page.expect_navigation():
            chooser.value.set_files(tmp_path / "mine.xml")
        expect(hour(page, 501, 9)).to_have_value("1.5")

        asked = []
        page.once("dialog", lambda dialog: (asked.append(dialog.type), dialog.dismiss()))
        page.get_by_role("link", name="Upload XML").click()
        follow(page, "Submit")
        assert asked == ["beforeunload"]
        page.reload()
    assert [entry["status"] for entry in server.requests()] == ["ACK"]
    service = client(server.url)
    for day, resource, offered in ((TOMORROW, 501, ("09-0400", 1.5)), (LONG_DAY, 502, ("01-0500", 2.5))):
        (one,) = service.QueryResourceAvailability(day=day, resourceId=resource)[0].HourlyAvailability
        assert (f"{one.hour:%H%z}", one.MW) == offered


def test_what_is_typed_before_the_script_arrives_is_submitted(server, browser):
    with visiting(browser, f"{server.url}/dr") as page:
        held = []
        page.route("**/display.js", lambda route: held.append(route), times=1)
        page.goto(f"{server.url}/dr/availability", wait_until="domcontentloaded")
        hour(page, 501, 9).fill("1.5")
        expect(page.locator("#count")).to_be_empty()
        held[0].continue_()
        page.get_by_text("1 cell changed").wait_for()
        follow(page, "Submit")
        expect(page.locator("#messages")).to_contain_text("Saved 1 value")


def test_markup_stays_text_on_a_phone(server, browser):
    with visiting(browser, f"{server.url}/dr/availability", width=400, color_scheme="dark") as page:
        with page.expect_navigation():
            page.get_by_label("User").select_option("agent")
        expect(page.locator(".grid")).to_have_count(0)
        with page.expect_navigation():
            page.get_by_label("Participant").select_option("Acme")
        expect(page.locator(".grid tbody tr")).to_have_count(3)
        with page.expect_navigation():
            page.get_by_label("User").select_option(MARKUP)

        hour(page, 509, 20).fill(MARKUP)
        follow(page, "Submit")
        expect(page.get_by_role("alert")).to_contain_text(MARKUP)
        expect(hour(page, 509, 20)).to_have_value(MARKUP)
        box = hour(page, 509, 20).bounding_box()  # It is in sight, and not behind the pane.
        assert 0 < box["y"] < page.locator(".foot").bounding_box()["y"] - box["height"]
        with page.expect_navigation():
            page.get_by_label("File to import").set_input_files(
                {"name": MARKUP, "mimeType": "text/xml", "buffer": MARKUP.encode()}
            )
        expect(page.get_by_role("alert")).to_contain_text("<img src=x onerror=alert(1)>")
        expect(page.locator("img")).to_have_count(0)
        assert page.evaluate("document.documentElement.scrollWidth") == 400


def test_what_was_typed_is_what_is_saved(server, browser):
    service = client(server.url)
    correct(service, TODAY, [("01:00", -9)], quality="Bad")
    with visiting(browser, f"{server.url}/dr/maximum?year=2024", charts=False, **CLIPBOARD) as page:
        august = cell(page, "Resource 501, Aug")
        august.fill("5")
        follow(page, "Submit")
        paste(page, august, "8\t5\t5\t5\t5")
        page.context.set_offline(True)
        page.get_by_role("button", name="Submit").click()
        expect(page.locator("#notice")).to_have_text("The server does not answer")
        expect(page.locator("#messages")).to_be_hidden()  # It said "Submitted".
        page.context.set_offline(False)
        follow(page, "Submit")
        months = service.QueryMaximumHourlyDemandReduction(year=(2024, None), resourceId=501)[
            0
        ].MonthlyHourlyMaximum
        assert [float(one.MW) for one in months] == [8, 5, 5, 5, 5]

        page.goto(f"{server.url}/dr/telemetry")
        cell(page, "Start 09:00, Load MW").click()
        server.advance(300)
        expect(cell(page, "Start 09:00, Load quality")).to_have_value("Good")
        page.keyboard.type("-4")
        paste(page, cell(page, "Start 01:00, Load MW"), "-9.000\n")
        cell(page, "Start 02:00, Load quality").select_option("Bad")
        correct(service, TODAY, [("02:00", -7)])
        follow(page, "Submit")
        expect(page.get_by_role("alert")).to_contain_text("to -7.000 since this page showed it")
        expect(cell(page, "Start 02:00, Load MW")).to_have_value("-7.000")
        assert telemetry(service, TODAY)[24].loadMWQuality == "Good"
        follow(page, "Submit")
        points = telemetry(service, TODAY)
        assert [(points[row].loadMW, points[row].loadMWQuality) for row in (12, 24, 108)] == [
            (-9, "Good"),
            (-7, "Bad"),
            (-4, "Good"),
        ]


def test_the_user_and_the_asset_that_are_shown_are_those_that_act(server, browser):
    with visiting(browser, f"{server.url}/dr/telemetry?id=2", charts=False) as page:
        cell(page, "Start 01:00, Load MW").click()
        page.keyboard.type("-1")
        page.once("dialog", lambda dialog: dialog.dismiss())
        with page.expect_event("dialog"):
            page.get_by_label("User").select_option("agent")
        expect(page.get_by_label("User")).to_have_value("trader")
        keys(page, "Escape")
        for label, choice in (("User", "agent"), ("Participant", "Acme")):
            with page.expect_navigation():
                page.get_by_label(label).select_option(choice)
        follow(page, "Availability", "link")
        follow(page, "Baselines", "link")
        expect(page.locator("#open-tabs")).to_contain_text("Asset 2,")


def test_a_saved_answer_comes_with_its_own_messages(server, browser):
    def upload(body, button):
        file = {"name": "mine.xml", "mimeType": "text/xml", "buffer": envelope(body).encode()}
        page.get_by_label("SOAP envelope").set_input_files(file)
        follow(page, button)

    with visiting(browser, f"{server.url}/dr/upload", charts=False) as page:
        upload("<QueryDRCurrentForecast/>", "Upload")
        expect(page.locator("#messages.good")).to_contain_text("Answered")
        with page.expect_download() as download:
            upload("<QueryNothing/>", "Upload and save the answer")
        expect(page.locator("#messages.bad")).to_contain_text("There is no operation QueryNothing")
        assert b"MUIFault" in download.value.path().read_bytes()
