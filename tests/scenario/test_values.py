"""Scalars mean what was typed, and units are written."""

import pytest

from testbed.scenario.loader import load
from tests import support
from tests.scenario.helpers import only_mistake, plan_of


@pytest.mark.parametrize("quote", ["", '"', "'"])
def test_yaml_guesses_nothing(tmp_path, quote):
    text = """
        name: <1e3>
        requesters: [{account: <no>, duns: <001234567>}]
        homes:
          - name: <on>
            esiid: <00000000000000017>
            meter: <0012345>
            agreements: [<no>]
            devices: [{name: <1.50>, type: display, mac: <00123E4500000001>}]
        timeline:
          - {at: <15:00>, message: {duration: 1h, text: <15:00>}}
          - {at: <15:01>, expect: {home: <on>, device: <1.50>, message: "15:00"}}
        """
    run = support.run(tmp_path, text.replace("<", quote).replace(">", quote))
    (row,) = run.rows("homes.csv")
    typed = ["on", "00000000000000017", "0012345", "no", "1.50", "00123E4500000001"]
    assert [row[key] for key in ("home", "esiid", "meter", "agreements", "device", "mac")] == typed
    assert run.summary["name"] == "1e3"
    assert run.summary["requests"][0]["at"] == "2023-08-01T15:00:00-05:00"
    assert run.summary["expectations"] == {"passed": 1, "failed": 0}


def fleet_with(key, typed):
    inner = f"{key}: {typed}"
    of_the_house = key in ("floor_area", "cooling", "solar", "pool")
    return f"fleets: [{{name: a, homes: 1, {f'house: {{{inner}}}' if of_the_house else inner}}}]"


def event_with(key, typed):
    fields = ", ".join(f"{k}: {v}" for k, v in {"duration": "1h", key: typed}.items())
    return f"timeline: [{{at: +0s, load_control: {{{fields}}}}}]"


@pytest.mark.parametrize(
    ("key", "typed", "value"),
    [
        ("cooling_setpoint", "77F", 25),
        ("cooling_setpoint", "77 °f", 25),
        ("cooling_setpoint", "25.5C", 25.5),
        ("floor_area", "2000sqft", 2000),
        ("floor_area", '"2,000\N{NO-BREAK SPACE}sq ft"', 2000),
        ("floor_area", "100m²", 1076.391),
        ("cooling", "4ton", 48_000),
        ("cooling", "none", 0),
        ("solar", "1.5kW", 1.5),
        ("solar", "1500 W", 1.5),
        ("pool", "no", False),
        ("opt_out", "30%", 0.3),
        ("opt_out", "0.3", 0.3),
        ("opt_out", "1", 1),
    ],
)
def test_units_of_a_fleet(tmp_path, key, typed, value):
    (fleet,) = plan_of(tmp_path, fleet_with(key, typed)).scenario.fleets
    assert getattr(fleet.house or fleet, key) == pytest.approx(value)


@pytest.mark.parametrize(
    ("key", "typed", "value"),
    [
        ("cooling_offset", "9F", 5),
        ("duration", "1h30m", 90),
        ("duration", "1.5h", 90),
        ("duration", "2 hrs 5 mins", 125),
        ("duration", "120s", 2),
        ("duration", "1d", 1440),
        ("duty_cycle", "50%", 50),
        ("duty_cycle", "50", 50),
        ("load_adjust", "-20%", -20),
        ("id", "4294967295", 2**32 - 1),
        ("id", "no", "no"),
    ],
)
def test_units_of_an_event(tmp_path, key, typed, value):
    (scheduled,) = plan_of(tmp_path, event_with(key, typed)).schedule
    assert getattr(scheduled.step.action, key) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (fleet_with("cooling_setpoint", "78"), "needs its unit; write it as 78F or 25.5C"),
        (fleet_with("cooling_setpoint", "78C"), "0C to 45C (32F to 113F)"),
        (fleet_with("cooling_setpoint", '"25,5C"'), "is not a temperature"),
        (fleet_with("floor_area", "2000"), "needs its unit"),
        (fleet_with("opt_out", "5"), "out of range"),
        (fleet_with("opt_out", ".nan"), "is not a share"),
        (event_with("cooling_offset", "4"), "needs its unit"),
        (event_with("duty_cycle", "0.5"), "write 50%"),
        (event_with("duty_cycle", "1.0"), "write 100%"),
        (event_with("duration", "90s"), "whole number of minutes"),
        (event_with("id", "4294967296"), "0 to 4,294,967,295"),
    ],
)
def test_a_doubtful_value_is_refused(tmp_path, text, said):
    assert said in only_mistake(tmp_path, text)[1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_a_file_saved_on_windows(tmp_path, encoding):
    path = support.write_scenario(tmp_path, "name: Peña\ntimeline: [{at: +0s, soap: {file: in\\a.xml}}]")
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.xml").write_text("<a/>")
    plan = load(path)
    assert (plan.name, list(plan.envelopes.values())) == ("Peña", [b"<a/>"])


def test_a_key_with_nothing_under_it_is_left_out(tmp_path):
    text = """
        network:
          # backhaul_delay: 5s
        timeline:
          - at: +0s
            repeat:
              every: 1h
              except:
            cancel_all:
        """
    plan = plan_of(tmp_path, text)
    assert (plan.scenario.network.backhaul_delay, len(plan.schedule)) == ((2, 30), 4)
