"""ZCL frames, at the ESI and at each kind of device, while time passes. They are also put into words."""

from collections.abc import Iterator
from contextlib import suppress

from devices.meter import Meter
from devices.sep import zcl
from devices.sep.command import Command
from fuzz import records
from testbed.zigfest.decoding import decoded
from tests.devices import bench as b

CLUSTERS = (0x0000, 0x000A, 0x0700, 0x0701, 0x0702, 0x0703, 0x0800, 0x7777)
FROM_DEVICE, THEN_WAIT = 0x08, 0x10

mutate = records.mutate


class _Bench(b.Bench):
    def __init__(self) -> None:
        super().__init__(b.thermostat(), b.switch(), b.display())
        self.esi.meter = Meter(b.NOON, lambda: (1500, 0))
        self.heard: list[tuple[int, bytes]] = []

    def carry(self, down):
        super().carry(down)
        self.heard += [(CLUSTERS.index(cluster), data) for _, (cluster, data) in down]

    def _up(self, mac, frames):
        self.heard += [(CLUSTERS.index(cluster) | FROM_DEVICE, data) for cluster, data in frames]
        return super()._up(mac, frames)


def _morning(bench: _Bench) -> None:
    bench.send(b.event(1), b.event(2, 90, event_control=3), b.tariff(12), b.message(1, "Hello", control=0x80))


def seeds() -> Iterator[bytes]:
    heard = (bench := _Bench()).heard
    bench.prompt("keep_time")
    _morning(bench)
    bench.until(6).off().on().send(b.cancel(1, 30), b.cancel_all(1))
    bench.carry(bench.esi.set_group(bench.now, 1, 5, 99))
    heard += [
        (
            CLUSTERS.index(cluster) | FROM_DEVICE * (not from_server),
            bytes((1 | 8 * from_server, 1, id_, *[0] * 60)),
        )
        for cluster, from_server, id_ in zcl.COMMANDS
    ]
    for record in dict.fromkeys(heard):
        yield records.joined([record, (record[0] | THEN_WAIT, record[1])])


def check(data: bytes) -> None:
    _morning(bench := _Bench())
    for way, payload in records.split(data):
        frame = CLUSTERS[way & 7], payload
        decoded(frame, b.CENTRAL)
        with suppress(zcl.FrameError):
            if isinstance(body := zcl.decode(frame).body, Command):
                assert type(body).parse(body.payload).payload == body.payload
        for mac in bench.devices:
            bench.carry(bench.esi.receive(bench.now, mac, frame) if way & FROM_DEVICE else [(mac, frame)])
        bench.run(bench.now + (20 << (way >> 5) if way & THEN_WAIT else 0))
    bench.run(bench.now + 7200)
