"""`testbed run`: its flags, its progress bar and its closing summary."""

from __future__ import annotations

import enum
import gc
import logging
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from testbed.cli.scenarios import ScenarioArgument
from testbed.errors import SurroundingsError, counted, refusal

if TYPE_CHECKING:
    from testbed.batch.executor import Executor
    from testbed.reports.result import RunResult

_MOST_LINES = 10
_PATIENCE_SECONDS = 1.5
_LINE_SECONDS = 30
_WINDING_UP_SECONDS = 5
MOST_WORKERS = 256


class Detail(enum.StrEnum):
    FULL = "full"
    TOTALS = "totals"


def run(
    scenario: ScenarioArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the files go; out/NAME by default.")
    ] = None,
    weather: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Use this weather file instead.")
    ] = None,
    prices: Annotated[Path | None, typer.Option(metavar="FILE", help="Use this price file instead.")] = None,
    homes: Annotated[
        int | None, typer.Option(metavar="N", help="Rescale the fleets to N homes in all.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Use this seed instead.")] = None,
    detail: Annotated[
        Detail, typer.Option(help="With totals, the files with rows for each home are left out.")
    ] = Detail.FULL,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Spread the homes over N processes, with Dask.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Spread the homes over this Dask cluster.")
    ] = None,
) -> None:
    """Run a scenario flat out, and write its report and data."""
    from testbed.memory_tuning import collecting_seldom, keep_freed_memory

    keep_freed_memory()
    with collecting_seldom():
        from testbed.batch.run import run_plan
        from testbed.scenario.loader import Overrides, load

        plan = load(scenario, Overrides(weather, prices, homes, seed))
        gc.freeze()  # the collector need not walk the libraries and the population after each shard
        folder = out or Path("out", plan.path.stem)
        work = plan.population.size * (plan.end - plan.start)
        with interrupted_once(), _executor(workers, scheduler) as executor, progress_shown(work) as progress:
            result = run_plan(
                plan,
                folder,
                progress,
                executor=executor,
                detailed=detail is Detail.FULL,
                same_scenario_only=out is None,
                notify=print,
            )
        gc.freeze()  # or it would take the fleet apart, object by object, as the process ends
    print("\n".join(_summary(result)))
    print(f"Report: {folder / 'report.html'}")
    feeds = result.summary.get("markets", {}).get("feeds", [])
    if waiting := sum(feed["waiting"] for feed in feeds):
        sys.stdout.flush()  # so that the error comes last in a log of both streams
        raise SurroundingsError(
            f"{counted(waiting, 'point')} could not be delivered; see {folder / 'feeds/undelivered'}"
        )
    if result.summary["expectations"]["failed"]:
        raise typer.Exit(1)


@contextmanager
def interrupted_once() -> Iterator[None]:
    """Ignore a second Ctrl-C on the heels of the first, which would leave workers and unfinished files behind."""
    deaf_until = 0.0

    def interrupt(*_: object) -> None:
        nonlocal deaf_until
        if time.monotonic() >= deaf_until:
            deaf_until = time.monotonic() + _WINDING_UP_SECONDS
            raise KeyboardInterrupt

    usual = signal.getsignal(signal.SIGINT)
    signal.signal(signal.SIGINT, interrupt if usual is signal.default_int_handler else usual)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


def _executor(workers: int | None, scheduler: str | None) -> AbstractContextManager[Executor]:
    from testbed.batch.executor import SERIAL

    if workers is not None and scheduler is not None:
        message = "starts a cluster of its own, so it does not go with --scheduler"
        raise refusal("--workers", message)
    if workers is not None and not 1 <= workers <= MOST_WORKERS:
        raise refusal("--workers", f"must be from 1 to {MOST_WORKERS}, not {workers}")
    if scheduler is None and workers in (None, 1):
        return nullcontext(SERIAL)
    if find_spec("distributed") is None:
        raise SurroundingsError(
            "more than one worker needs Dask: install han-testbed with its extra, [cluster]"
        )
    from testbed.batch import cluster

    # A lost worker or a stop is no fault, and a failure is told in words. Some of Dask's loggers have own levels.
    for name in ("asyncio", *logging.root.manager.loggerDict):
        if name.partition(".")[0] in ("asyncio", "distributed", "tornado"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    if scheduler is None:
        return cluster.local(workers or 1)
    return cluster.remote(scheduler, lambda text: print(text, file=sys.stderr, flush=True))


def progress_shown(total: int) -> AbstractContextManager[Callable[[int], None]]:
    return _progress_bar(total) if sys.stderr.isatty() else nullcontext(_progress_lines(total))


def _progress_lines(total: int) -> Callable[[int], None]:
    """Report progress for a log: a line now and then, so that a short run has none."""
    began = said = time.monotonic()
    done = 0

    def advance(amount: int) -> None:
        nonlocal done, said
        done, now = done + amount, time.monotonic()
        if 0 < done < total and now - said >= _LINE_SECONDS:
            said, left = now, timedelta(seconds=round((now - began) * (total - done) / done))
            print(f"Simulating: {done * 100 // total}% done, about {left} to go", file=sys.stderr, flush=True)

    return advance


@contextmanager
def _progress_bar(total: int) -> Iterator[Callable[[int], None]]:
    """Show a bar with the time remaining, once the run has proved to be a long one."""
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True)
    task, shows_at = bar.add_task("Simulating", total=total), time.monotonic() + _PATIENCE_SECONDS

    def advance(amount: int) -> None:
        bar.advance(task, amount)
        if bar.finished:
            bar.update(task, description="Writing the files")
        if time.monotonic() > shows_at:
            bar.start()

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()


