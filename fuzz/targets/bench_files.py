"""The JSON that a bench brings: a stick's backup, credentials, and the answers of a user's device on the socket."""

import json
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import zigpy.state
import zigpy.types as t
from zigpy.backups import NetworkBackup

from fuzz import files, mutations
from hardware import backup, credentials
from hardware.errors import SettingError
from testbed.firmware import answers
from testbed.firmware.connection import DeviceFault

mutate = mutations.tree


def seeds() -> Iterator[bytes]:
    credentials.write(1, path := files.written("unused", b"").with_name("credentials.json"))
    yield path.read_bytes()
    address, key = t.EUI64(bytes(range(8))), zigpy.state.Key(t.KeyData(bytes(range(16))))
    network = zigpy.state.NetworkInfo(
        extended_pan_id=t.ExtendedPanId(address),
        pan_id=t.PanId(1),
        channel=15,
        network_key=key,
        key_table=[key.replace(partner_ieee=address)],
        children=[address],
        nwk_addresses={address: t.NWK(2)},
        stack_specific={"ezsp": {"hashed_tclk": "00" * 16}},
    )
    kept = NetworkBackup(network_info=network, node_info=zigpy.state.NodeInfo(t.NWK(0), address))
    for document in (
        kept.as_dict(),
        kept.as_open_coordinator_json(),
        {"frames": [{"cluster": 1793, "data": "010001"}], "wake_at": 1690909200},
        {"clusters": [1793]},
        {
            "clock": "2023-08-01T12:00:00",
            "group": 0,
            "event": 1,
            "scheduled": [2],
            "message": "Hi",
            "relay": "on",
        }
        | {"cooling_setpoint_c": 24.0, "price": 0.1, "demand_kw": None},
    ):
        yield json.dumps(document).encode()


def check(data: bytes) -> None:
    path = files.written("bench.json", data)
    for load in (credentials.load, backup.load):
        with suppress(SettingError):
            load(path)
    try:
        answer = json.loads(data)
    except (ValueError, RecursionError):
        return
    for read in (
        answers.frames,
        answers.wake_at,
        answers.shown,
        partial(answers.clusters, usual=frozenset()),
    ):
        with suppress(DeviceFault):
            read(answer if isinstance(answer, dict) else {})
