"""Every route of the portal, as every visitor who has no right to it."""

from urllib.parse import parse_qs, urlsplit

import pytest
from fastapi import APIRouter

from testbed.services.smt import pages
from tests.services.smt.lab import DISPLAY
from tests.services.smt.portal.support import EVENT, KEYS, OAK, TODAY

VISITORS = {
    "nobody": "",
    "an unknown company": "by=acne",
    "an unknown user": "by=acme&user=ghost",
    "an unknown customer": "customer=nowhere",
    "oak": "customer=oak",
    "elm": "customer=elm",
    "cnp": "by=cnp",
    "acme": "by=acme",
    "rival": "by=rival",
    "desk": "by=acme&user=desk",
    "waiting": "by=acme&user=waiting",
    "revoked": "by=acme&user=revoked",
}
AT_OAK = {"oak", "cnp", "acme", "desk"}
COMPANIES = {"cnp", "acme", "rival", "desk"}
ADMINISTRATORS = {"cnp", "acme", "rival"}
SIGNED_IN = {*COMPANIES, "oak", "elm", "waiting", "revoked"}
ADMITTED = {
    "": {*SIGNED_IN, "nobody"},
    "/register": {*SIGNED_IN, "nobody"},
    "/users": ADMINISTRATORS,
    "/user": ADMINISTRATORS,
    "/profile": {"oak", "elm"},
    "/premises": {*COMPANIES, "oak", "elm"},
    "/message-log": COMPANIES - {"cnp"},
    "/reports": COMPANIES,
    "/reports/{number}": {"acme", "desk"},
    "/outbox": SIGNED_IN,
}
"""Beside the routes of a premise, which are tried at oak. A new route fails until it is listed."""
FORMS = {
    "/register": [{"by": "acme", "user": "newcomer"}],
    "/user": [{"access": "on"}],
    "/profile": [{"email": "someone@example.com"}],
    "/message-log": [{"types": "LCE", "date": TODAY}],
    "/premises/{home}/add": [KEYS],
    "/premises/{home}/remove": [{"mac": DISPLAY, "reason": "other"}],
    "/premises/{home}/change": [
        {"step": "exchange_meter"},
        {"step": "switch_rep", "rep": "retail"},
        {"step": "move_out"},
    ],
}
pages.add_routes(ROUTER := APIRouter())
ROUTES = [(method, route.path.removeprefix("/portal")) for route in ROUTER.routes for method in route.methods]


@pytest.fixture
def office(server):
    """Acme has users of every standing, and a report, whose number is 2."""
    for user in ("desk", "waiting", "revoked"):
        server.step(portal_register={"by": "acme", "user": user})
    for user in ("desk", "revoked"):
        server.step(portal_access={"by": "acme", "of": user, "granted": user == "desk"})
    server.step(load_control=EVENT)
    server.step(portal_report={"by": "acme", "date": TODAY})
    server.advance(60)


def ask(reader, method, path, visitor, form):
    address = path.format(home="oak", number=2)
    url = f"{reader.url}/portal{address}?{VISITORS[visitor]}&name=waiting&mac={DISPLAY}"
    return reader.session.request(method, url, data=form, allow_redirects=False, timeout=60)


def steps_taken(reader):
    return reader.fetch("/api/recording").text


@pytest.mark.parametrize(("method", "path"), ROUTES)
def test_a_wrong_visitor_is_turned_away_and_changes_nothing(office, reader, method, path):
    admitted = AT_OAK if "{home}" in path else ADMITTED[path]
    for form in FORMS[path] if method == "POST" else [None]:
        before = steps_taken(reader)
        for visitor in sorted(VISITORS.keys() - admitted):
            answer = ask(reader, method, path, visitor, form)
            sent_to_sign_in = answer.headers.get("location", "").partition("?")[0] == "/portal"
            assert answer.status_code in ((403, 404) if visitor in SIGNED_IN else (303,)), visitor
            assert sent_to_sign_in == (visitor not in SIGNED_IN), visitor
            assert steps_taken(reader) == before, visitor
        answer = ask(reader, method, path, "acme" if "acme" in admitted else "oak", form)
        assert answer.status_code in (200, 303)
        assert (steps_taken(reader) != before) == (method == "POST")


def test_a_visitor_who_registers_someone_is_not_then_refused(office, reader):
    for visitor in ("oak", "desk"):
        page = reader.post(f"/portal/register?{VISITORS[visitor]}", by="acme", user=f"friend of {visitor}")
        assert (page.status, "waits for the administrator" in page.text) == (200, True)


def test_the_outbox_has_the_visitor_s_own_mail_and_links(office, server, reader):
    server.step(portal_report={"by": "acme", "user": "desk", "date": TODAY})
    for home in ("oak", "elm"):
        server.step(portal_profile={"home": home, "email": f"{home}@example.com"})
        server.step(exchange_meter={"home": home})
    server.advance(60)
    own = {
        "oak": "oak@example.com",
        "elm": "elm@example.com",
        "acme": "admin at Acme",
        "desk": "desk at Acme",
    }
    for visitor in SIGNED_IN:
        page = reader.get(f"/portal/outbox?{VISITORS[visitor]}")
        assert [name for name, address in own.items() if address in page.text] == [visitor] * (visitor in own)
        links = page.tree.xpath("//*[@id='outbox']//a/@href")
        (itself,) = page.tree.xpath("//a[normalize-space() = 'Outbox']/@href")
        assert bool(links) == (visitor in own)
        assert all(parse_qs(urlsplit(link).query) == parse_qs(urlsplit(itself).query) for link in links)


def test_only_the_tdsp_sees_a_former_customer_s_devices_and_nobody_their_mail(server, reader):
    server.step(portal_profile={"home": "oak", "email": "first@example.com"})
    server.step(exchange_meter={"home": "oak"})
    server.step(move_out={"home": "oak"})
    server.step(switch_rep={"home": "oak", "rep": "rival"})
    server.step(portal_add={"home": "oak", **KEYS})
    assert reader.get(f"{OAK}?customer=oak").text.count("A former customer's device") == 3
    assert reader.get(f"{OAK}/remove?customer=oak").status == 404
    for _ in ("while they are being removed", "and afterwards"):
        for path in (OAK, f"{OAK}/history"):
            for visitor in ("oak", "rival", "cnp"):
                text = reader.fetch(f"{path}?{VISITORS[visitor]}").text
                assert (DISPLAY in text, KEYS["mac"] in text) == (visitor == "cnp", True), (path, visitor)
        server.advance(60)
    assert "No mail" in reader.get("/portal/outbox?customer=oak").text
    server.step(portal_profile={"home": "oak", "email": "second@example.com"})
    server.step(exchange_meter={"home": "oak"})
    (mail,) = reader.get("/portal/outbox?customer=oak").texts("//article")
    assert "second@example.com" in mail


@pytest.mark.parametrize(("meter", "said"), [("60000002", "in use"), ("000", "all zeros")])
def test_the_form_refuses_a_meter_number_in_use_or_of_zeros(server, reader, meter, said):
    page = reader.post(f"{OAK}/change?by=cnp", step="exchange_meter", meter=meter)
    assert (said in page.text, "has been exchanged" in page.text) == (True, False)
    assert server.home("oak")["meter"] == "60000001"