def _some(lines: list[str], where: str) -> list[str]:
    rest = len(lines) - _MOST_LINES
    return lines[:_MOST_LINES] + ([f"  and {rest:,} more in {where}"] if rest > 0 else [])


def _effect(kw: float, kwh: float, back: float) -> str:
    after = f"{back:,.1f} kWh came back" if back >= 0 else f"{-back:,.1f} kWh more was saved afterwards"
    return f"shed {kw:,.1f} kW ({kwh:,.1f} kWh), {after}"


def _dollars(usd: float) -> str:
    from testbed.reports.formatting import MINUS, dollars

    return dollars(usd, cents=True).replace(MINUS, "-")


def _event_line(event: dict[str, Any]) -> str:
    name = f"Event {event['id']}, {event['start'][:16].replace('T', ' ')}"
    if not event["started"]:
        return f"{name}: no device took part"
    if event["start"] == event["end"]:
        return f"{name}: cancelled or superseded as it began"
    return (
        f"{name} to {event['end'][11:16]}: {_effect(event['shed_kw'], event['shed_kwh'], event['rebound_kwh'])};"
        f" {event['started']:,} of {counted(event['received'], 'device')} took part"
    )


_ZONE_LINE = "Zone {zone}: load {load_mwh} MWh, generation {generation_mwh} MWh, tie inflow {inflow_mwh} MWh"


def _dispatch_line(dispatch: dict[str, Any]) -> str:
    error = dispatch["baseline_error_mw"]
    return (
        f"Asset {dispatch['asset']}, {dispatch['start'][:16].replace('T', ' ')} to {dispatch['end'][11:16]}:"
        f" credited {dispatch['credited_mw']:,.3f} MW, true {dispatch['true_mw']:,.3f} MW;"
        f" {'no baseline' if error is None else f'baseline error {error:+,.3f} MW'}"
    )


def _summary(result: RunResult) -> list[str]:
    from testbed.scenario.times import local

    summary, plan = result.summary, result.plan
    lines = [
        f"{plan.name}: {counted(summary['homes'], 'home')}, {counted(len(summary['requests']), 'request')}",
        f"Energy {summary['energy_kwh']:,.1f} kWh, peak {summary['peak_kw']:,.1f} kW"
        f" (no-event: {summary['no_event_energy_kwh']:,.1f} kWh, {summary['no_event_peak_kw']:,.1f} kW)",
    ]
    for key, label in (("cost_usd", "Cost at market prices"), ("bill_usd", "Bill at the prices sent")):
        if summary[key] is not None:
            lines.append(
                f"{label} {_dollars(summary[key])} (no-event: {_dollars(summary['no_event_' + key])})"
            )
    lines += _some([_event_line(event) for event in summary["events"]], "the report")
    total = result.event_totals
    if total.minutes and (total.shared or total.crossed):
        effect = _effect(total.shed_kw, total.shed_kwh, total.rebound_kwh)
        twice = " Homes that events share in part can count twice." if total.crossed else ""
        lines.append(
            f"Some events share homes and time, so their lines do not add up. Together: {effect}.{twice}"
        )
    if markets := summary.get("markets"):
        dispatches = markets["dr"]["dispatches"] if markets["dr"] else []
        lines += _some([_dispatch_line(dispatch) for dispatch in dispatches], "the report")
        zones = markets["emtr"]["zones"] if markets.get("emtr") else []
        lines += _some([_ZONE_LINE.format(**zone) for zone in zones], "the report")
        lines += [f"Fed {counted(feed['delivered'], 'point')} to {feed['url']}" for feed in markets["feeds"]]
    lines += _some([f"Warning: {warning}" for warning in summary["warnings"]], "summary.json")
    failures = [
        f"FAILED {plan.path}{f':{check.line}' if check.line else ''} at {local(check.time, plan.zone)}\n"
        f"  expected: {check.expected}\n  seen: {check.seen}"
        for check in result.checks
        if not check.passed
    ]
    lines += _some(failures, "junit.xml")
    if result.checks:
        lines.append("Expectations: {passed:,} passed, {failed:,} failed".format(**summary["expectations"]))
    return lines
