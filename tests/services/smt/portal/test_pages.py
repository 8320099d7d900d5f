"""The portal over plain HTTP: everything works without scripts."""

import re
from functools import partial

import pytest

import testbed
from tests.manual.pages import block
from tests.server.support import http, serving
from tests.services.smt.lab import DISPLAY, SPARE, comprehensive, event, provision, table
from tests.services.smt.portal.support import EVENT, KEYS, OAK, SCENARIO, TODAY, Reader
from tests.support import ROOT, write_scenario

ROWS = "//main//tbody/tr/th"


def test_premises_are_those_of_the_visitor_and_are_found_by_any_part(reader):
    assert reader.get("/portal/premises?by=acme").texts(ROWS) == ["oak", "elm"]
    first = reader.get("/portal/premises?by=cnp")
    second = reader.get(first.link("Next"))
    assert first.texts(ROWS) + second.texts(ROWS) == ["oak", "ash", *(f"street-{n + 1}" for n in range(30))]
    assert "3 of 5" in first.texts("//tbody/tr")[0]
    for page, same in (("99", second), ("0", first), ("x", first), ("9" * 5000, first)):
        assert reader.get(f"/portal/premises?by=cnp&page={page}").texts(ROWS) == same.texts(ROWS)
    for wanted, found in (("60000003", ["ash"]), ("+STREET-3", ["street-3", "street-30"]), ("elm", [])):
        assert reader.get(f"/portal/premises?by=cnp&q={wanted}").texts(ROWS) == found


@pytest.mark.parametrize(
    ("path", "status", "said"),
    [
        ("/portal/premises", 200, "Choose who to be first"),
        ("/portal/premises?by=acne", 200, "did you mean 'acme'?"),
        ("/portal/premises?customer=nowhere", 200, "no premise with the ESI ID or the name 'nowhere'"),
        ("/portal/premises/nowhere?by=cnp", 404, "no premise"),
        (f"{OAK}?by=rival", 403, "no active In-Home Device agreement"),
        (f"{OAK}/history?customer=elm", 403, "not this customer's"),
        (f"{OAK}/add?by=rival", 403, "agreement"),
        (f"{OAK}/remove?by=cnp&mac=zz", 404, "No slot"),
        ("/portal/users?customer=oak", 403, "administrator"),
        ("/portal/user?by=cnp&name=nobody", 404, "no user 'nobody'"),
        ("/portal/profile?by=cnp", 404, "Only a customer"),
        ("/portal/message-log?by=cnp", 403, "Only third parties"),
        ("/portal/reports?customer=oak", 404, "no reports"),
        ("/portal/reports/1?by=acme", 404, "kept for 10 days"),
    ],
)
def test_a_wrong_address_is_told_why(reader, path, status, said):
    page = reader.get(path)
    assert (page.status, said in page.text) == (status, True), page.text


def test_a_refused_form_keeps_what_was_typed_and_marks_each_bad_field(reader):
    page = reader.post(f"{OAK}/add?by=cnp", mac="02:A0", install_code="2276B7E1DA65F2A1", label="Hall")
    assert page.status == 422
    assert page.tree.xpath("//input[@aria-invalid]/@name") == ["mac", "install_code"]
    assert page.tree.xpath("//main//input[@type='text']/@value") == ["02:A0", "2276B7E1DA65F2A1", "Hall"]
    assert "its CRC is wrong" in page.text
    assert "The reason code is empty" in reader.post(f"{OAK}/remove?by=cnp", mac=DISPLAY).text
    assert "control character" in reader.post(f"{OAK}/add?by=cnp", label="\x00", **KEYS).text
    assert "at least one message type" in reader.post("/portal/message-log?by=acme", date=TODAY).text
    assert reader.post("/portal/message-log?by=acme", types="STM", date="2023-02-30").status == 422
    assert "3 of 5 taken" in reader.get(f"{OAK}?by=cnp").text


def test_a_device_that_came_through_the_api_has_its_description_and_its_owner(server, reader):
    server.step({"soap": {"xml": provision(DeviceClass="01001", DeviceText="Hub")}})
    (slot,) = reader.get(f"{OAK}?by=retail").texts("//*[@id='slot-4']")
    assert "HubIn Home Display, Intelligent Gateway · Acme Energy" in slot
    assert "Not yours to remove" in slot
    assert "By Acme Energy, through the API" in reader.get(f"{OAK}/history?by=retail&mac={SPARE}").text


