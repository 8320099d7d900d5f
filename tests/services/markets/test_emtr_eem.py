"""The pages of eMTR and EEM, against what their services tell a client."""

from decimal import Decimal

import pytest
from lxml import etree
from playwright.sync_api import expect

import testbed
from testbed.services.pjm_emtr.downloads import DOWNLOADS
from tests.browser import visiting
from tests.server.support import http
from tests.services.isone_eem.lab import DETAIL
from tests.services.markets.lab import MARKUP, get, post, press
from tests.support import write_scenario

SCENARIO = """
start: 2023-11-05 00:00
timezone: America/New_York
fleets: [{name: valley, homes: 5}]
markets:
  users:
    - {name: trader, roles: {Acme: [eMTR, External EEM Maintainer]}}
    - {name: agent, roles: {Rival: eMTR, Idle: eMTR}}
  emtr:
    zones: [{id: 13, edc: Acme, homes: valley, other_load: 1MW}]
    accounts:
      - {id: 1, name: <img src=x>, type: tie, zone: 13, submitter: Acme, counter_party: Rival}
      - {id: 2, name: Mill, type: gen, submitter: Acme}
  eem:
    participants: [{id: 50051, name: Acme}]
    measures: [{id: 88888, name: Retrofits, lead: Acme, asset: 88887, resource: 88889, load_zone: 4004}]
"""
OLD = DETAIL | {"InstallationDate": "2019-06-15T00:00:00-04:00"}


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with testbed.Server(write_scenario(tmp_path_factory.mktemp("markets"), SCENARIO)) as server:
        yield server


def meter_file(values):
    """For the second 01:00 of the 25-hour day."""
    end = "<interval_end><time_zone>EST</time_zone><date>20231105</date><hour>02</hour></interval_end>"
    accounts = "".join(
        f"<meter_account><meter_account_id>{id_}</meter_account_id><meter_values><interval_definition>{end}"
        f"</interval_definition><mw_values>{mwh}</mw_values></meter_values></meter_account>"
        for id_, mwh in values.items()
    )
    return f'<?xml version="1.0"?>\n<!DOCTYPE emtr SYSTEM "emtr.dtd">\n<emtr>{accounts}</emtr>'.encode()


def fetched(server, name, user="trader", **query):
    return http().get(f"{server.url}/emeter/download/{name}", params=query, auth=(user, "")).content


def detail(server, path):
    answer = http().get(f"{server.url}/CAMS/eem/api/measure_detail/{path}", auth=("trader", ""))
    return etree.fromstring(answer.content)


def submit(server, values, **more):
    assert server.step(submit_measure={"by": "trader", "detail": values, **more}) == {"warning": None}


def test_the_accounts_show_each_party_the_values_of_its_download(server):
    assert "No values for this day" in get(server.url, "/emtr").empty
    server.advance(26 * 3600)
    page = get(server.url, "/emtr", day="2023-11-05")
    assert (len(page.rows), [*page.rows][1:3]) == (25, ["01:00 EDT", "01:00 EST"])
    values = etree.fromstring(fetched(server, "daily-submission", start="20231105")).xpath(
        "*[1]//mw_values/text()"
    )
    assert [Decimal(row[0]) for row in page.rows.values()] == [*map(Decimal, values)]
    assert page.texts("//*[@id='accounts']//tbody/tr[1]/*")[1:7] == [
        *("<img src=x>", "Tie", "Acme", "Acme", "Rival"),
        f"{sum(map(Decimal, values)):.3f}",
    ]
    assert "Choose a participant" in get(server.url, "/emtr", user="agent").empty
    assert get(server.url, "/emtr", user="agent", party="Rival").columns == ["1 <img src=x>"]
    assert "No accounts" in get(server.url, "/emtr", user="agent", party="Idle").empty


@pytest.mark.parametrize(
    "text", [MARKUP, "0001-01-01", "9999-12-31", "1900-01-01", "8999-12-31", "²", "9" * 5000]
)
def test_any_address_or_field_gets_a_page(running, text):
    pages = [get(running.url, path, day=text, page=text) for path in ("/emtr", "/eem")]
    pages += [
        press(running.url, "/emtr/download", "show", fields={"name": name, "start": text})
        for name in (text, "daily-load")
    ]
    pages += [press(running.url, "/eem/review", fields={"id": text, "decision": "approve"})]
    assert all(page.status in (200, 400, 422) and not page.root.xpath("//img") for page in pages)


