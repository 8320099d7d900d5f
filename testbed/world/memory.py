"""What a home keeps through a power cycle of the whole testbed, as plain data. It is part of the stored format."""

from typing import Any

from devices.controller import Controller
from devices.esi import DeviceStatus
from devices.events import Phase
from testbed.world.home import Home
from testbed.world.world import World


def memory_of(world: World, home: Home) -> dict[str, Any]:
    tables = {mac: device.events for mac, device in home.devices.items() if isinstance(device, Controller)}
    return {
        "joined": list(home.esi.bound),
        "admitted": list(home.admitted.items()),
        "groups": [(mac, table.group) for mac, table in tables.items()],
        "events": [
            (mac, *event, phase.name)
            for mac, table in tables.items()
            for event, phase in table.memory().items()
        ],
        "standing": [(request, *standing) for request, standing in home.esi.memory().items()],
        "unheard": world.head_end.unheard.get(home.row, []),
    }


def recall(world: World, home: Home, memory: dict[str, Any]) -> None:
    tables = {mac: device.events for mac, device in home.devices.items() if isinstance(device, Controller)}
    home.esi.bound = {mac: home.devices[mac].clusters for mac in memory["joined"]}
    home.admitted = dict(memory["admitted"])
    for mac, group in memory["groups"]:
        tables[mac].group = group
    for mac, event_id, start, phase in memory["events"]:
        tables[mac].remembered[event_id, start] = Phase[phase]
    home.esi.recall({request: (tuple(a), tuple(b), tuple(c)) for request, a, b, c in memory["standing"]})
    if memory["unheard"]:
        world.head_end.unheard[home.row] = [DeviceStatus(*status) for status in memory["unheard"]]
