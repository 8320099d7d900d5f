"""The examples of docs/your-data.md, run as they are written."""

import shutil

import testbed
from tests.inputs.exports import smt
from tests.manual.pages import block
from tests.manual.terminal import Terminal
from tests.support import ROOT, Run


def ran(folder, containing):
    (folder / "mine.yaml").write_text(block("your-data", containing).text)
    testbed.run(folder / "mine.yaml", folder / "out")
    return Run(folder / "out")


def test_a_meter_is_replayed(tmp_path):
    (tmp_path / "IntervalData.csv").write_text(smt([250] * 96))
    assert ran(tmp_path, "usage:").summary["energy_kwh"] == 24


def test_a_customer_list_is_a_fleet(tmp_path):
    (tmp_path / "customers.csv").write_text(block("your-data", "esiid,meter").text)
    homes = [(row["home"], row["tdsp"]) for row in ran(tmp_path, "customers.csv, devices").rows("homes.csv")]
    assert homes == [("enrolled-1", "CNP"), ("enrolled-2", "ONCOR")]


def test_captured_requests_are_replayed(tmp_path):
    (tmp_path / "captured").mkdir()
    shutil.copy(ROOT / "examples/load-control.xml", tmp_path / "captured")
    with Terminal(tmp_path) as terminal:
        assert "1 request, 1 requester, 1 home" in terminal.follow("your-data", "--from-soap")
    assert Run(tmp_path / "out/replay").summary["events"][0]["completed"] == 1
