"""Regenerates the pictures in `docs/images`. From the repository's root: `python -m docs.screenshots`."""

import sys
import tempfile
from pathlib import Path

import testbed
from testbed.cli.compare import compare
from tests.browser import CHROMIUM, chromium, opened

IMAGES = Path(__file__).with_name("images")


def main() -> None:
    if not CHROMIUM:
        sys.exit("Screenshots need chromium on PATH")
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        testbed.run("critical-peak", Path(folder))
        with opened(browser, Path(folder, "report.html"), height=1400, color_scheme="light") as page:
            last = page.locator("[data-chart=indoor]").bounding_box()
            clip = {"x": 0, "y": 0, "width": 1280, "height": last["y"] + last["height"] + 8}
            page.screenshot(path=IMAGES / "report.png", clip=clip)
        runs = [Path(folder, name) for name in ("offset", "precool", "cycling")]
        for run in runs:
            testbed.run(f"strategy-{run.name}", run)
        compare(runs, Path(folder, "all"))
        with opened(browser, Path(folder, "all/report.html"), color_scheme="light") as page:
            page.locator("[data-chart=loads]").screenshot(path=IMAGES / "comparison.png")


if __name__ == "__main__":
    main()
