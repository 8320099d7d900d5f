"""What a home keeps through a power cycle of the whole testbed, as plain data. It is part of the stored format."""

from dataclasses import astuple
from typing import Any

from devices.controller import Controller
from devices.esi import DeviceStatus
from devices.events import Phase
from testbed.world.home import Admission, Home
from testbed.world.world import World


def memory_of(world: World, home: Home) -> dict[str, Any]:
    tables = {mac: device.events for mac, device in home.devices.items() if isinstance(device, Controller)}
    unsent = home.arrears.unsent if home.arrears else {}
    return {
        "joined": list(home.esi.bound),
        "admitted": [(mac, *astuple(admission)) for mac, admission in home.admitted.items()],
        "link": home.link.memory(),
        "meter": home.esi.meter.memory() if home.esi.meter else None,
        "unsent": [(mac, cluster, data.hex()) for mac, frames in unsent.items() for cluster, data in frames],
        "groups": [(mac, table.group) for mac, table in tables.items()],
        "events": [
            (mac, *event, phase.name)
            for mac, table in tables.items()
            for event, phase in table.memory().items()
        ],
        "standing": [(request, *standing) for request, standing in home.esi.events.memory().items()],
        "unheard": world.head_end.unheard.get(home.row, []),
        "never_given_up": world.head_end.never_given_up.get(home.row, 0),
    }


def recall(world: World, home: Home, memory: dict[str, Any]) -> None:
    tables = {mac: device.events for mac, device in home.devices.items() if isinstance(device, Controller)}
    home.esi.bound = {mac: home.devices[mac].clusters for mac in memory["joined"]}
    home.admitted = {mac: Admission(*fields) for mac, *fields in memory["admitted"]}
    home.link.recall(memory["link"])
    if home.esi.meter:
        home.esi.meter.recall(memory["meter"])
    for mac, cluster, data in memory["unsent"]:
        home.on_undelivered(world.clock.now, mac, (cluster, bytes.fromhex(data)), from_esi=False)
    for mac, group in memory["groups"]:
        tables[mac].group = group
    for mac, event_id, start, phase in memory["events"]:
        tables[mac].remembered[event_id, start] = Phase[phase]
    home.esi.events.recall(
        {request: (tuple(a), tuple(b), tuple(c)) for request, a, b, c in memory["standing"]}
    )
    if last_errand := memory.get("never_given_up"):
        world.head_end.never_given_up[home.row] = last_errand
    if memory["unheard"]:
        world.head_end.unheard[home.row] = [DeviceStatus(*status) for status in memory["unheard"]]
