"""docs/eem.md, run as it is written."""

import csv

import pytest

import testbed
from tests.manual.pages import block, page
from tests.manual.terminal import Terminal
from tests.services.isone_eem.lab import Eem
from tests.support import Run, write_scenario


@pytest.fixture
def serving(tmp_path):
    with Terminal(tmp_path) as terminal:
        terminal.follow("eem", "testbed serve")
        yield terminal


def test_curl_changes_a_measure_and_a_retrofit_is_simulated_and_reported(serving):
    printed = serving.follow("eem", "--data-binary")
    assert printed.count("<Success>true<") == 2
    (row,) = csv.DictReader(printed.partition('{"warning":null}')[2].splitlines())
    assert (row["Measure Detail ID"], row["Monthly kW Summer"]) == ("2", "14")

    serving.follow("eem", "peak_kw")
    saved = serving.names["saved"]
    (found,) = Eem(serving.url).search(lpMeasureID="INSULATION-2023").items
    assert {name: float(found[name]) for name in ("SummerKw", "WinterKw")} == saved
    summer, winter = (kw / int(found["AggregationCount"]) for kw in saved.values())
    assert 0.1 < summer < winter < 10
    # Only heating and cooling differ between the two runs, so they are the same homes.
    before, after = (Run(f"out/2023-07-12-{level}").rows("load.csv") for level in ("little", "good"))
    for one, other in zip(before, after, strict=True):
        rest = [float(row["load_kw"]) - float(row["hvac_kw"]) for row in (one, other)]
        assert rest[0] == pytest.approx(rest[1], rel=0.02, abs=1)


def test_the_pages_scenario_loads_and_the_end_uses_are_as_many_as_it_says(tmp_path, eem):
    scenario = write_scenario(tmp_path, block("eem", "markets:").text)
    assert testbed.run(scenario)["markets"]["eem"]["details"] == 0
    assert f"Of the {len(eem.get('end_use').items)} built-in" in page("eem")