def test_the_file_is_the_message_log_and_is_only_its_company_s(server, reader):
    server.step({"load_control": EVENT})
    server.step({"soap": {"xml": comprehensive()}})
    server.advance(3600)
    page = reader.post("/portal/message-log?by=acme", types=["LCE", "STM"], date=TODAY)
    assert "Your Order ID is 3" in page.text
    assert reader.fetch("/portal/reports/3?by=acme").status_code == 404
    server.advance(60)
    page, whole = reader.get("/portal/reports?by=acme"), reader.fetch("/api/message-log").content
    file = reader.fetch(page.link("HANMessageLog_20230801_3.csv"))
    assert file.headers["content-disposition"] == 'attachment; filename="HANMessageLog_20230801_3.csv"'
    assert file.content == whole == reader.fetch("/api/reports/3").content
    assert "COM" in {row["StatusCode"] for row in table(whole)}
    assert reader.fetch(reader.get("/portal/outbox?by=acme").link("HANMessageLog")).content == whole
    assert reader.fetch(page.link("HANStatus")).content == reader.fetch("/api/reports/2").content
    assert [item["id"] for item in reader.fetch("/api/reports").json()["items"]] == ["2", "3"]
    assert reader.fetch("/portal/reports/3?by=retail").status_code == 404


def test_a_retailer_orders_the_log_of_some_of_its_duns_numbers(server, reader):
    first, second = reader.get("/portal/message-log?by=retail").tree.xpath(
        "//input[@name='duns'][@checked]/@value"
    )
    for number, under in enumerate(
        [{}, {"group": second}, {"header": {"RequesterAuthenticationID": second}}]
    ):
        server.step(soap={"xml": event(by="retail", EventID=number, **under)})
    order = partial(reader.post, "/portal/message-log?by=retail", types="LCE", date=TODAY)
    assert "at least one DUNS" in order().text
    assert "not a DUNS number of Retail Power" in order(duns="123456789").text
    for duns in ([first], [second], [first, second]):
        order(duns=duns)
    server.advance(180)
    files = [table(reader.fetch(f"/portal/reports/{number}?by=retail").content) for number in (4, 5, 6)]
    assert [{row["RequestID"] for row in rows} for rows in files] == [{"1"}, {"2", "3"}, {"1", "2", "3"}]


def test_the_status_page_has_25_requests_the_newest_first(server, reader):
    for _ in range(26):
        server.step({"portal_report": {"by": "acme", "date": TODAY}})
    page = reader.get("/portal/reports?by=acme")
    assert page.texts(ROWS) == [f"Order {number}" for number in range(26, 1, -1)]
    assert "08/01/23 12:00:00" in page.text
    assert reader.get(page.link("Next")).texts(ROWS) == ["Order 1"]


def test_an_empty_box_revokes_and_a_refused_attempt_is_in_the_journal(server, reader):
    reader.post("/portal/register?by=cnp", by="cnp", user="desk")
    assert "approved, with access" in reader.post("/portal/user?by=cnp&name=desk", access="on").text
    assert reader.get(f"{OAK}?by=cnp&user=desk").status == 200
    assert "revoked from desk" in reader.post("/portal/user?by=cnp&name=desk").text
    assert reader.post(f"{OAK}/add?by=cnp&user=desk", **KEYS).status == 403
    assert [
        (item["operation"], item["status"]) for item in reader.fetch("/api/requests").json()["items"]
    ] == [
        ("portalRegisterUser", "ACK"),
        ("portalSetAccess", "ACK"),
        ("portalSetAccess", "ACK"),
        (None, "fault"),
    ]


def test_changes_outside_the_portal(server, reader):
    assert "Meter 7001" in reader.post(f"{OAK}/change?by=cnp", step="exchange_meter", meter="7001").text
    assert (
        "not a meter serial" in reader.post(f"{OAK}/change?by=cnp", step="exchange_meter", meter="7-1").text
    )
    assert reader.post(f"{OAK}/change?by=cnp", step="cancel_all").status == 422
    page = reader.post(f"{OAK}/change?by=cnp", step="switch_rep", rep="rival")
    assert page.texts("//*[@id='agreements']//tbody//th") == ["Acme Energy", "Rival Power"]
    assert reader.post(f"{OAK}/change?by=acme", step="move_out").texts(ROWS) == ["elm"]
    server.advance(60)
    assert reader.get(f"{OAK}?by=cnp").text.count("Customer Moving") == 3


def test_a_foreign_origin_is_refused_by_every_form(server, reader):
    fields = KEYS | {"by": "acme", "user": "desk", "step": "move_out", "types": "STM", "date": TODAY}
    paths = ["/portal/register", "/portal/user", "/portal/profile", "/portal/message-log"]
    for path in [*paths, f"{OAK}/add", f"{OAK}/remove", f"{OAK}/change"]:
        for origin in ("http://elsewhere.example", "null"):
            url = f"{server.url}{path}?by=acme"
            assert reader.session.post(url, data=fields, headers={"Origin": origin}).status_code == 403
    assert reader.fetch("/api/requests").json()["items"] == []
    assert "accepted request 1" in reader.post(f"{OAK}/add?by=acme", {"Origin": server.url}, **KEYS).text


