"""The manual's way from real files to a programme, with fewer homes and points."""

import shutil

import pytest

import testbed
from tests.manual.pages import block
from tests.manual.terminal import Terminal
from tests.support import Run

FILES = {
    "weather/houston-open-meteo-2021-2023.csv": "weather.csv",
    "prices/ercot-dam-2023.xlsx": "ercot-dam-2023.xlsx",
    "usage/ercot-native-load-2023.xlsx": "ercot-native-load-2023.xlsx",
}


@pytest.mark.realdata
def test_the_summer_programme_sheds_in_all_four_peaks(tmp_path, shared):
    for source, name in FILES.items():
        shutil.copy(shared / "data" / source, tmp_path / name)
    text = block("summer-programme", "name: Summer 2023").text
    (tmp_path / "summer.yaml").write_text(text.replace("homes: 300", "homes: 20"))
    with Terminal(tmp_path) as terminal:
        terminal.follow("summer-programme", "testbed sweep", {",19:00": "", "2F,4F,8F": "4F"})
        terminal.follow("summer-programme", "testbed run")
    summary = Run(tmp_path / "out/summer").summary
    assert "86" in (tmp_path / "out/summer-sweep/sweep.csv").read_text().splitlines()[1].split(",")
    assert [row["events"] for row in summary["baselines"]] == [25, 44, 52, 52]
    may, *four = summary["monthly_peaks"]
    assert [peak["time"][5:13] for peak in four] == ["06-27T17", "07-31T16", "08-10T17", "09-08T16"]
    assert may["load_kw"] is None
    assert all(peak["load_kw"] < peak["no_event_kw"] for peak in four)


def test_the_virtual_power_plant_lowers_the_peak_with_every_kind_of_device():
    summary = testbed.run("virtual-power-plant", homes=300)
    assert all(event["shed_kwh"] > 0 for event in summary["events"])
    assert summary["peak_kw"] < 0.95 * summary["no_event_peak_kw"]
    assert (summary["expectations"]["failed"], summary["warnings"]) == (0, [])
