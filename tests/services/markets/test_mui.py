"""The DR MUI's displays over plain HTTP, against what zeep gets from the web service."""

import codecs
import json
from base64 import b64decode
from datetime import date

import numpy as np
import pytest
from lxml import etree

from testbed.services.isone_dr.operations import SCHEMA
from testbed.services.isone_dr.pages.catalogue import DISPLAYS
from tests.server.support import http, serving
from tests.services.isone_dr.lab import at, cap, client, correct, envelope, intervals, offer, telemetry
from tests.services.markets.lab import (
    LONG_DAY,
    MARKUP,
    SHORT_DAY,
    TODAY,
    TOMORROW,
    get,
    key,
    post,
    press,
    scenario,
)

AVAILABILITY, MAXIMUM, TELEMETRY = "/dr/availability", "/dr/maximum", "/dr/telemetry"
YESTERDAY = date(2023, 11, 2)
OFFER = """<SubmitResourceAvailability>
  <ResourceAvailability day="2023-11-07" resourceId="501">
    <HourlyAvailability hour="2023-11-07T13:00-05:00" MW="1.50"/>
  </ResourceAvailability>
</SubmitResourceAvailability>"""


def offered(service, day, resource=501):
    hours = service.QueryResourceAvailability(day=day, resourceId=resource)[0].HourlyAvailability
    return {f"{one.hour:%H%z}": float(one.MW) for one in hours}


def test_the_grids_hold_what_the_service_answers_and_looking_is_not_journalled(server):
    url = server.url
    pages = {one.name: get(url, one.path) for one in DISPLAYS}
    assert {page.status for page in pages.values()} == {200}
    assert server.requests() == []

    service = client(url)
    points = telemetry(service, TODAY)
    assert len(points) == 9 * 12
    assert [pages["telemetry"].rows[f"{point.time:%H:%M}"][:5] for point in points] == [
        [
            str(point[name])
            for name in ("loadMW", "loadMWQuality", "genMW", "genMWQuality", "unadjustedBaseline")
        ]
        for point in points
    ]
    baseline = service.QueryDRAssetBaselines(assetId=1).DRAssetBaseline[0].BaselinePoint
    assert [text for row in pages["baselines"].rows.values() for text in row] == [
        str(one.MW) for one in baseline
    ]
    audited, row = intervals(service, TODAY)["08:05"], pages["asset-intervals"].rows["08:05"]
    assert row[:3] == [
        str(audited[name])
        for name in ("unadjustedBaseline", "baselineAdjustment", "energyMarketLoadReduction")
    ]
    assert row[-2:] == ["true", MARKUP]
    assert pages["resource-intervals"].rows["08:05"] == [*row[2:-2], MARKUP]
    assert list(get(url, "/dr/asset-intervals", show="dispatched").rows) == ["08:00", "08:05"]

    data = json.loads(pages["telemetry"].root.get_element_by_id("chart-data").text)["charts"]["chart-1"]
    (load,) = (data["series"][name] for name, style in data["styles"].items() if style["label"] == "Load")
    assert np.frombuffer(b64decode(load), "<f4")[:108] == pytest.approx(
        [float(point.loadMW) for point in points]
    )


def test_a_forecast_is_capped_totalled_and_filtered_by_lead_participant(server):
    service = client(server.url)
    for resource, value in ((501, 3), (502, 0.25), (503, 0.5)):
        offer(service, TOMORROW, [(at(TOMORROW, "16:00"), value)], resource)
    assert "approved at 22:00 on Fri 3 Nov" in get(server.url, "/dr/2200-forecast", day=TOMORROW).empty
    server.advance(13 * 3600)
    rows = get(server.url, "/dr/2200-forecast").rows
    assert {name: row[16] for name, row in rows.items()} == {
        "501": "3",
        "502": "0.25",
        "503": "0.5",
        "Total": "3.75",
    }
    rows = get(server.url, "/dr/2200-forecast", lead="South").rows
    assert {name: row[16] for name, row in rows.items()} == {"502": "0.25", "503": "0.5", "Total": "0.75"}
    assert set(get(server.url, "/dr/current-forecast").rows["Total"]) == {"0"}


