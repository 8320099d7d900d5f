"""`testbed zigfest`: its flags, and a line for each case as it ends."""

from __future__ import annotations

from contextlib import ExitStack
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.errors import InputError, Mistake

if TYPE_CHECKING:
    from testbed.zigfest.bench import Result

_MOST_FINDINGS = 3
_LONGEST_TIMEOUT = 86_400


def zigfest(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the files go.")] = Path("out/zigfest"),
    kind: Annotated[
        str | None,
        typer.Option("--type", metavar="TYPE", help="thermostat, display or switch; all by default."),
    ] = None,
    case: Annotated[
        list[str] | None, typer.Option(metavar="NAME|FILE", help="Run only this case. May be repeated.")
    ] = None,
    defect: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Give the simulated device this defect.")
    ] = None,
    list_: Annotated[bool, typer.Option("--list", help="List the cases and the defects.")] = False,
    listen: Annotated[
        int | None,
        typer.Option(metavar="PORT", help="Test your own device logic, which connects here; 0 picks a port."),
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="With --listen: how long the device has for an answer.")
    ] = 5,
    manufacturer: Annotated[str, typer.Option(metavar="TEXT", help="For the Texas report.")] = "",
    product: Annotated[str, typer.Option(metavar="TEXT", help="For the Texas report.")] = "",
    firmware: Annotated[str, typer.Option(metavar="TEXT", help="For the Texas report.")] = "",
) -> None:
    """Run the conformance cases on simulated devices, or on your own device logic."""
    from testbed.zigfest import bench, cases, output, summary
    from testbed.zigfest.guest import SocketGuest
    from testbed.zigfest.wire import HOST, Listener

    if list_:
        print(_catalogue())
        return
    defects = defect or []
    if listen is not None:
        _check_listening(listen, timeout, kind, defects)
    trials = cases.choose(case or [], kind, defects)
    subject = "simulated devices" + (f" with {' and '.join(defects)}" if defects else "")
    results, host = [], None
    with output.replacing(out, [trial.label for trial in trials]) as draft:
        with ExitStack() as stack:
            if listen is not None:
                listener = stack.enter_context(Listener(listen, timeout))
                print(f"Listening on {HOST}:{listener.port}", flush=True)
                host, subject = (
                    partial(SocketGuest, listener),
                    "device logic over a socket, with a simulated radio",
                )
            networks: set[int] = set()
            for trial in trials:
                results.append(bench.run(trial, networks, host))
                print(_told(results[-1]), flush=True)
        made = summary.Product(manufacturer, product, firmware)
        output.write(summary.Suite(results, subject, made, datetime.now().astimezone().date()), draft)
    print(f"Cases: {summary.tally(results)}, on {subject}")
    print(f"Report: {out / 'report.html'}")
    if any(result.status is bench.Status.FAILED for result in results):
        raise typer.Exit(1)


def _check_listening(port: int, timeout: float, kind: str | None, defects: list[str]) -> None:
    rules = [
        (0 <= port <= 65_535, "--listen", "a port is 1 to 65535, or 0 to have one picked"),
        (kind is not None, "--listen", "needs --type, to say what the device is"),
        (not defects, "--defect", "applies to simulated devices, not to one that connects to --listen"),
        (
            0 < timeout <= _LONGEST_TIMEOUT,
            "--timeout",
            f"is more than 0 and at most {_LONGEST_TIMEOUT:,} seconds",
        ),
    ]
    if mistakes := [Mistake(flag, None, message) for holds, flag, message in rules if not holds]:
        raise InputError(*mistakes)


def _told(result: Result) -> str:
    from testbed.zigfest.bench import Status
    from testbed.zigfest.summary import explained

    passed = result.status is Status.PASSED
    text = f"{result.status if passed else result.status.upper():8}{result.trial.type:12}{result.trial.case.name}"
    for finding in [] if passed else result.having(result.status)[:_MOST_FINDINGS]:
        text += "\n" + "\n".join(f"  {line}" for line in explained(result, finding).splitlines())
    return text


def _catalogue() -> str:
    from devices.defects import DEFECTS
    from testbed.zigfest import cases

    def row(name: str, types: tuple[str, ...], text: str) -> str:
        return f"  {name:28}{'all' if types == cases.TYPES else ', '.join(types):21}{text}"

    found, lines = [cases.read(name) for name in cases.names()], []
    for origin, heading in (("guide", "Cases from the Texas guide:"), ("ours", "Cases of our own:")):
        lines += [heading, *(row(c.name, c.types, c.title) for c in found if c.origin == origin), ""]
    return "\n".join([*lines, "Defects:", *(row(name, d.types, d.summary) for name, d in DEFECTS.items())])
