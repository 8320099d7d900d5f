"""Regenerates the screenshots in `docs/images`. From the repository's root: `python -m docs.screenshots`."""

import sys
import tempfile
from pathlib import Path

import testbed
from testbed.cli.compare import compare
from testbed.cli.sweep import sweep
from testbed.web.console.sending import DEMONSTRATION
from tests.browser import CHROMIUM, chromium, opened, visiting

IMAGES = Path(__file__).with_name("images")
LOOK = {"height": 1400, "color_scheme": "light"}


def save(page, name, last, margin):
    """From the top of the page to the foot of `last`."""
    box = page.locator(last).bounding_box()
    clip = {"x": 0, "y": 0, "width": 1280, "height": box["y"] + box["height"] + margin}
    page.screenshot(path=IMAGES / name, clip=clip, animations="disabled")


def report(browser):
    with tempfile.TemporaryDirectory() as folder:
        testbed.run("strategy-precool", Path(folder))
        with opened(browser, Path(folder, "report.html"), **LOOK) as page:
            save(page, "report.png", "[data-chart=indoor]", 8)


def comparison(browser):
    with tempfile.TemporaryDirectory() as folder:
        runs = [Path(folder, name) for name in ("offset", "precool", "cycling")]
        for run in runs:
            testbed.run(f"strategy-{run.name}", run)
        compare(runs, Path(folder, "all"))
        with opened(browser, Path(folder, "all/report.html"), color_scheme="light") as page:
            page.locator("[data-chart=loads]").screenshot(path=IMAGES / "comparison.png")


def trade_offs(browser):
    with tempfile.TemporaryDirectory() as folder:
        settings = ["peak.cooling_offset=2F,4F,6F", "peak.duration=1h,2h,3h"]
        sweep("strategy-offset", settings, seeds=3, out=Path(folder))
        with opened(browser, Path(folder, "report.html"), color_scheme="light") as page:
            page.locator(".trade-offs").screenshot(path=IMAGES / "sweep.png")


def console(browser):
    """One event is over and has rebounded, and a second is under way."""
    with testbed.Server("neighbourhood") as server:
        server.advance(10 * 60)
        server.step(load_control=DEMONSTRATION["load_control"] | {"id": "trial", "duration": "20m"})
        server.advance(75 * 60)
        server.step(price={"price": 0.45, "duration": "2h"})
        server.step(load_control=DEMONSTRATION["load_control"] | {"id": "peak"})
        server.advance(5 * 60)
        server.step(press={"home": "street-1", "device": "thermostat", "button": "opt_out"})
        server.advance(19 * 60)
        with visiting(browser, server.url + "/", 1280, **LOOK) as page:
            page.wait_for_selector("html[data-charts=drawn]", state="attached")
            save(page, "console.png", "#devices", 16)


def main() -> None:
    if not CHROMIUM:
        sys.exit("Screenshots need chromium on PATH")
    with chromium() as browser:
        report(browser)
        trade_offs(browser)
        comparison(browser)
        console(browser)


if __name__ == "__main__":
    main()
