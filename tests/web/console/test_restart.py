"""Forms that are sent again after the server was killed and restarted."""

from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.browser import visiting
from tests.server.support import http, serving
from tests.web.console.support import Page, Reader

WARNING = "it may already have been acted on"


class Restartable:
    def __init__(self, stack, state):
        self._stack, self._arguments = stack, ("neighbourhood", "--speed", 0, "--state", state)
        self._process, self.url = stack.enter_context(serving(*self._arguments))
        self.reader = Reader(stack.enter_context(http()), self.url)

    def restart(self):
        self._process.kill()
        self._process.wait()
        self._process, _ = self._stack.enter_context(
            serving(*self._arguments, "--port", urlsplit(self.url).port)
        )

    def requests(self):
        return len(self.reader.fetch("GET", "/api/requests").json()["items"])


@pytest.fixture
def served(tmp_path):
    with ExitStack() as stack:
        yield Restartable(stack, tmp_path / "state")


def test_without_scripts_a_form_from_before_a_restart_comes_back_with_what_was_typed(served):
    reader = served.reader
    fields = dict(reader.get("/").tree.xpath("//form[@class='price']")[0].form_values()) | {"price": "0.9"}
    reader.post("/console/steps", **fields)
    served.restart()
    for _ in range(2):
        page = reader.post("/console/steps", **fields)
        assert (page.status, WARNING in page.text("reason"), served.requests()) == (409, True, 1)
    (form,) = page.tree.xpath("//main//form")
    assert dict(form.fields) | {"once": fields["once"]} == fields
    for _ in range(2):
        assert (reader.post(form.get("action"), **form.fields).status, served.requests()) == (200, 2)

    upload = Page(reader.fetch("POST", "/console/steps", data=fields, files={"file": ("mine.xml", b"<a/>")}))
    assert upload.texts("//form[@enctype='multipart/form-data']//label[input/@name='file']") == [
        "Choose mine.xml again"
    ]


def test_a_form_whose_answer_was_lost_is_not_repeated_by_this_process_or_the_next(browser, served):
    def lose_answer(route):
        route.fetch(max_redirects=0)
        route.abort()

    def send(kind, said, requests):
        page.locator(".send .tabs").get_by_text(kind.title()).click()
        page.get_by_role("button", name=f"Send {kind}").click()
        expect(page.locator("[aria-busy=true]")).to_have_count(0)
        expect(page.locator("#notice")).to_contain_text(said)
        assert served.requests() == requests

    with visiting(browser, served.url, charts=False) as page:
        page.get_by_label("Cooling offset").fill("3C")
        page.route("**/console/steps", lose_answer, times=1)
        send("event", "The server does not answer", 1)
        send("price", "as request 2", 2)
        send("event", "as request 1", 2)

        page.get_by_label("Cooling offset").fill("1C")
        page.route("**/console/steps", lose_answer, times=1)
        send("event", "The server does not answer", 3)
        served.restart()
        send("price", WARNING, 3)
        send("price", "as request 4", 4)
        send("event", WARNING, 4)
        expect(page.get_by_label("Cooling offset")).to_have_value("1C")
        send("event", "as request 5", 5)
