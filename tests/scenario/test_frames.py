"""`expect_frame`, a display's readings, and the keys that make a scenario a case."""

import pytest

import testbed
from testbed.errors import InputError
from testbed.scenario.loader import load
from tests.support import write_scenario

TIMELINE = """
duration: 20m
network: {backhaul_delay: 1s}
timeline:
  - {at: +0s, load_control: {id: peak, start: +2m, duration: 5m, duty_cycle: 50}}
  - {at: +0s, message: {id: 9, duration: 5m, text: Hello}}
"""
POOL = "home: oak, device: pool"
STARTED = f"{POOL}, command: report-event-status, id: peak, status: started"


def with_step(folder, step):
    return write_scenario(folder, f"{TIMELINE}  - {{{step}}}\n")


@pytest.mark.parametrize(
    ("at", "expected", "holds"),
    [
        ("+3m", STARTED, True),
        ("+3m", f"{STARTED}, timely: true, count: 1", True),
        ("+3m", f"{STARTED}, count: 0", False),
        ("+3m", f"{STARTED}, count: 2", False),
        ("+3m", f"{STARTED}, last: 60s", True),
        ("+3m", f"{STARTED}, last: 59s", False),
        ("+1m", STARTED, False),
        ("+1m", f"{STARTED}, count: 0", True),
        ("+1m", f"{STARTED}, within: 60s", True),
        ("+1m", f"{STARTED}, within: 59s", False),
        ("+3m", f"{STARTED}, fields: {{duty_cycle_applied: 0x32}}", True),
        ("+3m", f"{STARTED}, fields: {{duty_cycle_applied: 51}}", False),
        ("+3m", f"{POOL}, command: load-control-event, id: 0", False),
        ("+3m", f"{POOL}, command: display-message", False),
        (
            "+3m",
            "home: oak, device: display, command: display-message, id: 9, fields: {message: Hello}",
            True,
        ),
        ("+6m", "home: oak, device: display, command: read-attributes, cluster: metering", True),
        ("+6m", "home: oak, device: display, command: read-attributes, cluster: price", False),
        ("+6m", f"{POOL}, command: leave", False),
    ],
)
def test_a_frame_is_judged(tmp_path, at, expected, holds):
    summary = testbed.run(with_step(tmp_path, f"at: {at}, expect_frame: {{{expected}}}"))
    assert summary["expectations"] == {"passed": int(holds), "failed": int(not holds)}


@pytest.mark.parametrize(
    ("expected", "holds"),
    [
        ("demand_kw: meter, delivered_kwh: meter", True),
        ("demand_kw: 99", False),
        ("delivered_kwh: null", False),
    ],
)
def test_a_reading_is_judged(tmp_path, expected, holds):
    step = f"at: +9m, expect: {{home: oak, device: display, {expected}, within: 2m}}"
    assert testbed.run(with_step(tmp_path, step))["expectations"]["passed"] == holds


@pytest.mark.parametrize(
    ("step", "told"),
    [
        (f"expect_frame: {{{POOL}, command: report-status}}", "did you mean 'report-event-status'"),
        (f"expect_frame: {{{POOL}, command: leave, id: 0}}", "id: does not apply to leave"),
        (f"expect_frame: {{{POOL}, command: publish-price, status: started}}", "status: does not apply"),
        (f"expect_frame: {{{POOL}, command: publish-price, cluster: time}}", "cluster: does not apply"),
        (f"expect_frame: {{{POOL}, command: publish-price, id: peak}}", "no request of that kind"),
        (f"expect_frame: {{{STARTED}, fields: {{duty_cycle: 5}}}}", "did you mean 'duty_cycle_applied'"),
        (f"expect_frame: {{{STARTED}, fields: {{event_control: lots}}}}", "not a whole number"),
        (f"expect_frame: {{{STARTED}, fields: 5}}", "takes keys and values"),
        (f"expect: {{{POOL}, demand_kw: meter}}", "applies to a display"),
        ("fault: {kind: frame_loss, duration: 1m}", "needs a rate"),
        ("only: switch, cancel_all: {}", "needs a home named bench"),
    ],
)
def test_a_mistake_is_told_with_its_line(tmp_path, step, told):
    with pytest.raises(InputError, match=f"scenario.yaml:6: .*{told}"):
        load(with_step(tmp_path, f"at: +1m, {step}"))


def test_frames_need_the_air_link(tmp_path):
    text = f"network: {{link: direct}}\ntimeline: [{{at: +0s, expect_frame: {{{POOL}, command: leave}}}}]"
    with pytest.raises(InputError, match="named home on the air link"):
        load(write_scenario(tmp_path, text))


@pytest.mark.parametrize(
    ("defect", "told"), [("no-dts", "did you mean 'no-dst'"), ("starts-late", "not to a display")]
)
def test_a_defect_must_suit_its_device(tmp_path, defect, told):
    with pytest.raises(InputError, match=told):
        load(
            write_scenario(
                tmp_path, f"homes: [{{name: oak, devices: [{{type: display, defects: {defect}}}]}}]"
            )
        )
