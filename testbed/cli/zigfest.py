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
from testbed.errors import counted, listing
from testbed.firmware.connection import LONGEST_TIMEOUT

if TYPE_CHECKING:
    from hardware.settings import StickSettings
    from testbed.zigfest.agenda import Agenda
    from testbed.zigfest.radio_plan import DeviceUnderTest
    from testbed.zigfest.results import Result

_MOST_FINDINGS = 3
_MOST_SEQUENCES = 10_000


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
    explore: Annotated[
        int | None,
        typer.Option(metavar="N", help="Play N random sequences of requests, in place of the cases."),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="S", help="With --explore: which sequences; 1 by default.")
    ] = None,
    list_: Annotated[
        bool, typer.Option("--list", help="List the cases, defects, variants and rules.")
    ] = False,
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
    from testbed.zigfest import radio as on_radio
    from testbed.zigfest.agenda import CaseList
    from testbed.zigfest.explore.exploration import Exploration, ExplorationScope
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
    _check_exploring(explore, seed, case)
    traits = dict.fromkeys([*defects, *variants])
    subject = "simulated devices" + (f" with {' and '.join(traits)}" if traits else "")
    radio_files = [file for file in (esi_credentials, backup) if file]
    agenda: Agenda
    saved = None
    if explore is None:
        trials = cases.choose(case or [], kind, defects, variants)
        layout, forecast = output.layout(trials, radio_files), ""
        if settings:
            trials = on_radio.arranged(trials)
            forecast = on_radio.forecast(trials, attended=not unattended)
        agenda = CaseList(trials, _tell)
    else:
        kinds = [
            one for one in cases.device_types(kind, defects, variants) if kind or one in cases.GUIDE_TYPES
        ]
        scope = ExplorationScope(
            explore, 1 if seed is None else seed, kinds, defects, variants, bool(settings), not unattended
        )
        agenda = exploration = Exploration(scope, out / "cases", _tell)
        layout, forecast, saved = (
            output.exploration_layout(kinds, radio_files),
            scope.forecast(),
            exploration.saved,
        )
    with replacing(out, layout, print) as draft:
        if settings and device and kind:
            subject = f"the device {device.mac:016X} through a coordinator{', unattended' * unattended}"
            print(forecast, flush=True)
            _on_radio(settings, device, agenda, kind, attended=not unattended)
        else:
            subject = subject if listen is None else "device logic over a socket, with a simulated radio"
            _simulated(agenda, listen, timeout)
        made, today = summary.Product(manufacturer, product, firmware), datetime.now().astimezone().date()
        output.write(summary.Suite(agenda.results, subject, made, today, not settings, saved), draft, out)
    print(f"{'Cases' if explore is None else 'Sequences'}: {summary.tally(agenda.results)}, on {subject}")
    if remarked := sorted(
        {one.rule or "" for result in agenda.results for one in result.having(Status.REMARK)}
    ):
        print(f"Remarks, which fail nothing, under the rules: {listing(remarked)}")
    if saved:
        print(f"Saved, to run again with --case: {listing(out / 'cases' / name for name in saved)}")
    print(f"Report: {out / 'report.html'}")
    if any(result.status is Status.FAILED for result in agenda.results):
        raise typer.Exit(1)


def _simulated(agenda: Agenda, listen: int | None, timeout: float) -> None:
    from testbed.zigfest import bench
    from testbed.zigfest.case_firmware import CaseFirmware
    from testbed.zigfest.listener import HOST, FirmwareListener

    firmware = None
    with ExitStack() as stack:
        if listen is not None:
            listener = stack.enter_context(FirmwareListener(listen, timeout))
            print(f"Listening on {HOST}:{listener.port}", flush=True)
            firmware = partial(CaseFirmware, listener)
        bench.run_all(agenda, firmware)


def _on_radio(
    settings: StickSettings, device: DeviceUnderTest, agenda: Agenda, kind: str, *, attended: bool
) -> None:
    import asyncio

    from testbed.zigfest import radio

    try:
        with stick.radio_errors():
            asyncio.run(radio.run(settings, device, agenda, kind, attended=attended))
    except KeyboardInterrupt:
        print("Stopped; no report was written", file=sys.stderr)
        raise


def _check_exploring(count: int | None, seed: int | None, cases: list[str] | None) -> None:
    from testbed.scenario.model import MAX_SEED

    rules = [
        (
            count is None or 1 <= count <= _MOST_SEQUENCES,
            "--explore",
            f"is 1 to {_MOST_SEQUENCES:,} sequences",
        ),
        (count is None or not cases, "--explore", "takes the place of the cases; leave out --case"),
        (seed is None or count is not None, "--seed", "goes with --explore N"),
        (seed is None or 0 <= seed <= MAX_SEED, "--seed", f"may be 0 to {MAX_SEED:,}"),
    ]
    stick.refuse_unless(rules)


def _real_device(
    radio: bool,
    mac: str | None,
    install_code: str | None,
    unattended: bool,
    kind: str | None,
    defective: bool,
    listen: int | None,
) -> DeviceUnderTest | None:
    from hardware.addresses import parse_install_code, parse_mac
    from testbed.zigfest.radio_plan import DeviceUnderTest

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
        return DeviceUnderTest(parse_mac(mac, "--mac"), parse_install_code(install_code, "--install-code"))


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
    if result.verdicts.cause:
        text += f"\n  likely cause: {result.verdicts.cause}"
    print(text, flush=True)


def _catalogue() -> str:
    from devices.defects import DEFECTS
    from devices.variants import VARIANTS
    from testbed.zigfest import cases
    from testbed.zigfest.rules.catalog import RULES

    def row(name: str, types: tuple[str, ...], text: str) -> str:
        tested = tuple(kind for kind in types if kind in cases.GUIDE_TYPES)
        return f"  {name:28}{'all' if tested == cases.GUIDE_TYPES else ', '.join(tested):20} {text}"

    found, lines = [cases.read(name) for name in cases.names()], []
    for origin, heading in (("guide", "Cases from the Texas guide:"), ("ours", "Cases of our own:")):
        lines += [heading, *(row(c.name, c.types, c.title) for c in found if c.origin == origin), ""]
    lines += ["Defects:", *(row(name, d.types, d.summary) for name, d in DEFECTS.items()), ""]
    lines += ["Variants:", *(row(name, v.types, v.summary) for name, v in VARIANTS.items()), ""]
    return "\n".join([*lines, "Rules:", *(f"  {rule.name:28}{rule.text}" for rule in RULES)])