def test_after_a_kill_every_page_and_file_is_as_it_was(tmp_path):
    arguments = write_scenario(tmp_path, SCENARIO), "--speed", 0, "--state", tmp_path / "state"
    paths = [
        "/portal/users?by=acme",
        f"{OAK}/history?by=cnp",
        "/portal/profile?customer=oak",
        "/portal/outbox?customer=oak",
    ]
    paths += ["/portal/reports?by=acme&user=desk", "/portal/reports/4?by=acme", "/api/recording"]

    def seen(reader):
        return [
            re.sub('^# The server was restarted.*\n|name="once" value="\\w+"', "", reader.fetch(path).text)
            for path in paths
        ]

    with serving(*arguments) as (_, url), http() as session:
        reader = Reader(session, url)
        session.post(f"{url}/api/steps", json={"load_control": EVENT})
        for name in ("desk", "waiting"):
            reader.post("/portal/register", by="acme", user=name)
        reader.post("/portal/user?by=acme&name=desk", access="on")
        reader.post("/portal/profile?customer=oak", email="oak@example.com")
        reader.post(f"{OAK}/add?by=acme&user=desk", type="display", label="Hall", **KEYS)
        reader.post(f"{OAK}/remove?customer=oak", mac=DISPLAY, reason="make-room", comment="Spare")
        reader.post(f"{OAK}/change?by=cnp", step="exchange_meter")
        for _ in range(2):
            reader.post("/portal/message-log?by=acme&user=desk", types="LCE", date=TODAY)
        session.post(f"{url}/api/clock/advance", json={"seconds": 90})
        before = seen(reader)
    for said in ("By desk at Acme Energy", "Make Room", "has been replaced", "Processing", "Event started"):
        assert said in "".join(before)
    with serving(*arguments) as (_, url), http() as session:
        reader = Reader(session, url)
        assert seen(reader) == before
        session.post(f"{url}/api/clock/advance", json={"seconds": 30})
        assert "order 5: Complete" in reader.get("/portal/outbox?by=acme&user=desk").text
        session.post(f"{url}/api/reset")
        assert "No mail" in reader.get("/portal/outbox?customer=oak").text


def test_the_last_of_10_000_homes_is_reached(tmp_path):
    scenario = write_scenario(tmp_path, SCENARIO.replace("homes: 30,", "homes: 9997,"))
    with testbed.Server(scenario) as server, http() as session:
        reader = Reader(session, server.url)
        assert "9,976 to 9,999 of 9,999" in reader.get("/portal/premises?by=cnp&page=400").text
        premise = reader.get(reader.get("/portal/premises?by=rival&q=street-9997").link("street-9997"))
        form = reader.get(premise.link("Remove")).tree.xpath("//main//form")[0]
        reader.post(form.action, mac=form.fields["mac"], reason="other")
        server.advance(40)
        assert server.home("street-9997")["devices"][0]["status"] == "Device Removed"


def test_a_scenario_with_nobody_in_it_says_what_to_add(tmp_path):
    with testbed.Server(write_scenario(tmp_path, "homes: [{name: a/b}]")) as server, http() as session:
        reader = Reader(session, server.url)
        page = reader.get("/portal")
        assert "has no TDSP" in page.text
        premise = reader.get(page.link("a/b"))
        assert "no devices" in reader.get(premise.link("History")).text
        assert "1 of 5 taken" in reader.post(premise.link("Add a device"), **KEYS).text


def test_the_manual_s_steps_run(tmp_path):
    steps = block("portal", "timeline:").text
    scenario = tmp_path / "portal.yaml"
    scenario.write_text((ROOT / "scenarios/neighbourhood.yaml").read_text(encoding="utf-8") + steps)
    assert testbed.run(scenario)["expectations"] == {"passed": 1, "failed": 0}


@pytest.mark.parametrize(
    ("address", "status"),
    [("o'neil+x@a-b.example", 200), ("zoë@bücher.de", 200), ("me@lab", 200)]
    + [(text, 422) for text in ("a@b,c", "a,b@c.d", "a@b..c", "a@-b.c", "<a@b.c>", "a@b.c;d@e.f", ".a@b.c")],
)
def test_a_profile_takes_one_address(reader, address, status):
    assert reader.post("/portal/profile?customer=oak", email=address).status == status


def test_a_meter_is_found_in_its_tdsps_form_and_a_home_in_any_case(server, reader):
    meter = server.home("oak")["meter"]
    assert reader.get(f"/portal/premises?by=cnp&q=i{meter}").texts("//tbody//th") == ["oak"]
    assert reader.get("/console/homes/Street-3").texts("//h1") == ["street-3"]
