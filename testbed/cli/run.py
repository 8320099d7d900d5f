"""`testbed run`: its flags and its progress bar."""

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
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.scenarios import ScenarioArgument
from testbed.errors import SurroundingsError, counted, refusal

if TYPE_CHECKING:
    from testbed.batch.executor import Executor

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
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change a key, such as peak.cooling_offset=3F. May be repeated.",
        ),
    ] = None,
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
        from testbed.reports.terminal import summary_lines
        from testbed.scenario.editing import setting_value
        from testbed.scenario.loader import Overrides, load

        pairs = tuple((key, setting_value(key, text)) for key, text in map(split_setting, settings or ()))
        plan = load(scenario, Overrides(weather, prices, homes, seed, settings=pairs))
        gc.freeze()  # the collector need not walk the libraries and the population after each shard
        folder = out or Path("out", plan.path.stem)
        work = plan.population.size * (plan.end - plan.start)
        with (
            interrupted_once(),
            executor_for(workers, scheduler) as executor,
            progress_shown(work) as progress,
        ):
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
    print("\n".join(summary_lines(result)))
    print(f"Report: {folder / 'report.html'}")
    feeds = result.summary.get("markets", {}).get("feeds", [])
    if waiting := sum(feed["waiting"] for feed in feeds):
        sys.stdout.flush()  # so that the error comes last in a log of both streams
        raise SurroundingsError(
            f"{counted(waiting, 'point')} could not be delivered; see {folder / 'feeds/undelivered'}"
        )
    if result.summary["expectations"]["failed"]:
        raise typer.Exit(1)


def split_setting(setting: str) -> tuple[str, str]:
    key, sign, text = setting.partition("=")
    if not (sign and key.strip() and text.strip()):
        raise refusal(f"--set {setting}", "needs a key and a value, as in peak.cooling_offset=3F")
    return key.strip(), text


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


def executor_for(workers: int | None, scheduler: str | None) -> AbstractContextManager[Executor]:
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
