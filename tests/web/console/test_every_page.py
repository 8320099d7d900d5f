"""What holds for every page of the console, the portal and the displays, found by following links."""

import json
import re
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import parse_qsl, urlencode, urlsplit

import pytest
import yaml
from playwright.sync_api import expect

import testbed
from testbed.scenario.loader import load
from testbed.security.authority import issue_certificates
from testbed.server import pacing as live
from testbed.web.console import routes as console
from testbed.web.page_routes import service_pages
from tests.browser import visiting
from tests.server.support import http
from tests.services.isone_dr.lab import envelope
from tests.support import ROOT
from tests.web.console.support import EVENT, MARKUP, Page, Reader

MARKETS = """
users: [{name: trader, roles: {Acme: [DDE Read Write, eMTR, External EEM Maintainer]}}]
dr:
  history: 1d
  assets: [{id: 1001, homes: street, resource: 501, dde: Acme, lead: Acme, meter_reader: Acme}]
emtr:
  zones: [{id: 13, name: Riverside, edc: Acme, homes: street}]
  accounts: [{id: 1307, name: East Tie, type: tie, zone: 13, submitter: Acme, counter_party: Rival, share: 100%}]
eem:
  participants: [{id: 50051, name: Acme}]
  measures: [{id: 88888, name: Retrofits, lead: Acme, asset: 88887, resource: 88889, load_zone: 4004}]
"""
TYPED = ("text", "search", "email", "number", "date", "month", "tel", "password")

UNLABELLED = """() => [...document.querySelectorAll("input:not([type=hidden]), select, textarea, button")]
    .filter((one) => !(one.labels.length || one.ariaLabel || one.hasAttribute("aria-labelledby")
        || (one.matches("button") && one.textContent.trim()))).map((one) => one.outerHTML)"""


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    document = yaml.safe_load((ROOT / "scenarios/neighbourhood.yaml").read_text(encoding="utf-8"))
    document |= {"name": MARKUP, "markets": yaml.safe_load(MARKETS)}
    document["requesters"][0]["entity"] = MARKUP
    document["requesters"].append({"account": "retail", "type": "rep"})
    path = tmp_path_factory.mktemp("pages") / "everything.yaml"
    path.write_text(yaml.safe_dump(document), encoding="utf-8")
    return path


def make_busy(server):
    server.step(load_control=EVENT | {"duration": "2h"})
    server.step(message={"text": MARKUP, "duration": "1d", "confirm": True})
    server.step(portal_report={"by": "acme", "date": "2023-08-01"})
    server.step(portal_register={"by": "wires", "user": "installer"})
    server.advance(1800)


@pytest.fixture(scope="module")
def server(scenario):
    with testbed.Server(scenario) as running:
        make_busy(running)
        yield running


@pytest.fixture(scope="module")
def reader(server):
    with http() as session:
        yield Reader(session, server.url)


def route_of(address):
    return re.sub(r"(?<=/homes/).*|\d+", "*", urlsplit(address).path)


def shape_of(address):
    """Addresses of one shape give the same page, but for its data."""
    query = dict(parse_qsl(urlsplit(address).query))
    return route_of(address), *sorted(query), query.get("by", "")


def target(form):
    return urlsplit(form.action or form.base_url).path


@pytest.fixture(scope="module")
def pages(reader):
    """By address, one of each shape. Downloads are None. The user `installer` has no rights yet."""
    found, waiting, shapes = {}, deque(["/"]), {shape_of("/")}
    while waiting:
        response = reader.fetch("GET", address := waiting.popleft())
        assert response.status_code in ((200, 403) if "user=installer" in address else (200,)), address
        found[address] = page = Page(response) if "text/html" in response.headers["content-type"] else None
        if page:
            searches = [
                f"{target(f)}?{urlencode(f.form_values())}" for f in page.tree.forms if f.method == "GET"
            ]
            for link in (link.partition("#")[0] for link in [*page.tree.xpath("//a/@href"), *searches]):
                link = urlsplit(address).path + link if link.startswith("?") else link
                if link and shape_of(link) not in shapes:
                    assert link.startswith("/"), f"{address} links to {link}"
                    shapes.add(shape_of(link))
                    waiting.append(link)
    return found