def test_nothing_shows_until_a_participant_is_chosen_and_then_only_what_its_roles_reach(server):
    url = server.url
    assert "Choose a participant" in get(url, TELEMETRY, user="agent").empty
    assert not get(url, TELEMETRY, user="trader").root.xpath("//select[@name='party']")
    reader = {"user": "agent", "party": "Metering"}
    assert get(url, TELEMETRY, **reader).texts("//select[@name='id']/option") == ["1"]
    assert get(url, TELEMETRY, id=2, **reader).messages == [("ERROR", None, "Metering has no asset '2'")]
    assert (
        "no role with Metering that allows QueryResourceAvailability"
        in get(url, AVAILABILITY, **reader).empty
    )
    assert "reach no asset" in get(url, TELEMETRY, user="agent", party="Idle").empty
    assert get(url, TELEMETRY, user="nobody").status == 404

    viewer = {"user": "agent", "party": "Acme"}
    assert not get(url, AVAILABILITY, **viewer).root.xpath("//td/input")
    changes = {key(501, TOMORROW): "1"}
    assert press(url, AVAILABILITY, "submit", changes, **viewer).messages[0][1] == 10104
    assert post(url, AVAILABILITY, "submit", changes, user="trader", party="Metering").status_code == 403
    assert post(url, AVAILABILITY, "submit", changes, user="agent").status_code == 403
    assert offered(client(url), TOMORROW) == {}


def test_one_submit_takes_all_tabs_or_none_and_marks_the_cells_at_fault(server):
    changes = {
        key(501, TOMORROW, "10:00"): "2",
        key(502, LONG_DAY, "10:00"): "-2",
        key(501, TODAY, "20:00"): "1",
    }
    page = press(server.url, AVAILABILITY, "submit", changes, day=TOMORROW)
    assert (page.status, page.changes) == (422, changes)
    assert not page.root.xpath("//*[@data-live]")  # A refresh would draw over the changes.
    assert page.messages == [  # as in figure 5 of both guides, but for their "12:0"
        ("ERROR", 10005, "Availability for day 11/3/2023 must be submitted before 12:00 on the previous day"),
        ("ERROR", 10003, "Value -2.0 cannot be less than 0"),
    ]
    assert page.root.xpath("//*[@aria-invalid]/@id") == [f"cell-{key(501, TODAY, '20:00')}"]
    assert page.texts("//*[@id='messages']//a")[1] == "Resource 502, Sun 5 Nov 2023, 10:00 EST"
    service = client(server.url)
    assert offered(service, TOMORROW) == {}

    page = press(
        server.url,
        AVAILABILITY,
        "submit",
        {key(501, TOMORROW, "10:00"): "2", key(502, LONG_DAY, "10:00"): "3"},
    )
    assert (page.status, page.changes) == (200, {})
    entry = server.requests()[-1]
    assert page.messages == [("INFO", None, f"Saved 2 values as transaction {entry['request_id']}")]
    assert (entry["operation"], entry["account"], entry["path"]) == (
        "SubmitResourceAvailability",
        "trader",
        "/dr/mui",
    )
    assert entry["notes"] == ["it was sent from the display /dr/availability"]
    assert (offered(service, TOMORROW), offered(service, LONG_DAY, 502)) == ({"10-0400": 2}, {"10-0500": 3})

    page = get(server.url, AVAILABILITY, day=LONG_DAY)
    assert page.texts("//tr[@class='grey']/th") == ["501", "503"]
    assert page.root.xpath("//td[contains(@class, 'carried')]/input/@id") == [
        f"cell-{key(501, LONG_DAY, '10:00')}"
    ]


