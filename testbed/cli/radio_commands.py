"""The `testbed radio` commands."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.radio import (
    BackupOption,
    BaudOption,
    FlowControlOption,
    ForceOption,
    PortArgument,
    checked,
    radio_errors,
    require_extra,
)
from testbed.errors import InputError, Mistake, counted

app = typer.Typer(help="Work with a USB ZigBee coordinator.", no_args_is_help=True, rich_markup_mode=None)


@app.command()
def probe(port: PortArgument, baud: BaudOption = None, flow_control: FlowControlOption = None) -> None:
    """Say what a stick is and what network it holds, changing nothing."""
    settings = checked(port, baud, flow_control)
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
    settings = checked(port, baud, flow_control, force=force, backup=backup)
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
    ezsp: Annotated[int, typer.Option(metavar="13|14|19", help="The protocol version.")] = 13,
    device: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TYPE", help="Such as thermostat (the default), display or switch:LOAD. May be repeated."
        ),
    ] = None,
    defect: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="For every device that can have it. May be repeated."),
    ] = None,
    variant: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Another vendor's habit, given likewise. May be repeated."),
    ] = None,
    tcp: Annotated[
        bool, typer.Option("--tcp", help="Listen on loopback, in place of a pseudo-terminal.")
    ] = False,
) -> None:
    """Run a software coordinator with simulated devices. Its first line is JSON, with the port."""
    from hardware.virtual.chip import VERSIONS, StickModel

    if ezsp not in VERSIONS:
        raise InputError(Mistake("--ezsp", None, f"the virtual coordinator speaks 13, 14 or 19, not {ezsp}"))
    require_extra()
    import asyncio

    from hardware.virtual import console
    from hardware.virtual.coordinator import VirtualCoordinator
    from hardware.virtual.device import build

    with radio_errors(), contextlib.suppress(KeyboardInterrupt):
        devices = build(device or ["thermostat"], defect or [], variant or [])
        asyncio.run(console.run(VirtualCoordinator(devices, StickModel(ezsp), tcp=tcp)))
