"""ASH bytes and EZSP commands at the virtual coordinator, which must answer a reset whatever came before."""

import asyncio
from collections.abc import Iterator
from random import Random

import bellows.types as t
from bellows.ash import AshProtocol, DataFrame, Reserved, RstFrame

from fuzz import records
from hardware import layouts
from hardware.virtual.chip import StickModel
from hardware.virtual.coordinator import VirtualCoordinator
from hardware.virtual.device import build

RAW, EZSP = 0, 1


def mutate(data: bytes, draw: Random) -> bytes:
    return data[:1] + (records.mutate(data[1:], draw) or b"")


def _on_the_line(frame: object) -> bytes:
    return bytes(AshProtocol._stuff_bytes(frame.to_bytes()) + bytes((Reserved.FLAG,)))


RESET = bytes((Reserved.CANCEL,)) + _on_the_line(RstFrame())


def _stick(version: int) -> VirtualCoordinator:
    """It is never plugged in, so it listens nowhere."""
    return VirtualCoordinator(build(["switch"], []), StickModel(version), tcp=True)


def seeds() -> Iterator[bytes]:
    for version in (13, 14):
        ezsp = _stick(version)._ezsp

        def command(name, ezsp=ezsp, **fields):
            number, schema, _ = ezsp._commands[name]
            return EZSP, b"\0\0\1" + number.to_bytes(2, "little") + layouts.encode(schema, fields)

        network = t.EmberNetworkParameters.deserialize(bytes(20))[0].replace(panId=1, radioChannel=15)
        up = [command("setInitialSecurityState"), command("formNetwork", parameters=network)]
        up += [command("permitJoining", duration=60)]
        for name in sorted(ezsp.handlers.keys() & ezsp._commands.keys()):
            yield bytes((version,)) + records.joined([command(name), *up, command(name)])
        line = _on_the_line(DataFrame(0, False, 0, command("nop")[1]))
        yield bytes((version,)) + records.joined([(RAW, RESET), (RAW, line), (RAW, line)])


async def _check(version: int, data: bytes) -> None:
    stick, written, errors = _stick(version), [], []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
    stick._ash._transport.write = written.append
    stick._on_bytes(RESET)
    stick._on_frame(bytes((0, 0, 0, version)))
    for way, payload in records.split(data):
        (stick._on_frame if way & EZSP else stick._on_bytes)(payload)
        await asyncio.sleep(0)
    written.clear()
    stick._on_bytes(bytes((Reserved.FLAG,)) + RESET)
    assert written, "no answer to a reset"
    stick._ash.stop()
    assert not errors, errors


def check(data: bytes) -> None:
    asyncio.run(_check(14 - sum(data[:1]) % 2, data[1:]))
