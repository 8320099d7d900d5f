import contextlib
import random

import pytest

from devices.air import aps, mac, nwk
from devices.air.aps import ApsFrame, ApsType, Route
from devices.air.events import Delivery
from devices.air.mac import FrameControl
from devices.air.messages import SMART_ENERGY, ApsMessage
from devices.air.wire import AirError, KeyId
from devices.sep import key_establishment
from tests.devices.air.homes import CLUSTERS, CODE, MAC, START, event, home, join, run, text, works


def lived(seed=1):
    network = home(seed, joined=False)
    join(network)
    network.send_to_device(network.now, MAC, text(b"m" * 200))
    run(network)
    assert works(network)
    return network


def spoil(draw, data):
    """Junk, or the data cut off, lengthened or with a bit flipped."""
    way = draw.randrange(5)
    if way == 0 or not data:
        return draw.randbytes(draw.randrange(60))
    if way == 1:
        return data[: draw.randrange(len(data))]
    if way == 2:
        return data + draw.randbytes(draw.randrange(1, 9))
    return (int.from_bytes(data) ^ 1 << draw.randrange(8 * len(data))).to_bytes(len(data))


def spoilt_frames(draw, network, count):
    """Most have a good check sequence, so that they get past it."""
    frames = [data for _, data in network.records if len(data) > 5]
    bodies = [spoil(draw, draw.choice(frames)[:-2]) for _ in range(count)]
    return [body + mac.fcs(body) if draw.random() < 0.9 else body for body in bodies]


def test_decoders_raise_only_the_declared_error():
    draw, network = random.Random(1), lived()
    key = network.coordinator.network_key
    for data in spoilt_frames(draw, network, 10_000):
        with contextlib.suppress(AirError):
            nwk.decode(mac.decode(data).payload, key)
        with contextlib.suppress(AirError):
            aps.decode(data[draw.randrange(20) :], dict.fromkeys(KeyId, key), MAC)


def test_any_change_to_a_secured_frame_is_refused():
    network = home()
    network.send_to_device(START, MAC, event(1))
    data = mac.decode(network.records[0].data).payload
    accepted = []
    for bit in range(8 * len(data)):
        changed = (int.from_bytes(data, "little") ^ 1 << bit).to_bytes(len(data), "little")
        with contextlib.suppress(AirError):
            if nwk.decode(changed, network.coordinator.network_key).security:
                accepted.append(bit)
    assert accepted == [64, 65, 66]  # the security level, which a receiver overwrites


@pytest.mark.parametrize("seed", range(3))
def test_junk_and_replays_deliver_nothing(seed):
    draw, network = random.Random(seed), lived(seed)
    keys = network.keys()
    for data in [data for _, data in network.records] + spoilt_frames(draw, network, 2000):
        network.inject(network.now, data)
    assert not [e for e in run(network) if isinstance(e, Delivery)]
    assert network.coordinator.dropped > 100
    assert (network.keys(), network.bindings(MAC)) == (keys, CLUSTERS)
    assert works(network)


def test_replays_stay_refused_after_a_power_cut_and_after_a_new_join():
    network = lived()
    network.remove(network.now, MAC)
    run(network)
    old = [data for _, data in network.records]
    join(network)
    network.set_power(network.now, False)
    network.set_power(network.now, True)
    run(network)
    for data in old:
        network.inject(network.now, data)
    assert not [e for e in run(network) if isinstance(e, Delivery)]
    assert works(network)


def test_the_very_last_frame_is_refused_again_by_its_network_counter():
    """An APS counter would catch a secured message too, so this is a command of the network layer."""
    network = home()
    esi, node = network.coordinator, network.nodes[MAC]
    esi.send_command(node.short, b"\x55")
    (data,) = esi.queue
    dropped = []
    for again in b"", data:
        network.inject(network.now, again)
        run(network)
        dropped.append(node.dropped)
    assert dropped == [0, 1]


def test_an_aps_frame_replayed_under_fresh_network_security():
    network = home()
    network.send_to_device(START, MAC, event(1))
    run(network)
    esi = network.coordinator
    old = nwk.decode(mac.decode(network.records[0].data).payload, esi.network_key)
    fresh = old._replace(security=old.security._replace(counter=1000))
    esi.send_mac(FrameControl.DATA, nwk.encode(fresh), old.destination)
    network.inject(START + 60_000_000, b"")
    assert run(network) == []
    assert network.nodes[MAC].dropped == 1


@pytest.mark.parametrize("seed", range(6))
def test_junk_during_a_join(seed):
    draw, network = random.Random(seed), home(joined=False)
    network.admit(START, MAC, CODE)
    for step, data in enumerate(spoilt_frames(draw, lived(seed + 10), 200)):
        network.inject(START + 5000 * step, data)
    run(network)
    assert works(network)


@pytest.mark.parametrize("from_device", [True, False])
def test_a_peer_with_the_keys_talks_nonsense(from_device):
    draw, network = random.Random(5), home(devices=2)
    node, esi = network.nodes[MAC + 1], network.coordinator
    sender, to = (node, esi.short) if from_device else (esi, node.short)
    routes = [Route(0, cluster, 0, 0) for cluster in (0x06, 0x13, 0x21, 0x8006, 0x8021, 0x05, 0x7777)]
    routes += [Route(1, cluster, SMART_ENERGY, 1) for cluster in (key_establishment.CLUSTER, *CLUSTERS)]
    for _ in range(2000):
        payload = bytes(draw.choice((0, 0, 1, 1, 2, 3, 9, 255)) for _ in range(draw.randrange(60)))
        block = draw.choice((None, None, None, 0, 1, 2))
        kind = draw.choice((*[ApsType.DATA] * 6, *ApsType))
        frame = ApsFrame(kind, draw.randrange(256), draw.choice(routes), payload, True, False, block, 2)
        sender.send_aps(to, frame, draw.choice((None, esi.members[node.mac].link_key)))
        if draw.random() < 0.1:
            sender.send_command(to, draw.choice((b"", b"\4", b"\6", b"\7", b"\7\1", b"\x55\1")))
    network.inject(START, b"")
    run(network, 3600)
    assert works(network)
    assert esi.members[node.mac].receive(0, ApsMessage(routes[0], b"")) == []