@pytest.fixture(scope="module")
def routes(scenario):
    served = live.Testbed(load(scenario), None, 0)
    return [*console.router(served).routes, *service_pages(served.session.plan.scenario.services).routes]


def test_links_lead_to_every_page(pages, routes):
    paths = [urlsplit(address).path for address in pages]
    gets = [route for route in routes if "GET" in route.methods]
    assert len(gets) > 25
    assert [route.path for route in gets if not any(map(route.path_regex.match, paths))] == []


def test_no_page_errs_or_asks_another_host_and_each_fits_a_phone_with_labelled_controls(
    browser, reader, pages
):
    fullest = sorted((len(page.response.content), address) for address, page in pages.items() if page)
    with visiting(browser, reader.url + "/docs", width=400) as page:
        for address in {route_of(address): address for _, address in fullest}.values():
            assert (
                "default-src 'none'; script-src 'self';"
                in page.goto(reader.url + address).headers["content-security-policy"]
            )
            if page.locator("#chart-data").count():
                page.wait_for_selector("html[data-charts=drawn]", state="attached")
            assert page.evaluate("document.documentElement.scrollWidth") == 400, address
            assert (page.evaluate(UNLABELLED), page.locator("x-in").count()) == ([], 0), address


FILLED = {
    "/portal/premises/*/add": {"mac": "02A0B0C0000000AA", "install_code": "1122334455665A60"},
    "/portal/premises/*/remove": {"reason": "other"},
    "/portal/register": {"user": "clerk"},
    "/portal/profile": {"email": "oak@example.com"},
}
EMTR_FILE = """<?xml version="1.0"?><!DOCTYPE emtr SYSTEM "emtr.dtd">
<emtr><meter_account><meter_account_id>1307</meter_account_id><meter_values><interval_definition>
<interval_end><time_zone>EDT</time_zone><date>20230801</date><hour>01</hour></interval_end>
</interval_definition><mw_values>1</mw_values></meter_values></meter_account></emtr>"""
FILES = {"/dr/upload": envelope("<QueryDRCurrentForecast/>"), "/emtr/upload": EMTR_FILE}
LAST = ("exchange_meter", "/remove", "move_out", "/reset")
"""These take away what others need, and so come last, in this order."""


def posting_buttons(pages):
    """The address, the form and the button of each thing that a page can be asked to do, by a name for it."""
    found = {}
    for address, page in pages.items():
        for form in (form for form in page.tree.forms if form.method == "POST") if page else ():
            fields = dict(form.form_values())
            for button in form.xpath(".//button[not(@type or @hidden or @name='preview')]"):
                step = fields.get("step") or button.get("value", "")
                if target(form) != "/clock" and step != "export":  # Neither is a request or a step.
                    name = " ".join((route_of(target(form)), step, fields.get("button", "")))
                    found.setdefault(name, (address, form, button))
    return dict(sorted(found.items(), key=lambda item: [word in item[0] for word in LAST[::-1]]))


def actions(server, reader):
    """The requests in the journal, and the steps, of which those that are no request are only in the recording."""
    steps = yaml.load(reader.fetch("GET", "/api/recording").text, yaml.CBaseLoader).get("timeline", [])
    return [entry["status"] for entry in server.requests()], len(steps)


def assert_one_action(name, before, after):
    statuses, steps = after[0][len(before[0]) :], after[1] - before[1]
    assert (statuses, steps) in ((["ACK"], 0), (["ACK"], 1), ([], 1)), name


