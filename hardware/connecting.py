"""Opening a stick, and finding out why when that fails."""

import errno
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from serialx import SerialException

from hardware.errors import AbsentError, LostError, StickError
from hardware.settings import StickSettings
from hardware.stick import Stick

_USUAL_LINES = (
    (115200, "software"),
    (115200, "hardware"),
    (460800, "hardware"),
    (230400, "software"),
    (57600, "software"),
)
_NOT_EZSP = "it needs EmberZNet NCP (EZSP) firmware, which Thread, router, Z-Stack and ConBee sticks lack"


async def attempt(settings: StickSettings, allowed: frozenset[str]) -> Stick:
    """Try once to open a stick. Raises LostError if the port opens and no stick answers."""
    stick = Stick(settings, allowed)
    try:
        await stick.open()
    except BaseException as error:
        await stick.close()
        if isinstance(error, OSError | SerialException | ValueError | OverflowError):
            raise _explained(settings, error) from None
        raise
    return stick


async def connect(settings: StickSettings, allowed: frozenset[str]) -> Stick:
    for _ in range(2):  # what an earlier session left in the buffers can spoil the first reset
        try:
            return await attempt(settings, allowed)
        except LostError:
            continue
    raise StickError(await _why_silent(settings, allowed))


@asynccontextmanager
async def connected(settings: StickSettings, allowed: frozenset[str]) -> AsyncIterator[Stick]:
    stick = await connect(settings, allowed)
    try:
        yield stick
    finally:
        await stick.close()


async def _why_silent(settings: StickSettings, allowed: frozenset[str]) -> str:
    """Explain a silent stick. It gives no sign of a wrong line setting, so this tries the other usual ones."""
    if settings.is_tcp:
        return (
            f"no stick answers at {settings.port}; stop any other program that is connected to it, and "
            f"check the baud rate in the coordinator's own settings; {_NOT_EZSP}"
        )
    silence = f"no stick answers at {settings.port} at {settings.baud} baud with {settings.flow_control} flow control"
    for baud, flow_control in _USUAL_LINES:
        if (baud, flow_control) == (settings.baud, settings.flow_control):
            continue
        try:
            stick = await attempt(settings._replace(baud=baud, flow_control=flow_control), allowed)
        except LostError:
            continue
        await stick.close()
        wrong = "flow control" if baud == settings.baud else "baud rate"
        return f"{silence}: the {wrong} is wrong; use --baud {baud} --flow-control {flow_control}"
    return (
        f"{silence}, nor at the other usual settings; unplug it and plug it in again, and look up its "
        f"--baud and --flow-control; {_NOT_EZSP}"
    )


def _explained(settings: StickSettings, error: Exception) -> StickError:
    port, number = settings.port, getattr(error, "errno", None)
    detail = getattr(error, "strerror", None) or str(error) or "it took too long"
    if settings.is_tcp:
        what = "its name is unknown" if isinstance(error, socket.gaierror) else detail
        return AbsentError(f"cannot connect to {port}: {what}; check the address, and that it is switched on")
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return AbsentError(
            f"there is no port {port}; plug the stick in, and find its name in /dev/serial/by-id"
        )
    if number in (errno.EACCES, errno.EPERM):
        return StickError(
            f"no permission to open {port}; join the group that owns it (usually: sudo usermod -aG dialout "
            "$USER), then log in again"
        )
    if number == errno.EBUSY or isinstance(error, PermissionError):
        return StickError(
            f"{port} is busy: another program has it open; stop ZHA, Zigbee2MQTT or the other testbed"
        )
    return StickError(
        f"{port} cannot be used as a serial port at {settings.baud} baud: {detail}; check its name"
    )