def test_a_change_is_stopped_if_its_cell_has_moved_and_what_is_held_already_is_not_sent(server):
    def submit(changes, seen):
        return press(server.url, AVAILABILITY, "submit", changes, fields={"seen": json.dumps(seen)})

    service, (nine, ten) = client(server.url), (key(501, TOMORROW, clock) for clock in ("09:00", "10:00"))
    offer(service, TOMORROW, [(at(TOMORROW, "09:00"), 7)], 501)
    page = submit({nine: "5", ten: "1"}, {nine: "5", ten: ""})
    assert (page.status, offered(service, TOMORROW)) == (422, {"09-0400": 7})
    assert page.messages[0][2].startswith("The value has changed from 5 to 7")
    assert page.root.xpath("//*[@aria-invalid]/@id") == [f"cell-{nine}"]
    assert submit(page.changes, json.loads(page.root.xpath("//input[@name='seen']/@value")[0])).status == 200
    assert "Saved 1 value" in submit({nine: "5", ten: "2"}, {}).messages[0][2]
    assert "nothing was sent" in submit({nine: "5"}, {}).messages[0][2]

    carried = key(501, LONG_DAY, "10:00")
    assert "Saved 2 values" in submit({ten: "9", carried: "2"}, {}).messages[0][2]
    assert offered(service, LONG_DAY)["10-0500"] == 2


def test_every_mistyped_cell_is_told_in_the_grids_words(server):
    typed = {"01:00": "1,5", "01:05": "-1", "01:10": "1e9", "01:15": "\x01"}
    changes = {key(1, TODAY, clock, "loadMW"): text for clock, text in typed.items()}
    page = press(server.url, TELEMETRY, "submit", changes | {key(1, TODAY, "01:15", "loadMW"): "0.0001"})
    assert [text.partition(" is not a number of MW")[0] for _, _, text in page.messages] == [
        "'1,5'",
        "'1e9'",
        "'0.0001'",
    ]
    assert len(page.root.xpath("//*[@aria-invalid]")) == 3
    assert post(server.url, TELEMETRY, "submit", changes).status_code == 422
    emptied = {key(1, TODAY, "01:00", "loadMW"): "", key(1, TODAY, "01:00", "genMW"): "1"}
    assert "cannot be removed" in press(server.url, TELEMETRY, "submit", emptied).messages[0][2]
    assert get(server.url, AVAILABILITY, day=TODAY).texts("//*[@id='notes']") == [
        "This day is not open. It closed on Thu 2 Nov 2023, 12:00."
    ]


@pytest.mark.parametrize(
    ("path", "cell", "examples"),
    [
        (AVAILABILITY, key(501, TOMORROW, "10:00"), ["1.25"]),
        (MAXIMUM, key(501, date(2024, 1, 1), "00:00"), ["1.25"]),
        (TELEMETRY, key(1, TODAY, "01:00", "loadMW"), ["1.25", "-0.5"]),
        (TELEMETRY, key(1, TODAY, "01:00", "genMW"), ["1.25", "-0.5"]),
    ],
)
def test_the_examples_for_a_mistyped_cell_are_accepted_in_it(server, path, cell, examples):
    ((_, _, text),) = press(server.url, path, "submit", {cell: "1,5"}).messages
    assert f"Write it like {' or '.join(examples)}, with" in text
    for example in examples:
        assert press(server.url, path, "submit", {cell: example}).status == 200


def test_the_days_when_the_clocks_change_have_their_own_hours(server):
    url, second = server.url, f"501_{int(at(LONG_DAY, '01:00').replace(fold=1).timestamp())}_MW"
    page = press(url, AVAILABILITY, "submit", {key(501, LONG_DAY, "01:00"): "1", second: "2"}, day=LONG_DAY)
    assert (len(page.columns), page.columns[1:4]) == (25, ["01:00 EDT", "01:00 EST", "02:00 EST"])
    assert page.rows["501"][:4] == ["", "1", "2", ""]
    assert offered(client(url), LONG_DAY) == {"01-0400": 1, "01-0500": 2}
    page = get(url, AVAILABILITY, day=SHORT_DAY)
    assert (len(page.columns), page.columns[1:3]) == (23, ["01:00 EST", "03:00 EDT"])
    assert "more than 10 days away" in page.texts("//*[@id='notes']")[0]
    assert len(get(url, TELEMETRY, day="2023-06-01").rows) == 288
    server.advance(3 * 86400)
    rows = get(url, TELEMETRY, day=LONG_DAY).rows
    assert (len(rows), [*rows][23:25]) == (300, ["01:55 EDT", "01:00 EST"])
    assert all(row[0] for row in rows.values())


