"""MAC, NWK and APS frames at an ESI and a device: from a stranger, and from a peer that has the keys."""

from collections.abc import Iterator
from contextlib import suppress

from devices.air import aps, mac, nwk
from devices.air.wire import AirError, KeyId
from fuzz import records
from tests.devices.air.homes import CODE, MAC, START, home, join, run, text, works

RAW, NWK_COMMAND, APS, SECURED_APS = range(4)
FROM_DEVICE, WHILE_JOINING, THEN_WAIT = 4, 8, 16

mutate = records.mutate


def seeds() -> Iterator[bytes]:
    join(network := home(seed=2, joined=False))  # with other keys than `check` has
    network.send_to_device(network.now, MAC, text(b"m" * 200))
    run(network)
    link_key = network.coordinator.members[MAC].link_key
    found = {(RAW, data[:-2]): None for _, data in network.records if len(data) > 5}
    for _, data in network.records:
        with suppress(AirError):
            outer = nwk.decode(mac.decode(data).payload, network.coordinator.network_key)
            frame = aps.decode(
                outer.payload, {KeyId.LINK: link_key}, outer.security and outer.security.sender
            )
            way = (SECURED_APS if frame.security else APS) | FROM_DEVICE * (outer.source != nwk.COORDINATOR)
            found[way, aps.encode(frame._replace(security=None))] = None
    found |= {(NWK_COMMAND | FROM_DEVICE * (command & 1), bytes((command, 0))): None for command in range(8)}
    for way, frame in found:
        yield records.joined([(way, frame)])
    yield records.joined((way | WHILE_JOINING | THEN_WAIT, frame) for way, frame in found if way & 3)


def check(data: bytes) -> None:
    joining = bool(data and data[0] & WHILE_JOINING)
    network = home(joined=not joining, devices=2)
    esi, node = network.coordinator, network.nodes[MAC + 1]
    if joining:
        network.admit(START, node.mac, CODE)
        while node.network_key is None or node.mac not in esi.members:
            run(network, 0.05)
    for way, payload in records.split(data):
        sender, to = (node, esi.short) if way & FROM_DEVICE else (esi, node.short)
        if way & 3 == RAW:
            network.inject(network.now, payload + mac.fcs(payload))
        elif sender.network_key is None:
            continue
        elif way & 3 == NWK_COMMAND:
            sender.send_command(to, payload[:60])
        else:
            with suppress(AirError):
                member = esi.members.get(node.mac)
                key = member.link_key if member and way & 3 == SECURED_APS else None
                sender.send_aps(to, aps.decode(payload[: 70 if key else 90], {}, None), key)
        network.inject(network.now, b"")
        run(network, 0.01 * 3 ** (way >> 5) if way & THEN_WAIT else 0.001)
    run(network, 600)
    assert joining or works(network), "the other device no longer works"
