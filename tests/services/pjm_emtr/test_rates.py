"""The rate of a monthly correction that names none."""

import pytest

import testbed
from testbed.engine.checking import BadStep
from tests.services.pjm_emtr.lab import Lab, meter_file, scenario, value
from tests.services.pjm_emtr.test_served import download

PERIOD = {"start": "2023-07-18 09:00", "duration": "3h", "prices": "{file: prices.csv, send: false}"}
HALF_HOURS = {"09:00": 10, "09:30": 30, "10:00": 50, "10:30": 50, "11:00": -10, "11:30": -10}
"""So the hours ending 10, 11 and 12 cost 20, 50 and -10."""


@pytest.fixture
def folder(tmp_path):
    rows = "".join(f"2023-07-18T{time}-04:00,{price}\n" for time, price in HALF_HOURS.items())
    (tmp_path / "prices.csv").write_text(f"time,price ($/MWh)\n{rows}")
    return tmp_path


def charges(lab):
    lines = lab.download("correction-allocation").xpath("*/*[rate]")
    return [(line.findtext("rate"), line.findtext("correction_charge")) for line in lines]


def test_a_tie_is_weighted_by_load_and_a_generator_by_its_output(folder):
    lab = Lab(folder, **PERIOD)
    lab.correct(account=1, mwh=10, rate=None)
    lab.correct(account=2, mwh=2, rate=None)
    assert charges(lab) == [
        ("20.00", "200.00"),
        ("20.00", "40.00"),
    ]  # the plain mean, while there is no energy
    # The tie is between the two distributors, so it adds nothing to their load together.
    lab.store(meter_file({2: [value(1, 10), value(3, 11), value(-1, 12), value(99, 13)], 1: value(7, 10)}))
    assert charges(lab) == [("42.50", "425.00"), ("42.50", "85.00")]  # (20 + 3 x 50) / 4
    lab.store(meter_file({3: value(9, 12)}))  # others own it, but it is Acme's internal generation
    assert charges(lab) == [("7.50", "75.00"), ("42.50", "85.00")]  # (20 + 3 x 50 - 8 x 10) / 12


def test_a_rate_is_needed_where_there_are_no_prices(folder):
    with pytest.raises(BadStep, match="'rate' is missing, and the scenario has no `prices`"):
        Lab(folder).correct(account=1, mwh=1, rate=None)
    lab = Lab(folder, **PERIOD)
    said = lab.correct(account=1, mwh=1, rate=None, month="2023-06")["warning"]
    assert said == "correct_meter did nothing: the prices have no hour of 2023-06, so give a `rate`"
    assert not lab.download("correction-allocation", start="202306").xpath("//rate")


def test_it_is_derived_in_a_run_and_after_a_restart(folder):
    steps = [f"{{at: +0s, correct_meter: {{account: 1, month: 2023-0{month}, mwh: 2}}}}" for month in (6, 7)]
    path = scenario(folder, **PERIOD, timeline=f"[{', '.join(steps)}]")
    summary = testbed.run(path)
    assert [row["correction_charge"] for row in summary["markets"]["emtr"]["charges"]] == ["40.00", "-40.00"]
    assert [warning.partition(": ")[2][:25] for warning in summary["warnings"]] == [
        "correct_meter did nothing"
    ]
    for _ in range(2):
        with testbed.Server(path, state=folder / "state") as server:
            server.advance(1)
            assert "<rate>20.00<" in download(server.url, "correction-allocation").text