def test_monthly_maxima_go_across_years_and_carry_forward(server):
    changes = {key(501, date(2023, 12, 1)): "4.5", key(501, date(2024, 3, 1)): "5"}
    page = press(server.url, MAXIMUM, "submit", changes, year=2024)
    assert page.rows["501"] == ["4.5", "4.5", *["5"] * 10]
    months = client(server.url).QueryMaximumHourlyDemandReduction(resourceId=501)[0].MonthlyHourlyMaximum
    assert [(one.month[0], float(one.MW)) for one in months] == [(12, 4.5)]
    page = press(
        server.url, MAXIMUM, "submit", {key(501, date(2023, 11, 1)): "1", key(501, date(2023, 12, 1)): ""}
    )
    assert [number for _, number, _ in page.messages] == [10015, 10012]
    assert page.columns[10:] == ["Nov not open", "Dec"]
    cap(client(server.url), 2023, [(12, 7)])
    assert get(server.url, MAXIMUM).rows["501"][-1] == "7"


def test_telemetry_is_filtered_and_corrected_a_day_at_a_time(server):
    url, service = server.url, client(server.url)
    metered = telemetry(service, TODAY)[12].loadMW
    correct(service, TODAY, [("01:00", -9)], quality="Bad")
    server.step(fault={"kind": "telemetry_gap", "to": 1, "duration": "10m"})
    server.advance(900)
    assert list(get(url, TELEMETRY, show="missing").rows) == ["09:00", "09:05"]
    for show in ("bad", "corrected"):
        ((time, row),) = get(url, TELEMETRY, show=show).rows.items()
        assert (time, row[:2], row[-1]) == ("01:00", ["-9.000", "Bad"], f"Corrected, load was {metered}")
    onward = get(url, TELEMETRY, id=2, day=YESTERDAY).root.xpath("//a[.='Asset intervals']/@href")[0]
    assert get(url, onward).texts("//*[@id='open-tabs']//a") == ["Asset 2, Thu 2 Nov 2023"]
    assert "no bad qualities" in get(url, TELEMETRY, show="bad", day=YESTERDAY).empty

    earlier = {key(1, YESTERDAY, "03:00", "loadMW"): "-3"}
    page = press(
        url,
        TELEMETRY,
        "submit",
        {key(1, TODAY, "09:00", "loadMW"): "-1", key(2, TODAY, "09:00", "genMW"): "2"} | earlier,
    )
    assert ([kind for kind, _, _ in page.messages], page.changes) == (["INFO", "WARNING"], earlier)
    assert page.rows["09:00"][-1] == "Corrected, not metered"
    assert [float(point.genMW) for point in telemetry(service, TODAY, 2)] == [2]
    assert press(url, TELEMETRY, "submit", earlier).changes == {}
    assert telemetry(service, YESTERDAY)[36].loadMW == -3
    page = press(url, TELEMETRY, "submit", {key(1, TODAY, "12:00", "loadMW"): "-1"})
    assert (page.messages[0][1], page.rows["12:00"][0]) == (10021, "-1")
    assert get(url, TELEMETRY, day="2023-01-01").messages[0][1] == 10105


