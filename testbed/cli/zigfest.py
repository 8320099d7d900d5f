"""`testbed zigfest`: its flags, and a line for each case as it ends."""

from __future__ import annotations

import sys
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli import radio as stick
from testbed.errors import counted
from testbed.firmware.connection import LONGEST_TIMEOUT

if TYPE_CHECKING:
    from hardware.settings import StickSettings
    from testbed.zigfest.cases import Trial
    from testbed.zigfest.present import Subject
    from testbed.zigfest.results import Result

_MOST_FINDINGS = 3


def zigfest(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the files go.")] = Path("out/zigfest"),
    kind: Annotated[
        str | None,
        typer.Option("--type", metavar="TYPE", help="Such as thermostat, display or switch; all by default."),
    ] = None,
    case: Annotated[
        list[str] | None, typer.Option(metavar="NAME|FILE", help="Run only this case. May be repeated.")
    ] = None,
    defect: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Give the simulated device this defect.")
    ] = None,
    variant: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Give the simulated device this habit of another vendor's stack."),
    ] = None,
    list_: Annotated[bool, typer.Option("--list", help="List the cases, defects and variants.")] = False,
    listen: Annotated[
        int | None,
        typer.Option(metavar="PORT", help="Test your own device logic, which connects here; 0 picks a port."),
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="With --listen: how long the device has for an answer.")
    ] = 5,
    radio: stick.RadioOption = None,
    mac: Annotated[str | None, typer.Option(metavar="M", help="With --radio: the device's address.")] = None,
    install_code: Annotated[
        str | None, typer.Option(metavar="C", help="With --radio: the device's install code, with its CRC.")
    ] = None,
    unattended: Annotated[
        bool, typer.Option("--unattended", help="With --radio: skip the checks that need a person.")
    ] = False,
    baud: stick.BaudOption = None,
    flow_control: stick.FlowControlOption = None,
    channel: stick.ChannelOption = None,
    esi_credentials: stick.EsiCredentialsOption = None,
    force: stick.ForceOption = False,
    backup: stick.BackupOption = None,
    transient_keys: stick.TransientKeysOption = False,
    manufacturer: Annotated[str, typer.Option(metavar="TEXT", help="For the Texas report.")] = "",
    product: Annotated[str, typer.Option(metavar="TEXT", help="For the Texas report.")] = "",
    firmware: Annotated[str, typer.Option(metavar="TEXT", help="For the Texas report.")] = "",
) -> None:
    """Run the conformance cases on simulated devices, on your own device logic, or on a real device."""
    from testbed.reports.folder import replacing
    from testbed.zigfest import cases, output, summary
    from testbed.zigfest.results import Status

    if list_:
        print(_catalogue())
        return
    defects, variants = defect or [], variant or []
    simulated = listen is None and radio is None
    only = "applies to simulated devices, not to one on --listen or --radio"
    stick.refuse_unless([(simulated or not variants, "--variant", only)])
    if listen is not None:
        _check_listening(listen, timeout, kind, defects)
    line = baud, flow_control, channel, esi_credentials
    settings = stick.radio_settings(radio, *line, force, backup, transient_keys)
    device = _real_device(bool(settings), mac, install_code, unattended, kind, bool(defects), listen)
    trials = cases.choose(case or [], kind, defects, variants)
    traits = dict.fromkeys([*defects, *variants])
    subject = "simulated devices" + (f" with {' and '.join(traits)}" if traits else "")
    radio_files = [file for file in (esi_credentials, backup) if file]
    with replacing(out, output.layout(trials, radio_files), print) as draft:
        if settings and device:
            subject = f"the device {device.mac:016X} through a coordinator{', unattended' * unattended}"
            results = _on_radio(settings, device, trials, attended=not unattended)
        else:
            subject = subject if listen is None else "device logic over a socket, with a simulated radio"
            results = _simulated(trials, listen, timeout)
        made = summary.Product(manufacturer, product, firmware)
        output.write(summary.Suite(results, subject, made, datetime.now().astimezone().date()), draft)
    print(f"Cases: {summary.tally(results)}, on {subject}")
    print(f"Report: {out / 'report.html'}")
    if any(result.status is Status.FAILED for result in results):
        raise typer.Exit(1)


def _simulated(trials: list[Trial], listen: int | None, timeout: float) -> list[Result]:
    from testbed.zigfest import bench
    from testbed.zigfest.guest import SocketGuest
    from testbed.zigfest.wire import HOST, Listener

    results, host = [], None
    with ExitStack() as stack:
        if listen is not None:
            listener = stack.enter_context(Listener(listen, timeout))
            print(f"Listening on {HOST}:{listener.port}", flush=True)
            host = partial(SocketGuest, listener)
        networks: set[int] = set()
        for trial in trials:
            results.append(bench.run(trial, networks, host))
            _tell(results[-1])
    return results


