"""docs/eem.md, run as it is written."""

import csv
import re
import shutil

import pytest

import testbed
from tests.eem.lab import Eem
from tests.support import ROOT, Run, write_scenario
from tests.test_readme import shell

PAGE = (ROOT / "docs/eem.md").read_text(encoding="utf-8")


def block(containing, url=":8000"):
    (found,) = [text for text in re.findall(r"```\w+\n(.*?)```", PAGE, re.DOTALL) if containing in text]
    return found.replace(":8000", ":" + url.rpartition(":")[2])


@pytest.fixture(scope="module")
def bundled():
    with testbed.Server(block("testbed serve").split()[-1]) as running:
        yield running


def test_curl_reports_changes_approves_and_fetches(bundled):
    if not shutil.which("curl"):
        pytest.skip("needs curl")
    bundled.reset()
    printed = shell(block("--data-binary", bundled.url), ROOT)
    assert printed.count("<Success>true<") == 2
    (row,) = csv.DictReader(printed.partition('{"warning":null}')[2].splitlines())
    assert (row["Measure Detail ID"], row["Monthly kW Summer"]) == ("2", "14")


def test_a_retrofit_is_simulated_and_reported(bundled, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "localhost")
    exec(block("peak_kw", bundled.url), names := {})
    (found,) = Eem(bundled.url).search(lpMeasureID="INSULATION-2023").items
    assert {name: float(found[name]) for name in ("SummerKw", "WinterKw")} == names["saved"]
    summer, winter = (kw / int(found["AggregationCount"]) for kw in names["saved"].values())
    assert 0.1 < summer < winter < 10
    # Only heating and cooling differ between the two runs, so they are the same homes.
    before, after = (Run(f"out/2023-07-12-{level}").rows("load.csv") for level in ("little", "good"))
    for one, other in zip(before, after, strict=True):
        rest = [float(row["load_kw"]) - float(row["hvac_kw"]) for row in (one, other)]
        assert rest[0] == pytest.approx(rest[1], rel=0.02, abs=1)


def test_the_pages_scenario_loads_and_the_end_uses_are_as_many_as_it_says(tmp_path, eem):
    assert testbed.run(write_scenario(tmp_path, block("markets:")))["markets"]["eem"]["details"] == 0
    assert f"Of the {len(eem.get('end_use').items)} built in" in PAGE