@pytest.mark.parametrize(
    ("path", "changes"),
    [
        (
            AVAILABILITY,
            {key(501, LONG_DAY, "23:00"): "1.5", key(502, TOMORROW): "-2", key(503, TOMORROW): ""},
        ),
        (MAXIMUM, {key(501, date(2023, 12, 1)): "10", key(501, date(2024, 1, 1)): "0"}),
        (
            TELEMETRY,
            {key(1, TODAY, "01:05", "loadMW"): "-1.250", key(1, TODAY, "01:05", "loadMWQuality"): "Bad"},
        ),
    ],
)
def test_an_export_fits_the_schema_and_imports_as_the_same_changes(server, path, changes):
    exported = post(server.url, path, "export", changes)
    assert exported.headers["content-disposition"].startswith('attachment; filename="Submit')
    etree.XMLSchema(etree.parse(SCHEMA.path)).assertValid(etree.fromstring(exported.content))
    assert press(server.url, path, "import", file=exported.content).changes == changes
    assert server.requests() == []


@pytest.mark.parametrize(
    "data",
    [
        OFFER.encode(),
        envelope(OFFER).encode(),
        codecs.BOM_UTF8 + f'<?xml version="1.0"?>\n<!-- mine -->\n{OFFER}\n'.replace("\n", "\r\n").encode(),
        f'<?xml version="1.0" encoding="utf-16"?>{OFFER}'.encode("utf-16"),
        f'<?xml version="1.0" encoding="ISO-8859-1"?><!-- é -->{envelope(OFFER)}'.encode("latin-1"),
    ],
    ids=["bare", "envelope", "notepad", "utf-16", "latin-1"],
)
def test_an_import_joins_the_changes_and_opens_its_tab(running, data):
    mine = {key(502, TOMORROW): "7"}
    page = press(running.url, AVAILABILITY, "import", mine, data)
    assert page.changes == mine | {key(501, date(2023, 11, 7), "13:00"): "1.5"}
    assert page.texts("//*[@id='open-tabs']//a[@aria-current]") == ["Tue 7 Nov 2023"]
    assert page.rows["501"][13] == "1.5"


@pytest.mark.parametrize(
    ("data", "told"),
    [
        (None, "Choose a file"),
        ("", "is empty"),
        ("a,b\n1,2", "must have one"),
        (OFFER[:-5], "not well-formed"),
        (OFFER.replace("1.50", "much"), "Line 3, element HourlyAvailability"),
        (OFFER.replace("501", "509"), "Acme has no resource 509"),
        (OFFER.replace("13:00", "13:30"), "no cell for 2023-11-07T13:30:00-05:00"),
        (OFFER.replace('"1.50"/>', '"1"/><HourlyAvailability hour="2023-11-07T18:00:00Z" MW="2"/>'), "twice"),
        ("<QueryTelemetry/>", "the file holds QueryTelemetry"),
    ],
)
def test_a_bad_import_says_why_and_keeps_the_changes(running, data, told):
    mine = {key(502, TOMORROW): "7"}
    page = press(running.url, AVAILABILITY, "import", mine, data)
    assert (page.status, page.changes) == (422, mine)
    assert told in page.messages[0][2]


def test_download_and_upload_give_the_bytes_that_a_client_gets(server):
    def soap(body, user="trader"):
        return http().post(f"{server.url}/dr/mui", envelope(body), auth=(user, "")).content

    query = '<QueryTelemetry day="2023-11-02" assetId="1"/>'
    assert post(server.url, TELEMETRY, "download", day=YESTERDAY).content == soap(query)
    assert [entry["operation"] for entry in server.requests()] == ["QueryTelemetry"] * 2
    for display in DISPLAYS:
        answer = etree.fromstring(post(server.url, display.path, "download").content)[0][0]
        assert etree.QName(answer).localname == display.query.answer
    assert post(server.url, "/dr/upload", "save", file=envelope(query)).content == soap(query)

    # The chosen participant does not stand in for the file's.
    refused = post(server.url, "/dr/upload", "save", file=envelope(query), user="agent", party="Acme").content
    assert refused == soap(query, "agent")
    assert b'number="10103"' in refused
    page = press(server.url, "/dr/upload", file=envelope(OFFER))
    assert page.root.get_element_by_id("answer").text.count(server.requests()[-1]["request_id"]) == 1
    assert offered(client(server.url), date(2023, 11, 7)) == {"13-0500": 1.5}
    assert "not a SOAP 1.1 or 1.2 Envelope" in press(server.url, "/dr/upload", file=OFFER).messages[0][2]


