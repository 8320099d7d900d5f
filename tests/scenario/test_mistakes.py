"""Every mistake is told at once, once, on its own line."""

import re
from textwrap import dedent

import pytest

from tests.scenario.helpers import mistakes, mistakes_in, only_mistake, plan_of
from tests.support import write_scenario

GOOD = """\
version: 1
start: 2023-08-01 12:00
duration: 6h
timezone: America/New_York
weather: {high: 99F, low: 79F}
requesters:
  - account: acme
    type: tdsp
    tdsp: CNP
homes:
  - name: oak
    esiid: "1008901000000000000001"
    agreements: [acme]
    devices:
      - {name: hall, type: thermostat, cooling_setpoint: 24C}
      - {type: switch, load: pool-pump}
fleets:
  - name: city
    homes: 20
    agreements: acme
    devices: {display: 100%}
timeline:
  - at: 13:00
    load_control:
      id: peak
      by: acme
      to: [oak, city-20]
      duration: 2h
  - {at: 13:00, message: {duration: 48h, text: Too long, ack: fault}}
  - {at: 14:00, expect: {home: oak, device: hall, event: peak}}
  - {at: 14:00, expect: {home: oak, device: pool-pump, relay: on}}
  - {at: 14:00, expect: {home: city-20, device: display, message: null}}
  - {at: 15:00, cancel_load_control: {id: peak}}
"""
KEYS = [match.span(1) for match in re.finditer(r"([a-z_]{4,}):\s", GOOD)]


def test_the_scenario_that_the_others_spoil_is_good(tmp_path):
    assert len(plan_of(tmp_path, GOOD).schedule) == 6


@pytest.mark.parametrize(("first", "last"), KEYS, ids=[GOOD[slice(*span)] for span in KEYS])
def test_a_misspelt_key_is_one_mistake_that_names_the_right_key(tmp_path, first, last):
    key = GOOD[first:last]
    (path := tmp_path / "s.yaml").write_text(GOOD[:last] + key[-1] + GOOD[last:])
    line = GOOD.count("\n", 0, first) + 1
    assert mistakes_in(path) == [(line, f"unknown key '{key}{key[-1]}'; did you mean '{key}'?")]


@pytest.mark.parametrize(
    ("good", "bad", "line", "said"),
    [
        ("version: 1", "version: 3", 1, "versions 1 to 2, not 3"),
        ("2023-08-01 12:00", "8/1/2023", 2, "write it as 2023-08-01 15:00"),
        ("duration: 6h", "duration: 6", 3, "90s, 15m, 1h30m or 3d"),
        ("America/New_York", "America/NewYork", 4, "did you mean 'America/New_York'"),
        ("America/New_York", "CST", 4, "such as America/Chicago"),
        ("America/New_York", "localtime", 4, "is not a time zone"),
        ("high: 99F", "high: 99", 5, "needs its unit"),
        ("high: 99F", "high: 70F", 5, "is above high"),
        ("{high: 99F, low: 79F}", "hot.epw", 5, "weather: takes keys and values"),
        ("account: acme", "account: [acme]", 7, "takes a single value"),
        ("account: acme", "entity: Acme", 7, "'account' is missing"),
        ("type: tdsp", "type: wires", 8, "third-party"),
        ("name: oak", "meter: '1'", 11, "'name' is missing"),
        ("name: oak", "name:", 11, "has no value"),
        ("type: thermostat", "type: fridge", 15, "thermostat, display, switch"),
        (", load: pool-pump", "", 16, "a switch needs 'load'"),
        ("load: pool-pump", "load: pool", 16, "pool-pump"),
        ("homes: 20", "homes: many", 19, "not a whole number"),
        ("display: 100%", "display: 100", 21, "0% to 100%, or 0 to 1"),
        ("at: 13:00\n", "at: 3pm\n", 23, "is not a time"),
        ("at: 13:00\n", "at: 19:00\n", 23, "outside the run"),
        ("      id: peak", "      id: [peak]", 25, "takes a single value"),
        ("by: acme", "by: acne", 26, "did you mean 'acme'"),
        ("[oak, city-20]", "[oak, city-21]", 27, "city-1 to city-20"),
        ("duration: 2h", "duration: 25h", 28, "1m to 24h"),
        ("duration: 2h", "group: 1", 24, "'duration' is missing"),
        ("ack: fault", "ack: refused", 29, "ACK, FLR, fault"),
        ("Too long", "Too long, really", 29, "put that text in quotes"),
        ("device: hall", "device: hal", 30, "did you mean 'hall'"),
        ("relay: on", "price: 1", 31, "not to a switch"),
        ("{id: peak}", "{id: peek}", 33, "did you mean 'peak'"),
        ("seed: 1", "seed: 1\nseed: 2", 35, "given twice; the first is on line 34"),
    ],
)
def test_one_slip_is_one_mistake(tmp_path, good, bad, line, said):
    text = GOOD + "seed: 1\n"
    assert text.count(good) == 1
    found = only_mistake(tmp_path, text.replace(good, bad))
    assert found[0] == line
    assert said in found[1]


@pytest.mark.parametrize("section", ["requesters", "homes", "fleets"])
def test_a_section_of_the_wrong_shape_does_not_spoil_what_refers_to_it(tmp_path, section):
    text = re.sub(rf"^{section}:\n( .*\n)+", f"{section}: some\n", GOOD, flags=re.MULTILINE)
    assert only_mistake(tmp_path, text)[1] == f"{section}: takes a list, as in [a, b]"


