"""Small networks for the tests, and what they did."""

from devices.air.events import Delivery, Notice
from devices.air.network import SECOND, AirNetwork
from devices.air.quirks import SOUND
from devices.sep import drlc, messaging, price, zcl
from devices.sep.install_code import with_crc

START = 1_690_909_200 * SECOND
ESI = 0x00124B0000000001
MAC = 0x00124B00000000A1
CODE = with_crc(bytes(range(16)))
OTHER_CODE = with_crc(bytes(range(6)))
CLUSTERS = frozenset({drlc.CLUSTER, price.CLUSTER, messaging.CLUSTER})


def home(seed=1, *, joined=True, quirks=SOUND, loss=0.0, devices=1, number=0, clusters=CLUSTERS):
    network = AirNetwork(ESI, number, seed)
    network.set_loss(START, loss)
    for mac in range(MAC, MAC + devices):
        network.add_device(mac, CODE, clusters, joined=joined, quirks=quirks)
    return network


def run(network, seconds=120):
    until, events = network.now + int(seconds * SECOND), []
    while more := network.advance(until):
        events += more
    return events


def join(network, code=CODE):
    network.admit(network.now, MAC, code)
    return run(network)


def arrived(events, side, mac=MAC):
    return [e.frame for e in events if isinstance(e, Delivery) and (e.side, e.mac) == (side, mac)]


def kinds(events, side):
    return [e.kind for e in events if isinstance(e, Notice) and e.side is side]


def failures(events, side):
    return [(e.step, e.cause) for e in events if isinstance(e, Notice) and e.side is side and e.step]


def event(number):
    command = drlc.LoadControlEvent.of(issuer_event_id=number, device_class=1, duration_minutes=30)
    return zcl.encode(command, number & 0xFF)


def text(words, number=1):
    command = messaging.DisplayMessage.of(message_id=number, duration_minutes=60, message=words)
    return zcl.encode(command, number & 0xFF)


def confirmation(number):
    return zcl.encode(messaging.MessageConfirmation.of(message_id=number, confirmation_time=5), number & 0xFF)


def works(network):
    """A frame each way arrives, once."""
    network.send_to_device(network.now, MAC, event(77))
    network.send_to_esi(network.now, MAC, confirmation(78))
    frames = [e.frame for e in run(network) if isinstance(e, Delivery)]
    return sorted(frames) == sorted([event(77), confirmation(78)])
