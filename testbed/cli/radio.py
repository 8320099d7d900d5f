"""The options of every command that takes `--radio`."""

import contextlib
import logging
from collections.abc import Iterable, Iterator
from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import typer

from hardware.errors import SettingError, StickError
from hardware.settings import CHANNELS, DEFAULT_CHANNEL, StickSettings
from testbed.errors import InputError, Mistake, SurroundingsError

_PORT_HELP = "The stick's serial port, or tcp://HOST:PORT."
_BAUD_RATES = range(1200, 4_000_001)


class FlowControl(StrEnum):
    HARDWARE = "hardware"
    SOFTWARE = "software"


PortArgument = Annotated[str, typer.Argument(metavar="PORT", help=_PORT_HELP)]
RadioOption = Annotated[str | None, typer.Option("--radio", metavar="PORT", help=_PORT_HELP)]
BaudOption = Annotated[
    int | None, typer.Option("--baud", metavar="N", help="The stick's speed. 115200 by default.")
]
FlowControlOption = Annotated[
    FlowControl | None, typer.Option("--flow-control", help="RTS/CTS, or XON/XOFF, which is the default.")
]
ChannelOption = Annotated[
    int | None,
    typer.Option(
        "--channel", metavar="N", help=f"11 to 26, for a new network. {DEFAULT_CHANNEL} by default."
    ),
]
EsiCredentialsOption = Annotated[
    Path | None,
    typer.Option(
        "--esi-credentials", metavar="FILE", help="In place of those of the built-in test authority."
    ),
]
ForceOption = Annotated[
    bool, typer.Option("--force", help="Take over a stick that holds another network. Needs --backup.")
]
BackupOption = Annotated[
    Path | None, typer.Option("--backup", metavar="FILE", help="Where --force first saves that network.")
]
TransientKeysOption = Annotated[
    bool, typer.Option("--transient-keys", help="Admit devices as Zigbee 3 does, for firmware that needs it.")
]


@contextlib.contextmanager
def radio_errors() -> Iterator[None]:
    """Turns the errors of `hardware` into those that set the exit status."""
    try:
        yield
    except SettingError as error:
        raise InputError(Mistake(error.source, None, error.message)) from None
    except StickError as error:
        raise SurroundingsError(str(error)) from None


def refuse_unless(rules: Iterable[tuple[object, str, str]]) -> None:
    """A rule is what must hold, the flag to blame, and the message. Raises InputError with all that are broken."""
    if mistakes := [Mistake(flag, None, message) for holds, flag, message in rules if not holds]:
        raise InputError(*mistakes)


def require_extra() -> None:
    if find_spec("bellows") is None:
        raise SurroundingsError(
            "the radio needs bellows, from the radio extra; in the checkout, run: pip install '.[radio]'"
        )
    # What they would warn of, the bridge reports in its own words.
    for library in ("bellows", "serialx", "zigpy"):
        logging.getLogger(library).addHandler(logging.NullHandler())


def radio_settings(
    radio: str | None,
    baud: int | None = None,
    flow_control: FlowControl | None = None,
    channel: int | None = None,
    esi_credentials: Path | None = None,
    force: bool = False,
    backup: Path | None = None,
    transient_keys: bool = False,
) -> StickSettings | None:
    """None without `--radio`. Raises InputError with every mistake, or says to install the extra."""
    if radio is not None:
        return checked(radio, baud, flow_control, channel, esi_credentials, force, backup, transient_keys)
    others = {
        "--baud": baud,
        "--flow-control": flow_control,
        "--channel": channel,
        "--esi-credentials": esi_credentials,
        "--force": force or None,
        "--backup": backup,
        "--transient-keys": transient_keys or None,
    }
    refuse_unless((value is None, flag, "goes with --radio PORT") for flag, value in others.items())
    return None


def checked(
    port: str,
    baud: int | None,
    flow_control: FlowControl | None,
    channel: int | None = None,
    esi_credentials: Path | None = None,
    force: bool = False,
    backup: Path | None = None,
    transient_keys: bool = False,
) -> StickSettings:
    rules = (
        (
            _is_port(port),
            port or "PORT",
            "a port is a serial device such as /dev/ttyUSB0, or tcp://HOST:PORT",
        ),
        (baud is None or baud in _BAUD_RATES, "--baud", f"{baud} is no baud rate; most sticks use 115200"),
        (channel is None or channel in CHANNELS, "--channel", f"a ZigBee channel is 11 to 26, not {channel}"),
        (backup or not force, "--force", "needs --backup FILE, where the stick's network is saved first"),
        (force or not backup, "--backup", "goes with --force"),
    )
    refuse_unless(rules)
    require_extra()
    usual = StickSettings(port)
    line = baud or usual.baud, str(flow_control or usual.flow_control)
    return StickSettings(port, *line, channel, esi_credentials, backup, transient_keys)


def _is_port(port: str) -> bool:
    if "://" not in port:
        return bool(port.strip())
    try:
        address = urlsplit(port)
        return StickSettings(port).is_tcp and bool(address.hostname and address.port)
    except ValueError:
        return False