def test_every_download_is_the_file_that_a_client_gets(server):
    server.advance(7200)
    for name in DOWNLOADS:
        response = post(
            server.url, "/emtr/download", fields={"name": name, "start": "2023-11-05", "type": "tie"}
        )
        assert response.content == fetched(server, name, start="20231105", type="tie")
        covered = "2023-11" if "correction" in name else "2023-11-05"
        assert f'"{name}_{covered}.xml"' in response.headers["content-disposition"]
    assert len(server.requests()) == 2 * len(DOWNLOADS)
    page = press(
        server.url,
        "/emtr/download",
        fields={"name": "daily-load", "start": "2023-11-05", "end": "2023-11-01"},
    )
    assert page.messages == [("ERROR", None, "The end date is before the start date.")]


def test_an_upload_is_refused_as_the_service_refuses_it(server):
    server.advance(4 * 3600)
    for data in (b"<emtr>", b" " * (2**20 + 1), meter_file({2: "1.2345"})):
        theirs = http().post(f"{server.url}/emeter/upload/meter-values", data, auth=("trader", "")).content
        assert post(server.url, "/emtr/upload", "save", file=data).content == theirs
    assert press(server.url, "/emtr/upload").messages[0][2] == "Choose a file first"
    foreign = {"Origin": "http://elsewhere.example"}
    assert post(server.url, "/emtr/upload", file=meter_file({2: 1}), headers=foreign).status_code == 403
    assert {row[1] for row in get(server.url, "/emtr").rows.values()} == {""}


def test_a_decision_is_recorded_and_counts_only_for_the_change_that_was_seen(server):
    def form():
        return dict(get(server.url, "/eem").root.xpath("//form[@action='/eem/review']")[0].fields) | {
            "decision": "approve"
        }

    def decide(fields, **options):
        return press(server.url, "/eem/review", fields=fields, **options).texts("//*[@id='notice']")

    assert "No change needs a decision" in get(server.url, "/eem").empty
    submit(server, DETAIL)
    submit(server, DETAIL | {"SummerKw": "5"}, id=1)
    first = form()
    server.step(submit_measure={"by": "trader", "id": 1, "cancel": True})
    submit(server, DETAIL | {"SummerKw": "7"}, id=1)
    assert "has been replaced" in decide(first)[0]
    assert decide(second := form(), headers={"Origin": "http://elsewhere.example"}) == []
    assert Decimal(detail(server, "1").findtext(".//SummerKw")) == Decimal("9.99")
    assert "is approved" in decide(second)[0]
    assert "is approved" in decide(second)[0], "a repeat gets the first answer"
    assert decide(second | {"once": "another tab"})[0].startswith("Measure detail 1 has no pending change")
    assert Decimal(detail(server, "1").findtext(".//SummerKw")) == 7
    assert "review_measure" in http().get(f"{server.url}/api/recording").text


def test_many_changes_come_in_pages(server):
    for number in range(21):
        submit(server, OLD | {"LpMeasureId": f"A-{number}"})
    assert [len(get(server.url, "/eem", page=page).texts("//h3")) for page in (1, 2, 3)] == [20, 1, 1]


def test_in_a_browser_a_file_is_uploaded_and_changes_are_decided(server, browser):
    server.advance(4 * 3600)
    with visiting(browser, f"{server.url}/emtr/upload") as page:
        page.get_by_label("XML file").set_input_files(
            {"name": "a.xml", "mimeType": "text/xml", "buffer": meter_file({2: 12.5, 77: 1})}
        )
        page.get_by_role("button", name="Upload", exact=True).click()
        expect(page.get_by_role("alert")).to_contain_text("1 of 2 stored")
        page.get_by_role("link", name="Accounts").click()
        page.wait_for_selector("html[data-charts=drawn]", state="attached")
        expect(page.locator("tr:has([title=Uploaded]) th")).to_have_text("01:00 EST")
        expect(page.get_by_title("Uploaded")).to_have_text("12.500")
        expect(page.locator("figcaption")).to_contain_text("<img src=x>")

        page.get_by_role("link", name="EEM").click()
        submit(server, DETAIL)
        submit(server, DETAIL | {"Lifespan": "12", "ProgramName": MARKUP}, id=1)
        submit(server, OLD | {"LpMeasureId": "A-2"})
        page.wait_for_selector("article:nth-of-type(2)")  # without a reload
        expect(page.locator("ins")).to_contain_text(["12", MARKUP])
        page.get_by_role("button", name="Reject measure detail 2").click()
        page.get_by_text("measure detail 2 is rejected").wait_for()
        page.get_by_role("button", name="Approve measure detail 1").click()
        page.get_by_text("Nothing waiting").wait_for()
        expect(page.locator("#decided .tag")).to_have_text(["Rejected", "Approved"])
    assert detail(server, "1").findtext(".//ProgramName") == MARKUP
