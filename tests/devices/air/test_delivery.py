import pytest

from devices.air.events import Delivery, NoticeKind, Side
from devices.air.messages import MAX_MESSAGE_BYTES
from devices.air.network import SECOND
from devices.air.quirks import Quirks
from devices.sep import clock, drlc, messaging
from devices.sep.command import NEVER
from tests.devices.air.homes import MAC, START, arrived, confirmation, event, home, kinds, run, text, works

BASIC = 0x0000


def test_a_burst_and_its_answers_fit_in_a_second():
    network, answers = home(devices=5), 0
    for number in range(30):
        network.send_to_device(START, MAC + number % 5, text(b"x" * 80, number))
    while events := network.advance(START + SECOND - 1):
        for e in events:
            if e.side is Side.DEVICE:
                network.send_to_esi(START, e.mac, (drlc.CLUSTER, bytes(63)))
            else:
                answers += 1
    assert answers == 30
    assert network.wake_at == NEVER


@pytest.mark.parametrize("seed", range(4))
def test_under_loss_every_frame_arrives_once_and_in_order(seed):
    network = home(seed, loss=0.2, devices=2)
    down = [text(b"y" * (n % 250), n) if n % 3 == 0 else event(n) for n in range(300)]
    up = [confirmation(n) for n in range(100)]
    for mac in network.nodes:
        for frame in down:
            network.send_to_device(START, mac, frame)
        for frame in up:
            network.send_to_esi(START, mac, frame)
    events = run(network, 600)
    assert all(isinstance(e, Delivery) for e in events)
    for mac, node in network.nodes.items():
        assert (arrived(events, Side.DEVICE, mac), arrived(events, Side.ESI, mac)) == (down, up)
        assert node.dropped


def test_under_heavy_loss_a_frame_arrives_at_most_once_or_its_sender_is_told():
    network = home(loss=0.7)
    sent = [text(b"z" * n, n) for n in range(150)]
    for frame in sent:
        network.send_to_device(START, MAC, frame)
    events = run(network, 3600)
    got, lost = arrived(events, Side.DEVICE), [e.frame for e in events if e.side is Side.ESI]
    assert got == [frame for frame in sent if frame in got]
    assert lost
    assert set(got + lost) == set(sent)


@pytest.mark.parametrize("cluster", [messaging.CLUSTER, BASIC])
def test_every_size_up_to_the_largest(cluster):
    network = home()
    sizes = [*range(170), *range(MAX_MESSAGE_BYTES - 20, MAX_MESSAGE_BYTES + 1)]
    frames = [(cluster, bytes(n % 251 for n in range(size))) for size in sizes]
    for frame in frames:
        network.send_to_device(START, MAC, frame)
        network.send_to_esi(START, MAC, frame)
    events = run(network)
    assert arrived(events, Side.DEVICE) == arrived(events, Side.ESI) == frames
    assert max(len(data) for _, data in network.records) == 127
    with pytest.raises(ValueError, match="at most 512"):
        network.send_to_device(START, MAC, (cluster, bytes(MAX_MESSAGE_BYTES + 1)))


def test_a_device_that_cannot_reassemble():
    network = home(quirks=Quirks(cannot_reassemble=True))
    events = []
    for length in (59, 58):
        network.send_to_device(START, MAC, text(b"a" * length))
        events += run(network)
    assert kinds(events, Side.ESI) == [NoticeKind.UNDELIVERED]
    assert arrived(events, Side.DEVICE) == [text(b"a" * 58)]


def test_what_waits_behind_a_lost_frame_of_its_cluster_never_overtakes_it():
    network = home(quirks=Quirks(cannot_reassemble=True))
    for frame in (text(b"a" * 59), event(1), text(b"b")):
        network.send_to_device(START, MAC, frame)
    events = run(network)
    assert kinds(events, Side.ESI) == [NoticeKind.UNDELIVERED] * 2
    assert arrived(events, Side.DEVICE) == [event(1)]


def test_a_command_without_aps_security_is_refused():
    network = home(quirks=Quirks(no_aps_security=True))
    network.send_to_esi(START, MAC, clock.question(9))
    network.send_to_esi(START, MAC, (BASIC, b"\0\1\0\0\0"))
    events = run(network)
    assert kinds(events, Side.ESI) == [NoticeKind.UNSECURED]
    assert arrived(events, Side.ESI) == [(BASIC, b"\0\1\0\0\0")]
    assert arrived(events, Side.DEVICE) == [(clock.CLUSTER, bytes.fromhex("18090b0001"))]


def test_a_power_cut_reports_what_was_waiting():
    network = home()
    network.send_to_device(START, MAC, event(1))
    network.set_power(START, False)
    network.send_to_device(START, MAC, event(2))
    network.send_to_esi(START, MAC, confirmation(3))
    assert [(e.kind, e.frame) for e in run(network)] == [
        (NoticeKind.UNDELIVERED, frame) for frame in (event(1), event(2), confirmation(3))
    ]
    network.set_power(network.now, True)
    run(network)
    assert works(network)


def test_a_late_call_loses_nothing_that_was_due():
    network = home()
    network.send_to_device(START, MAC, event(1))
    network.send_to_device(START + 5 * SECOND, MAC, event(2))
    assert network.wake_at == network.now
    assert [(e.time - START) // SECOND for e in run(network)] == [0, 5]
    times = [time for time, _ in network.records]
    assert times == sorted(set(times))
