"""A run from beginning to end: play the plan, draw the conclusions, write the files."""

import json
from collections.abc import Iterable
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from testbed.batch import preflight
from testbed.batch.executor import ALONE, SHARD_SIZE, Crew
from testbed.batch.sharding import Played, Progress, play
from testbed.reports import folder, junit, page, streaming, tables
from testbed.reports.result import Outcome, conclude
from testbed.scenario.loader import Plan

if TYPE_CHECKING:
    from testbed.batch.settlement import Settled, Settlement


def _settlement(plan: Plan, draft: Path | None, stack: ExitStack) -> "Settlement | None":
    if plan.scenario.markets is None:
        return None
    from testbed.batch.settlement import Settlement
    from testbed.services.markets.output import Output

    return Settlement(plan, plan.scenario.markets, stack.enter_context(Output(draft)))


def _settle(
    settlement: "Settlement", outcome: Outcome, played: Played, shard_size: int, crew: Crew
) -> "Settled":
    """Adds the markets to the summary, writes their files, and sends their feeds."""
    stage = played.stage
    ids = {number: entry.id for number, entry in stage.ledger.entries.items()}
    settled = settlement.settle(stage.world, stage.smt.messaging.orders, ids, shard_size, crew)
    outcome.summary["markets"] = settled.summary
    outcome.summary["warnings"] += settled.warnings
    return settled


def _layout(plan: Plan, *, detailed: bool) -> folder.Layout:
    if plan.scenario.markets is None:
        return folder.run_layout(detailed=detailed)
    from testbed.batch.settlement import possible_files

    return folder.run_layout(possible_files(plan, plan.scenario.markets), detailed=detailed)


def _json(value: object) -> Iterable[bytes]:
    return chain(map(str.encode, json.JSONEncoder(indent=2).iterencode(value)), [b"\n"])


def run_plan(
    plan: Plan,
    out: Path | None,
    progress: Progress = lambda _: None,
    shard_size: int = SHARD_SIZE,
    crew: Crew = ALONE,
    *,
    detailed: bool = True,
) -> Outcome:
    """Unless `detailed`, no file has rows for each home. Raises SurroundingsError if `out` cannot be written."""
    preflight.require_few_enough_requests(plan)
    if out is None:
        with ExitStack() as stack:
            markets = _settlement(plan, None, stack)
            played = play(
                plan, None, progress, shard_size, crew, sums=markets.tallies.add if markets else None
            )
            outcome = conclude(plan, played, detailed=detailed)
            if markets:
                _settle(markets, outcome, played, shard_size, crew)
        return outcome
    with folder.replacing(out, _layout(plan, detailed=detailed)) as draft, ExitStack() as stack:
        preflight.require_space(plan, out, detailed=detailed)
        details, markets = None, _settlement(plan, draft, stack)
        if detailed:
            from testbed.batch.detail_files import DetailFiles

            details = stack.enter_context(closing(DetailFiles(draft, plan)))
        with (draft / "air.pcap").open("wb") as pcap:
            played = play(
                plan,
                details,
                progress,
                shard_size,
                crew,
                pcap=pcap.write,
                sums=markets.tallies.add if markets else None,
            )
        outcome = conclude(plan, played, detailed=detailed)
        settled = _settle(markets, outcome, played, shard_size, crew) if markets else None
        credits, zones = (settled.credits, settled.zones) if settled else (None, None)
        files: dict[str, Iterable[bytes]] = {
            "summary.json": _json(outcome.summary),
            "load.csv": [tables.load_csv(outcome)],
            "air-keys.json": _json(played.stage.world.air_keys()),
            "junit.xml": [junit.junit_xml(outcome)],
            "report.html": page.report_pieces(outcome, credits, zones),
            **(details.finish(played.stage.smt) if details else {}),
        }
        for name, chunks in files.items():
            streaming.write(draft / name, chunks)
    return outcome
