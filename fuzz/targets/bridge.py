"""What a stick tells the bridge: joins and messages of a device, over ASH on the virtual coordinator's own terminal."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import AsyncExitStack
from functools import cache

import bellows.types as t

from devices.air import aps
from devices.air.messages import eui64
from fuzz import records
from fuzz.targets import air
from hardware import layouts
from tests.hardware import bench

CALLBACKS = ("incomingMessageHandler", "trustCenterJoinHandler", "messageSentHandler", "childJoinHandler")
VERSION = 14

mutate = records.mutate


def seeds() -> Iterator[bytes]:
    stick = bench.stick(VERSION, "switch", tcp=True)
    address, encode = eui64(stick.devices[0].mac), stick._ezsp._encode
    joins = [
        (1, encode(CALLBACKS[1], {"newNodeId": 7, "newNodeEui64": address, "status": status}))
        for status in t.EmberDeviceUpdate
    ]
    messages = {}
    for way, data in (record for seed in air.seeds() for record in records.split(seed)):
        if way & 3 >= air.APS and way & air.FROM_DEVICE and (frame := aps.decode(data, {}, None)).payload:
            header = layouts.aps_frame(frame.route, layouts.Option.APS_OPTION_ENCRYPTION * (way & 1))
            fields = {"aps_frame": header, "nwk": 7, "eui64": address, "message": frame.payload}
            messages[0, encode(CALLBACKS[0], fields)] = None
    yield from (records.joined([joins[1], one]) for one in [*joins, *messages])
    yield records.joined([joins[1], *messages, (2, encode(CALLBACKS[2], {})), (3, encode(CALLBACKS[3], {}))])


class _Failures(logging.Handler):
    """The bridge survives its own faults by starting again, and only logs them."""

    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.errors: list[BaseException] = []

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        self.errors.append(error or AssertionError(record.getMessage()))


@cache
def _quiet() -> None:
    logging.getLogger("bellows").addHandler(logging.NullHandler())


async def _check(data: bytes) -> None:
    failures = _Failures()
    async with AsyncExitStack() as stack:
        for name in ("hardware", "asyncio"):
            logging.getLogger(name).addHandler(failures)
            stack.callback(logging.getLogger(name).removeHandler, failures)
        stick = await stack.enter_async_context(bench.stick(VERSION, "switch"))
        (device,) = stick.devices
        device.powered = False  # the input speaks in its name
        meter = await stack.enter_async_context(bench.meter_on(stick))
        meter.bridge.admit(device.mac, device.install_code)
        for way, payload in records.split(data):
            number = stick._ezsp._commands[CALLBACKS[way & 3]][0]
            stick._ash.send(bytes((0, 0x90, 1)) + number.to_bytes(2, "little") + payload[:200])
        await bench.until(lambda: not stick._ash._waiting)
        await asyncio.sleep(0.01)
        " ".join(map(str, meter.events))
    if failures.errors:
        raise failures.errors[0]


def check(data: bytes) -> None:
    _quiet()
    asyncio.run(_check(data))
