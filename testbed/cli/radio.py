"""The `testbed radio` commands, and the options of every command that takes `--radio`."""

import contextlib
import logging
from collections.abc import Iterator
from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import typer

from hardware.errors import SettingError, StickError
from hardware.settings import CHANNELS, DEFAULT_CHANNEL, Settings
from testbed.errors import InputError, Mistake, SurroundingsError, counted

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

app = typer.Typer(help="Work with a USB ZigBee coordinator.", no_args_is_help=True, rich_markup_mode=None)


@contextlib.contextmanager
def radio_errors() -> Iterator[None]:
    """Turns the errors of `hardware` into those that set the exit status."""
    try:
        yield
    except SettingError as error:
        raise InputError(Mistake(error.source, None, error.message)) from None
    except StickError as error:
        raise SurroundingsError(str(error)) from None


def require_extra() -> None:
    if find_spec("bellows") is None:
        raise SurroundingsError(
            "the radio needs bellows, from the radio extra; in the checkout, run: pip install '.[radio]'"
        )
    for library in (
        "bellows",
        "serialx",
        "zigpy",
    ):  # what they would warn of, the bridge reports in its own words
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
) -> Settings | None:
    """None without `--radio`. Raises InputError with every mistake, or says to install the extra."""
    if radio is not None:
        return _settings(radio, baud, flow_control, channel, esi_credentials, force, backup, transient_keys)
    others = {
        "--baud": baud,
        "--flow-control": flow_control,
        "--channel": channel,
        "--esi-credentials": esi_credentials,
        "--force": force or None,
        "--backup": backup,
        "--transient-keys": transient_keys or None,
    }
    if stray := [flag for flag, value in others.items() if value is not None]:
        raise InputError(*(Mistake(flag, None, "goes with --radio PORT") for flag in stray))
    return None


def _settings(
    port: str,
    baud: int | None,
    flow_control: FlowControl | None,
    channel: int | None = None,
    esi_credentials: Path | None = None,
    force: bool = False,
    backup: Path | None = None,
    transient_keys: bool = False,
) -> Settings:
    checks = (
        (
            port or "PORT",
            _is_port(port),
            "a port is a serial device such as /dev/ttyUSB0, or tcp://HOST:PORT",
        ),
        ("--baud", baud is None or baud in _BAUD_RATES, f"{baud} is no baud rate; most sticks use 115200"),
        ("--channel", channel is None or channel in CHANNELS, f"a ZigBee channel is 11 to 26, not {channel}"),
        ("--force", backup or not force, "needs --backup FILE, where the stick's network is saved first"),
        ("--backup", force or not backup, "goes with --force"),
    )
    if mistakes := [Mistake(source, None, message) for source, sound, message in checks if not sound]:
        raise InputError(*mistakes)
    require_extra()
    usual = Settings(port)
    line = baud or usual.baud, str(flow_control or usual.flow_control)
    return Settings(port, *line, channel, esi_credentials, backup, transient_keys)


def _is_port(port: str) -> bool:
    if "://" not in port:
        return bool(port.strip())
    try:
        address = urlsplit(port)
        return Settings(port).is_tcp and bool(address.hostname and address.port)
    except ValueError:
        return False


@app.command()
def probe(port: PortArgument, baud: BaudOption = None, flow_control: FlowControlOption = None) -> None:
    """Say what a stick is and what network it holds, changing nothing."""
    settings = _settings(port, baud, flow_control)
    import asyncio

    from hardware import network

    with radio_errors():
        found = asyncio.run(network.probe(settings))
    held = found.network
    if held is None:
        verdict = "none; the stick is free to use"
    elif held.is_testbeds:
        verdict = f"the testbed's own ({held})"
    elif held.coordinator:
        verdict = f"another network ({held}); taking the stick over needs --force --backup FILE"
    else:
        verdict = f"another network ({held}), as a router or end device; the stick cannot be taken over"
    print(f"Stick:      {found.board or 'unnamed'}")
    print(f"Firmware:   EmberZNet {found.firmware or 'of unknown version'}, EZSP {found.ezsp}")
    print(f"MAC:        {found.mac:016X}")
    print(f"Key table:  {counted(found.slots, 'slot')}, {found.keys} in use")
    print(f"Network:    {verdict}")


@app.command()
def restore(
    port: PortArgument,
    saved: Annotated[Path, typer.Argument(metavar="BACKUP", help="The file that --force --backup wrote.")],
    baud: BaudOption = None,
    flow_control: FlowControlOption = None,
    force: ForceOption = False,
    backup: BackupOption = None,
) -> None:
    """Put a stick's own network back."""
    settings = _settings(port, baud, flow_control, force=force, backup=backup)
    import asyncio

    from hardware.backup import restore as put_back

    with radio_errors():
        held, changed = asyncio.run(put_back(settings, saved))
    print(
        f"Restored {held}"
        if changed
        else f"The stick already holds this network ({held}); nothing was changed"
    )


@app.command()
def credentials(
    mac: Annotated[str, typer.Argument(metavar="MAC", help="The IEEE address of the device: 16 hex digits.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Only its owner can read it.")],
) -> None:
    """Issue a Smart Energy certificate and key from the built-in test authority."""
    from hardware.addresses import parse_mac
    from hardware.credentials import write

    with radio_errors():
        address = parse_mac(mac)
        write(address, out)
    print(f"Wrote test credentials for {address:016X} to {out}")


@app.command()
def virtual(
    ezsp: Annotated[int, typer.Option(metavar="13|14", help="The protocol version.")] = 13,
    device: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TYPE", help="thermostat (the default), display, switch or switch:LOAD. May be repeated."
        ),
    ] = None,
    defect: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="For every device that can have it. May be repeated."),
    ] = None,
    tcp: Annotated[
        bool, typer.Option("--tcp", help="Listen on loopback, in place of a pseudo-terminal.")
    ] = False,
) -> None:
    """Run a software coordinator with simulated devices. Its first line is JSON, with the port."""
    from hardware.virtual.chip import VERSIONS, Model

    if ezsp not in VERSIONS:
        raise InputError(Mistake("--ezsp", None, f"the virtual coordinator speaks 13 or 14, not {ezsp}"))
    require_extra()
    import asyncio

    from hardware.virtual import console
    from hardware.virtual.coordinator import VirtualCoordinator
    from hardware.virtual.device import build

    with radio_errors(), contextlib.suppress(KeyboardInterrupt):
        devices = build(device or ["thermostat"], defect or [])
        asyncio.run(console.run(VirtualCoordinator(devices, Model(ezsp), tcp=tcp)))