def _on_radio(
    settings: StickSettings, device: Subject, trials: list[Trial], *, attended: bool
) -> list[Result]:
    import asyncio

    from testbed.zigfest import radio

    trials = radio.arranged(trials)
    print(radio.forecast(trials, attended=attended), flush=True)
    try:
        with stick.radio_errors():
            return asyncio.run(radio.run(settings, device, trials, _tell, attended=attended))
    except KeyboardInterrupt:
        print("Stopped; no report was written", file=sys.stderr)
        raise


def _real_device(
    radio: bool,
    mac: str | None,
    install_code: str | None,
    unattended: bool,
    kind: str | None,
    defective: bool,
    listen: int | None,
) -> Subject | None:
    from hardware.addresses import parse_install_code, parse_mac
    from testbed.zigfest.present import Subject

    given = {"--mac": mac is not None, "--install-code": install_code is not None, "--unattended": unattended}
    rules = [(radio or not there, flag, "goes with --radio PORT") for flag, there in given.items()]
    if radio:
        rules += [
            (kind is not None, "--radio", "needs --type, to say what the device is"),
            (mac is not None, "--radio", "needs --mac, from the device's label"),
            (install_code is not None, "--radio", "needs --install-code, from the device's label"),
            (not defective, "--defect", "applies to simulated devices, not to one on --radio"),
            (listen is None, "--listen", "and --radio are two devices; give one of them"),
            (
                unattended or bool(sys.stdin and sys.stdin.isatty()),
                "--radio",
                "asks questions, and the input is no terminal; run it in one, or add --unattended",
            ),
        ]
    stick.refuse_unless(rules)
    if mac is None or install_code is None:
        return None
    with stick.radio_errors():
        return Subject(parse_mac(mac, "--mac"), parse_install_code(install_code, "--install-code"))


def _check_listening(port: int, timeout: float, kind: str | None, defects: list[str]) -> None:
    rules = [
        (0 <= port <= 65_535, "--listen", "a port is 1 to 65535, or 0 to have one picked"),
        (kind is not None, "--listen", "needs --type, to say what the device is"),
        (not defects, "--defect", "applies to simulated devices, not to one that connects to --listen"),
        (
            0 < timeout <= LONGEST_TIMEOUT,
            "--timeout",
            f"is more than 0 and at most {LONGEST_TIMEOUT:,} seconds",
        ),
    ]
    stick.refuse_unless(rules)


def _tell(result: Result) -> None:
    from testbed.zigfest.results import Status
    from testbed.zigfest.summary import explained

    passed = result.status is Status.PASSED
    text = f"{result.status if passed else result.status.upper():8}{result.trial.type:12}{result.trial.case.name}"
    if result.status is Status.SKIPPED:
        held, skipped = (len(result.having(status)) for status in (Status.PASSED, Status.SKIPPED))
        text += f" ({counted(held, 'check')} held, {skipped} skipped)"
        # The report has each check. Here the reasons are enough, and leave the failures in sight.
        reasons = dict.fromkeys(finding.seen for finding in result.having(Status.SKIPPED))
        text += "".join(f"\n  {reason}" for reason in list(reasons)[:_MOST_FINDINGS])
    for finding in result.having(Status.FAILED)[:_MOST_FINDINGS]:
        text += "\n" + "\n".join(f"  {line}" for line in explained(result, finding).splitlines())
    print(text, flush=True)


def _catalogue() -> str:
    from devices.catalog import DEVICE_TYPES
    from devices.defects import DEFECTS
    from devices.variants import VARIANTS
    from testbed.zigfest import cases

    def row(name: str, types: tuple[str, ...], text: str) -> str:
        return f"  {name:28}{'all' if types == DEVICE_TYPES else ', '.join(types):20} {text}"

    found, lines = [cases.read(name) for name in cases.names()], []
    for origin, heading in (("guide", "Cases from the Texas guide:"), ("ours", "Cases of our own:")):
        lines += [heading, *(row(c.name, c.types, c.title) for c in found if c.origin == origin), ""]
    lines += ["Defects:", *(row(name, d.types, d.summary) for name, d in DEFECTS.items()), ""]
    return "\n".join([*lines, "Variants:", *(row(name, v.types, v.summary) for name, v in VARIANTS.items())])
