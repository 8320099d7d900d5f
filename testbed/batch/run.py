"""A run from beginning to end: play the plan, draw the conclusions, write the files."""

import json
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from testbed.batch import preflight
from testbed.batch.executor import SERIAL, SHARD_SIZE, Executor
from testbed.batch.sharding import Played, Progress, play
from testbed.engine.timeline import Check
from testbed.reports import folder, junit, page, streaming, tables
from testbed.reports.result import RunResult, conclude
from testbed.reports.run_files import run_layout
from testbed.scenario.loader import Plan

if TYPE_CHECKING:
    from testbed.batch.settlement import Settled, Settlement


def _settlement(
    plan: Plan, stack: ExitStack, draft: Path | None = None, out: Path | None = None
) -> "Settlement | None":
    if plan.scenario.markets is None:
        return None
    from testbed.batch.settlement import Settlement
    from testbed.services.markets.output import MarketFiles

    return Settlement(plan, plan.scenario.markets, stack.enter_context(MarketFiles(draft, out)))


def _settle(
    settlement: "Settlement", result: RunResult, played: Played, shard_size: int, executor: Executor
) -> "Settled":
    """Add the markets to the summary, write their files, and send their feeds. An undelivered one fails a check."""
    simulation = played.simulation
    ids = {number: entry.id for number, entry in simulation.request_index.entries.items()}
    settled = settlement.settle(
        simulation.world, simulation.smt.messaging.dispatches, ids, shard_size, executor
    )
    result.summary["markets"] = settled.summary
    result.summary["warnings"] += settled.warnings
    for outbox in settled.undelivered:
        expected = f"feed {outbox.number} delivers every point to {outbox.feed.shown_url}"
        result.checks.append(
            Check(result.plan.end, outbox.feed.line(), "feed", expected, False, outbox.complaint())
        )
        result.summary["expectations"]["failed"] += 1
    return settled


def _json(value: object) -> Iterable[bytes]:
    return chain(map(str.encode, json.JSONEncoder(indent=2).iterencode(value)), [b"\n"])


def run_plan(
    plan: Plan,
    out: Path | None,
    progress: Progress = lambda _: None,
    shard_size: int = SHARD_SIZE,
    executor: Executor = SERIAL,
    *,
    detailed: bool = True,
    same_scenario_only: bool = False,
    notify: Callable[[str], None] = lambda _: None,
) -> RunResult:
    """Play a plan, and write its files if there is an `out`, as `folder.replacing` does.

    Unless `detailed`, no file has rows for each home.
    With `same_scenario_only`, another scenario's result is not replaced.
    """
    preflight.require_few_enough_requests(plan)
    if out is None:
        with ExitStack() as stack:
            markets = _settlement(plan, stack)
            played = play(
                plan,
                None,
                progress,
                shard_size,
                executor,
                sums=markets.interval_sums.add if markets else None,
            )
            result = conclude(plan, played, detailed=detailed)
            if markets:
                _settle(markets, result, played, shard_size, executor)
        return result
    layout = run_layout(plan, out, detailed=detailed, same_scenario_only=same_scenario_only)
    with folder.replacing(out, layout, notify) as draft, ExitStack() as stack:
        preflight.require_space(plan, out, detailed=detailed)
        details, markets = None, _settlement(plan, stack, draft, out)
        if detailed:
            from testbed.batch.detail_files import DetailFiles

            details = stack.enter_context(closing(DetailFiles(draft, plan)))
        with (draft / "air.pcap").open("wb") as pcap:
            played = play(
                plan,
                details,
                progress,
                shard_size,
                executor,
                pcap=pcap.write,
                sums=markets.interval_sums.add if markets else None,
            )
        result = conclude(plan, played, detailed=detailed)
        settled = _settle(markets, result, played, shard_size, executor) if markets else None
        credits, zones = (settled.credits, settled.zones) if settled else (None, None)
        files: dict[str, Iterable[bytes]] = {
            "summary.json": _json(result.summary),
            "load.csv": [tables.load_csv(result)],
            "air-keys.json": _json(played.simulation.world.air_keys()),
            "junit.xml": [junit.junit_xml(result)],
            "report.html": page.report_pieces(result, credits, zones),
            **(details.finish(played.simulation.smt) if details else {}),
        }
        for name, chunks in files.items():
            streaming.write(draft / name, chunks)
    return result