def test_a_fault_step_strikes_what_is_sent_and_not_what_is_looked_at(server):
    changes = {key(501, TOMORROW): "1"}
    server.step(fault={"kind": "http_error", "service": "dr", "count": 1, "code": 503})
    assert get(server.url, AVAILABILITY).messages == []
    page = press(server.url, AVAILABILITY, "submit", changes)
    assert (page.messages[0][:2], page.changes) == (("ERROR", 503), changes)
    server.step(fault={"kind": "lost_response", "service": "dr", "count": 1})
    page = press(server.url, AVAILABILITY, "submit", changes)
    assert ([kind for kind, _, _ in page.messages], page.rows["501"][0]) == (["INFO", "WARNING"], "1")


@pytest.mark.parametrize("path", [AVAILABILITY, "/dr/upload"])
def test_a_foreign_origin_is_refused(server, path):
    def send(origin):
        return post(
            server.url,
            path,
            "submit",
            {key(501, date(2023, 11, 7), "13:00"): "1.5"},
            envelope(OFFER),
            {"Origin": origin},
        )

    assert [send(origin).status_code for origin in ("http://elsewhere.example", "null")] == [403, 403]
    assert offered(client(server.url), date(2023, 11, 7)) == {}
    assert send(server.url).status_code == 200
    assert offered(client(server.url), date(2023, 11, 7)) == {"13-0500": 1.5}


@pytest.mark.parametrize(
    "text", [MARKUP, "0001-01-01", "9999", "8999-12-31", "1900-01-01", "1900", "٣", "\0", "9" * 5000]
)
def test_any_address_gets_a_page(running, text):
    for display in DISPLAYS:
        query = dict.fromkeys(("day", "year", "id", "lead", "show", "page", "party"), text)
        page = get(running.url, display.path, tabs=f"{text},{text}_1,_", **query)
        assert page.status == 200
        assert not page.root.xpath("//img")


@pytest.mark.parametrize(
    "field",
    ["[", "[]", "[" * 100_000, '{"x": "1"}', '{"501_999999999900_MW": "1"}']
    + [
        json.dumps({name: "1"})
        for name in (key(509, TOMORROW), key(501, TOMORROW, "00:05"), key(501, TOMORROW, name="party"))
    ]
    + [json.dumps({key(501, TOMORROW): text}) for text in (1, "1" * 41, "\ud800")],
    ids=lambda field: field[:30],
)
def test_a_form_that_no_page_would_send_is_refused(running, field):
    page = press(running.url, AVAILABILITY, "submit", fields={"changes": field})
    assert (page.status, page.messages[0][:2]) == (422, ("ERROR", None))


def test_many_resources_come_in_pages_and_a_submit_outlives_a_killed_server(tmp_path):
    assets = json.dumps([{"id": number, "resource": number, "dde": "Acme"} for number in range(1, 121)])
    arguments = scenario(tmp_path, assets), "--speed", 0, "--state", tmp_path / "state"
    with serving(*arguments) as (_, url):
        assert [len(get(url, AVAILABILITY, page=page).rows) for page in (1, 3)] == [50, 20]
        page = press(url, AVAILABILITY, "submit", {key(120, LONG_DAY): "-1"}, day=TOMORROW)
        assert page.root.xpath("//*[@aria-invalid]/@id") == [f"cell-{key(120, LONG_DAY)}"]
        assert press(url, AVAILABILITY, "submit", {key(120, TOMORROW): "1.125"}).status == 200
        entry = http().get(f"{url}/api/requests").json()["items"][-1]
    with serving(*arguments) as (_, url):
        assert get(url, AVAILABILITY, page=3).rows["120"][0] == "1.125"
        assert http().get(f"{url}/api/requests").json()["items"][-1] == entry
