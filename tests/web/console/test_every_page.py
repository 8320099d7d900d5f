"""What holds for every page of the console, the portal and the displays, found by following links."""

import re
from collections import deque
from urllib.parse import parse_qsl, urlencode, urlsplit

import pytest
import yaml

import testbed
from testbed.scenario.loader import load
from testbed.security.authority import issue_certificates
from testbed.server import pacing as live
from testbed.web.console import routes as console
from testbed.web.page_routes import service_pages
from tests.browser import visiting
from tests.server.support import http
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
    path = tmp_path_factory.mktemp("pages") / "everything.yaml"
    path.write_text(yaml.safe_dump(document), encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def reader(scenario):
    with testbed.Server(scenario) as server, http() as session:
        server.step(load_control=EVENT)
        server.step(message={"text": MARKUP, "duration": "1d", "confirm": True})
        server.step(portal_report={"by": "acme", "date": "2023-08-01"})
        server.step(portal_register={"by": "wires", "user": "installer"})
        server.advance(1800)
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
