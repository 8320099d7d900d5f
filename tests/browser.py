"""The system's Chromium, for tests and screenshots of pages."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=30_000)

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
THRIFTY = [
    "--disable-gpu",
    "--disable-software-rasterizer",
    "--disable-smooth-scrolling",
    "--disable-lcd-text",
]


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=[*QUIET, *THRIFTY])
        yield browser
        browser.close()


@contextmanager
def opened(browser, file, width=1280, height=900, **options):
    """The page with its charts drawn. It must log no error and ask for nothing but itself."""
    errors, requests = [], []
    with browser.new_context(viewport={"width": width, "height": height}, **options) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(file.as_uri())
        assert not errors, errors
        page.wait_for_selector("html[data-charts=drawn]", state="attached")
        yield page
    assert not errors, errors
    assert requests == [file.as_uri()], requests


@contextmanager
def visiting(browser, url, width=1280, height=900, *, charts=True, **options):
    """A served page. Wherever it goes on to, it must log no script error and ask nothing of another host.

    Without `charts` it goes without Plotly, which is most of what a page costs.
    """
    errors, requests = [], []

    def logged(message):
        refused_page = (
            "responded with a status of 4" in message.text and "/static/" not in message.location["url"]
        )
        cut_off = "net::ERR_" in message.text and "/static/" not in message.location["url"]
        if message.type == "error" and not (refused_page or cut_off):
            errors.append(f"{message.text} ({message.location['url']})")

    options = {"viewport": {"width": width, "height": height}, "reduced_motion": "reduce"} | options
    with browser.new_context(**options) as context:
        context.on("weberror", lambda error: errors.append(str(error.error)))
        context.on("console", logged)
        page = context.new_page()
        if charts:  # Otherwise the pages' security policy is trusted to log such a request as an error.
            context.on("request", lambda request: requests.append(request.url))
        else:
            tools = context.new_cdp_session(page)
            tools.send("Network.enable")
            tools.send("Network.setBlockedURLs", {"urls": ["*/plotly.js", "*/charts.js"]})
        page.goto(url)
        yield page
        assert not errors, errors
    own = "/".join(url.split("/")[:3]) + "/"
    assert not [asked for asked in requests if not asked.startswith((own, "data:"))], requests
