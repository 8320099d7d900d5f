"""What a home does with a bridge's events about a real device."""

import json

import numpy as np

from devices.sep import drlc, metering, zcl
from hardware.events import Delivered, Joined, Reachable, Undelivered
from testbed.engine.simulation import Simulation
from tests.devices.bench import event
from tests.world.test_real import LABEL, MAC, Stick, plan_with


def joined(folder, snapshot=None):
    """A simulation whose real thermostat was found to have load control, and the frames that it is sent."""
    simulation = Simulation(plan_with(folder, f"type: thermostat, {LABEL}"), np.arange(1), watch=True)
    stick, sent = Stick(), []
    stick.send = lambda _, frame: sent.append(frame)
    if snapshot:
        simulation.radio.restore(json.loads(json.dumps(snapshot)))
    simulation.radio.attach(stick)
    simulation.radio.take(Joined(MAC, frozenset({drlc.CLUSTER}), frozenset({drlc.CLUSTER})))
    return simulation, simulation.radio, sent


def test_a_cluster_that_was_only_found_is_not_told_as_bound(tmp_path):
    _, link, _ = joined(tmp_path)
    assert [note.kind for note in link.home.join_log] == ["key_established", "discovered"]


def test_a_missed_event_is_sent_again_as_soon_as_the_device_is_heard(tmp_path):
    simulation, link, sent = joined(tmp_path)
    link.home.submit(simulation.now, event(7), 1)
    link.take(Undelivered(MAC, sent.pop(), "it was not acknowledged"))
    assert sent == []
    link.take(Reachable(MAC))
    assert [zcl.decode(frame).body.issuer_event_id for frame in sent] == [7]


def test_the_meter_goes_on_reporting_after_a_restart(tmp_path):
    _, link, _ = joined(tmp_path)
    link.take(Delivered(MAC, (metering.CLUSTER, bytes.fromhex("00 01 06 00 0004 2a 3c00 3c00 010000"))))
    simulation, _, sent = joined(tmp_path, link.snapshot())
    simulation.advance(simulation.now + 150)
    assert [zcl.general_kind(frame) for frame in sent] == [zcl.ReportAttributes] * 3
