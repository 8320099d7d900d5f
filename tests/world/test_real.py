"""A home with a real device, whose reports are handed to its link as a bridge would hand them."""

import numpy as np
import pytest

from devices.house.houses import ACTUAL
from devices.sep import drlc, zcl
from devices.sep.command import EPOCH
from devices.sep.drlc import EventStatus
from hardware.events import Delivered, Joined
from testbed.engine.simulation import Simulation
from testbed.errors import InputError
from testbed.scenario.loader import load

MAC = 0x00124B00000000A1
LABEL = f"link: radio, mac: {MAC:016X}, install_code: 31323334353672E6"
SCENARIO = """
start: 2023-08-01 12:00
duration: 1d
weather: {constant: 100F}
homes:
  - {name: oak, house: {cooling: 6ton}, devices: [{%s}]}
"""


class Stick:
    check = admit = remove = send = lambda *_: None

    def known_devices(self):
        return []


def plan_with(folder, device, more=""):
    (path := folder / "home.yaml").write_text(SCENARIO % device + more)
    return load(path)


@pytest.mark.parametrize(
    ("device", "applied"),
    [
        ("type: thermostat, cooling_setpoint: 24C", {"cooling_set_point_applied": 3000}),
        ("type: switch, load: hvac", {"duty_cycle_applied": 0}),
        ("type: switch, load: hvac", {"average_load_adjustment_applied": -80}),
    ],
)
def test_what_it_reports_as_applied_drives_the_house_until_the_event_is_over(tmp_path, device, applied):
    simulation = Simulation(plan_with(tmp_path, f"{device}, {LABEL}"), np.arange(1))
    world, home, start = simulation._world, simulation.home(0), simulation.now
    world.radio.attach(Stick())
    world.radio.take(Joined(MAC, frozenset({drlc.CLUSTER})))
    home.submit(
        simulation.now, drlc.LoadControlEvent.of(issuer_event_id=7, device_class=1, duration_minutes=120), 1
    )
    assert simulation.device_state(home, home.installed[0])["event"] is None
    report = drlc.ReportEventStatus.of(
        issuer_event_id=7, event_status=EventStatus.STARTED, event_status_time=start - EPOCH, **applied
    )
    world.radio.take(Delivered(MAC, zcl.encode(report, 1)))

    def warmer_after(hours):
        simulation.advance(start + int(3600 * hours))
        return world.houses.air_f[ACTUAL, 0] - world.houses.air_f[1 - ACTUAL, 0]

    assert warmer_after(1.8) > 2.5
    assert warmer_after(9) < 1.5  # though it never reported the end
    assert simulation.device_state(home, home.installed[0])["event"] is None


def test_a_radio_device_needs_its_label_and_has_no_defects(tmp_path):
    with pytest.raises(InputError, match=r"(?s)needs 'mac'.*needs 'install_code'.*only to a simulated"):
        plan_with(tmp_path, "type: display, link: radio, defects: no-dst")


def test_one_stick_is_one_home(tmp_path):
    other = f"  - {{name: elm, devices: [{{type: display, {LABEL.replace('A1', 'A2')}}}]}}\n"
    with pytest.raises(InputError, match=r":7: link: one stick is one meter.*oak has one already"):
        plan_with(tmp_path, f"type: display, {LABEL}", other)
