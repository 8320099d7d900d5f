"""What a home keeps through a power cycle of the whole testbed, as plain data. It is part of the stored format."""

from dataclasses import astuple
from typing import Any

from devices.esi import DeviceStatus
from devices.events import Phase
from devices.load_control_device import LoadControlDevice
from testbed.world.home import Admission, Home
from testbed.world.world import World


def snapshot(world: World, home: Home) -> dict[str, Any]:
    tables = {
        mac: device.events for mac, device in home.devices.items() if isinstance(device, LoadControlDevice)
    }
    unsent = home.retry_queue.unsent if home.retry_queue else {}
    return {
        "joined": list(home.esi.bound),
        "admitted": [(mac, *astuple(admission)) for mac, admission in home.admitted.items()],
        "link": home.link.snapshot(),
        "meter": home.esi.meter.snapshot() if home.esi.meter else None,
        "unsent": [(mac, cluster, data.hex()) for mac, frames in unsent.items() for cluster, data in frames],
        "groups": [(mac, table.group) for mac, table in tables.items()],
        "events": [
            (mac, *event, phase.name)
            for mac, table in tables.items()
            for event, phase in table.snapshot().items()
        ],
        "standing": [(request, *standing) for request, standing in home.esi.events.snapshot().items()],
        "unheard": world.head_end.unheard.get(home.row, []),
        "never_given_up": world.head_end.never_given_up.get(home.row, 0),
    }


def restore(world: World, home: Home, memory: dict[str, Any]) -> None:
    tables = {
        mac: device.events for mac, device in home.devices.items() if isinstance(device, LoadControlDevice)
    }
    home.esi.bound = {mac: home.devices[mac].clusters for mac in memory["joined"]}
    home.admitted = {mac: Admission(*fields) for mac, *fields in memory["admitted"]}
    home.link.restore(memory["link"])
    if home.esi.meter:
        home.esi.meter.restore(memory["meter"])
    for mac, cluster, data in memory["unsent"]:
        home.on_undelivered(world.clock.now, mac, (cluster, bytes.fromhex(data)), from_esi=False)
    for mac, group in memory["groups"]:
        tables[mac].group = group
    for mac, event_id, start, phase in memory["events"]:
        tables[mac].remembered[event_id, start] = Phase[phase]
    home.esi.events.restore(
        {request: (tuple(a), tuple(b), tuple(c)) for request, a, b, c in memory["standing"]}
    )
    if last_job := memory.get("never_given_up"):
        world.head_end.never_given_up[home.row] = last_job
    if memory["unheard"]:
        world.head_end.unheard[home.row] = [DeviceStatus(*status) for status in memory["unheard"]]