def test_a_double_click_and_a_reload_of_any_form_do_one_thing(browser, server, reader, pages, routes):
    def check(name, address, form, button):
        address = "/dr/availability?day=2023-08-04" if "availability" in name else address  # which is open
        if urlsplit(page.url).path != urlsplit(address).path or "/portal" in address:
            page.goto(reader.url + address)
        step = dict(form.form_values()).get("step")
        within = (
            f"//form[@action={json.dumps(form.get('action'))}]"
            if "/dr/" not in address
            else "//form[@method]"
        )
        within += f"[input[@name='step'][@value='{step}']]" if step else ""
        page.evaluate("document.querySelectorAll('#outside').forEach((one) => { one.open = true; })")
        if step in ("price", "message", "fault"):
            page.locator(f"[name=tab][value={step}]").check()
        for field, text in FILLED.get(route := route_of(target(form)), {}).items():
            page.locator(f"{within}//*[@name='{field}']").evaluate(
                "(one, text) => { one.value = text; }", text
            )
        if route in FILES:
            file = {"name": "a.xml", "mimeType": "text/xml", "buffer": FILES[route].encode()}
            page.locator("[type=file]").set_input_files(file)
        if button.get("value") == "submit":
            page.locator("td:not(.closed) > input").first.fill("1.234")
        before = actions(server, reader)
        pressed = page.locator(f"{within}//button[normalize-space()='{button.text}']").first
        pressed.click()
        expect(page.locator("#notice p, #messages:not([hidden]), #answer").first, name).to_be_attached()
        page.wait_for_load_state()
        page.mouse.down(click_count=2)  # As a hand does it, the second click comes after the answer.
        page.mouse.up(click_count=2)
        page.reload()
        if route == "/console/reset":
            assert server.requests() == []
        else:
            assert_one_action(name, before, actions(server, reader))
        done.add(target(form))

    done = set()
    with visiting(browser, reader.url, charts=False) as page:
        page.on("dialog", lambda dialog: dialog.accept())
        before = actions(server, reader)
        page.get_by_role("button", name="Send event").evaluate("(one) => { one.click(); one.click(); }")
        expect(page.locator("#notice")).to_contain_text("accepted")
        assert_one_action("two clicks before the answer", before, actions(server, reader))
        page.reload()
        for name, found in posting_buttons(pages).items():
            check(name, *found)
        # The reset has brought the demonstration back, and the example has a decision to make.
        reader.post("/console/steps", **dict(reader.get("/eem").tree.find_class("example")[0].form_values()))
        for name, found in posting_buttons({path: reader.get(path) for path in ("/", "/eem")}).items():
            if "demonstration" in name or "review approve" in name:
                check(name, *found)
    reader.post("/clock", speed=0)
    server.reset()
    make_busy(server)
    posts = [route for route in routes if "POST" in route.methods]
    assert [route.path for route in posts if not any(map(route.path_regex.match, done))] == []


def test_without_scripts_a_form_that_is_sent_twice_acts_once_and_a_grave_one_asks_first(
    server, reader, pages
):
    forms = [form for page in pages.values() if page for form in page.tree.forms if form.method == "POST"]
    assert {target(form) for form in forms if not form.fields.get("once")} == {"/clock"}

    fields = dict(reader.get("/").tree.xpath("//form[@class='price']")[0].form_values())
    server.step(fault={"kind": "slow_response", "service": "dr", "count": 1, "delay": "1s"})
    (toolbar,) = reader.get("/dr/baselines").tree.find_class("toolbar")
    for path, data in (
        ("/console/steps", fields),
        (toolbar.get("action"), {**toolbar.fields, "do": "download"}),
    ):
        before = actions(server, reader)
        with ThreadPoolExecutor() as pool:
            answers = [pool.submit(Reader(http(), reader.url).post, path, **data) for _ in range(2)]
        assert [answer.result().response.request.method for answer in answers] == ["GET"] * 2
        assert_one_action(path, before, actions(server, reader))
    before = actions(server, reader)
    reader.post("/console/steps", **fields | {"price": "0.9"})
    assert_one_action("another price from the same form", before, actions(server, reader))

    (form,) = reader.get("/portal/premises/street-9", by="wires").tree.xpath(
        "//form[button/@value='move_out']"
    )
    before = actions(server, reader)
    (asking,) = reader.post(form.get("action"), **form.fields, step="move_out").tree.xpath("//main//form")
    assert ("cannot be undone" in asking.text_content(), actions(server, reader)) == (True, before)
    assert "has moved out" in reader.post(asking.get("action"), **asking.fields).text("notice")