def test_no_mistake_hides_another(tmp_path):
    text = """\
        weather: {file: absent.epw}             # wrong
        duration: soon                          # wrong
        homes:
          - name: oak
            esiid: 12                           # wrong
            agreements: [nobody]                # wrong
            house: {pool: no}                   # wrong
            devices:
              - type: thermostat
                cooling_setpoint: 78            # wrong
                load: hvac                      # wrong
              - {type: switch, load: pool-pump}
        fleets:
          - name: city
            homes: lots                         # wrong
            agreements: [acne]                  # wrong
        timeline:
          - not a step                          # wrong
          - at: teatime                         # wrong
            load_control:
              duration: 2                       # wrong
              to: elm                           # wrong
              criticality: 10                   # wrong
              cooling_ofset: 2F                 # wrong
          - at: 13:00
            expect: {home: oak, device: fridge, event: null}    # wrong
          - at: 13:00
            soap: {file: absent.xml}            # wrong
        """
    wrong = [n for n, line in enumerate(dedent(text).splitlines(), start=1) if line.endswith("# wrong")]
    assert [line for line, _ in mistakes(tmp_path, text)] == wrong


def test_a_mistake_in_an_anchor_is_told_once(tmp_path):
    text = """
        fleets:
          - &usual {name: a, homes: 1, tdsp: PJM}
          - {<<: *usual, name: b}
        """
    assert only_mistake(tmp_path, text)[0] == 2


def test_a_price_file_is_not_blamed_for_a_misspelt_setting(tmp_path):
    (tmp_path / "p.csv").write_text("time,point,price ($/MWh)\n2023-08-01 12:00,A,1\n2023-08-01 12:00,B,2\n")
    assert "did you mean 'point'" in only_mistake(tmp_path, "prices: {file: p.csv, piont: A}")[1]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("homes: [{name: a}, {name: a}]", "'a' is already used"),
        ("homes: [{name: a-1}]\nfleets: [{name: a, homes: 2}]", "name of a home in a fleet"),
        ("homes: [{name: a, devices: [{type: display}, {type: display}]}]", "'display' is already used"),
        ("homes: []", "there are no homes"),
        ("timeline: [{at: +1h}]", "a step needs one of"),
        ("timeline: [{at: +1h, cancel_all: {}, cancel_message: {id: 1}}]", "only one of"),
        ("timeline: [{at: +1h, cancel_all: {}}]\nrequesters: []\nhomes: [{name: a}]", "nobody to send this"),
        ("start: 2023-08-01 12:00:30", "whole minute"),
    ],
)
def test_rules_between_keys(tmp_path, text, said):
    assert said in only_mistake(tmp_path, text)[1]


@pytest.mark.parametrize(
    ("data", "line", "said"),
    [
        (b"", 1, "is not a scenario"),
        (b"- a\n- b\n", 1, "is not a scenario"),
        (b"name: a\nhomes:\n\t- name: b\n", 3, "spaces, not tabs"),
        (b"name: a\nweather: {high: 9F\nseed: 1\n", 3, "starts on line 2"),
        ("seed: 1\nname:\xa0a\nstart: b\n".encode(), 3, "no-break spaces"),
        (b"```yaml\nname: a\n```\n", 1, "take out the ```"),
        (b"name: a\n---\nname: b\n", 2, "second YAML document"),
        (b"name: a\nseed: \x07\n", 2, "U+0007"),
        (b"name: a\nseed: *other\n", 2, "has no &other"),
        (b"name: !!python/name:os.getcwd\n", 1, "has no meaning here"),
        (b"name: a\nhomes: &self [*self]\n", 2, "has no &self"),
    ],
)
def test_files_that_are_not_scenarios(tmp_path, data, line, said):
    (path := tmp_path / "s.yaml").write_bytes(data)
    ((found, message),) = mistakes_in(path)
    assert found == line
    assert said in message


ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(15))
EVERY_SECOND = "  - {at: +0s, repeat: {every: 1s}, cancel_all: {}}\n"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        pytest.param("name: " + "[" * 21 + "1" + "]" * 21 + "\n", "limit of 20 levels", id="deep"),
        pytest.param("name: " + "[" * 100_000, "nest", id="very deep"),
        pytest.param(ALIAS_BOMB, "aliases expand past the limit", id="aliases"),
        pytest.param(f"name: &a {'x' * 10**6}\nhomes: [{'*a, ' * 10**4}]", "aliases expand", id="long alias"),
        pytest.param(f"duration: 1{' ' * 10**6}x", "is not a duration", id="long value"),
        pytest.param(f"seed: {'9' * 10_000}", "is not a whole number", id="digits"),
        pytest.param("fleets: [{name: a, homes: 1000000000000}]", "1 to 1,000,000", id="fleet"),
        pytest.param(
            "fleets: [{name: a, homes: 1000000}, {name: b, homes: 1}]", "limit of 1,000,000", id="sum"
        ),
        pytest.param("duration: 4000d", "limit of 3660 days", id="duration"),
        pytest.param("duration: 3000d\ntimeline:\n" + EVERY_SECOND * 1000, "limit of 200,000", id="repeat"),
    ],
)
def test_limits_are_refused_with_their_size(tmp_path, text, said):
    found = mistakes_in(write_scenario(tmp_path, text))
    assert all(said in message and len(message) < 200 for _, message in found)