def test_markup_typed_into_any_field_stays_text(reader, pages):
    tried, echoes = set(), 0
    for form in (form for page in pages.values() if page for form in page.tree.forms):
        typed = [
            one.name for one in form.inputs if one.tag == "textarea" or getattr(one, "type", "") in TYPED
        ]
        buttons = [{one.get("name"): one.get("value", "")} for one in form.xpath(".//button[@name]")]
        for name in {re.sub(r"\d+", "", name): name for name in typed if name}.values():
            for button in [{}, *buttons[:2]]:
                values = dict(form.form_values()) | button | {name: MARKUP}
                if (
                    key := (route_of(target(form)), values.get("step"), re.sub(r"\d+", "", name), *button)
                ) in tried:
                    continue
                tried.add(key)
                action = (form.action or form.base_url).removeprefix(reader.url)
                sending = {"params": values} if form.method == "GET" else {"data": values}
                answer = reader.fetch(form.method, action if "data" in sending else target(form), **sending)
                assert answer.status_code < 500, key
                if "text/html" in answer.headers["content-type"]:
                    assert Page(answer).tree.xpath("//x-in | //@onclick") == [], key
                    echoes += answer.text.count("&lt;x-in") > 0
    assert min(len(tried), echoes) > 50
    for address in (address for address, page in pages.items() if page):
        assert "<x-in" not in reader.fetch("GET", address).text, address


def doors(routes):
    own = [(method, re.sub("{.*?}", "1", route.path)) for route in routes for method in route.methods]
    return [*own, ("GET", "/"), ("GET", "/ticks"), ("POST", "/clock"), ("GET", "/static/style.css")]


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://elsewhere.test"},
        {"Origin": "null"},
        {"Host": "elsewhere.test"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "image"},
    ],
    ids=str,
)
def test_a_foreign_origin_is_refused_everywhere(reader, routes, headers):
    assert {reader.fetch(method, path, headers).status_code for method, path in doors(routes)} == {403}


def test_another_sites_page_can_link_here_but_not_post_here(browser, reader):
    before = reader.fetch("GET", "/api/clock").json()
    own = f'<a href="{reader.url}/docs">Link</a><form method=post action="{reader.url}/console/reset"><button>Post'
    with browser.new_context() as context:
        page = context.new_page()
        for name, status in (("Post", 403), ("Link", 200)):
            page.goto(f"data:text/html,{own}")
            with page.expect_navigation() as arrival:
                page.get_by_text(name).click()
            assert arrival.value.status == status
    assert reader.fetch("GET", "/api/clock").json() == before


def test_in_strict_mode_the_pages_are_the_operators_alone(scenario, routes, tmp_path):
    issue_certificates(load(scenario).scenario.callers, tmp_path)

    def holding(name):
        session = http()
        session.verify, session.cert = (
            str(tmp_path / "ca.crt"),
            (f"{tmp_path}/{name}.crt", f"{tmp_path}/{name}.key"),
        )
        return session

    with testbed.Server(scenario, security="strict", certs=tmp_path) as server:
        for name in ("acme", "trader"):
            with holding(name) as session:
                stranger = Reader(session, server.url)
                assert {stranger.fetch(method, path).status_code for method, path in doors(routes)} == {403}
        with holding("operator") as session:
            operator = Reader(session, server.url)
            assert "SMT accepted it" in operator.step("load_control", **EVENT).text("notice")
            assert "--cert certs/operator.crt" in operator.get("/docs").text("routes")
