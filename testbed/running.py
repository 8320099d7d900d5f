"""A run from beginning to end: play the plan, draw the conclusions, write the files."""

import json
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from testbed.play.director import Check
from testbed.play.outcome import Outcome, conclude
from testbed.play.shards import Played, Progress, play
from testbed.reports import folder, junit, page, room, streaming, tables
from testbed.reports.run_files import run_layout
from testbed.scenario.loader import Plan
from testbed.world.crew import ALONE, SHARD_SIZE, Crew

if TYPE_CHECKING:
    from testbed.markets.settling import Settled, Settlement


def _settlement(
    plan: Plan, stack: ExitStack, draft: Path | None = None, out: Path | None = None
) -> "Settlement | None":
    if plan.scenario.markets is None:
        return None
    from testbed.markets.output import Output
    from testbed.markets.settling import Settlement

    return Settlement(plan, plan.scenario.markets, stack.enter_context(Output(draft, out)))


def _settle(
    settlement: "Settlement", outcome: Outcome, played: Played, shard_size: int, crew: Crew
) -> "Settled":
    """Add the markets to the summary, write their files, and send their feeds. An undelivered one fails a check."""
    stage = played.stage
    ids = {number: entry.id for number, entry in stage.ledger.entries.items()}
    settled = settlement.settle(stage.world, stage.smt.messaging.orders, ids, shard_size, crew)
    outcome.summary["markets"] = settled.summary
    outcome.summary["warnings"] += settled.warnings
    for outbox in settled.undelivered:
        expected = f"feed {outbox.number} delivers every point to {outbox.feed.shown_url}"
        outcome.checks.append(
            Check(outcome.plan.end, outbox.feed.line(), "feed", expected, False, outbox.complaint())
        )
        outcome.summary["expectations"]["failed"] += 1
    return settled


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
    same_scenario_only: bool = False,
    notify: Callable[[str], None] = lambda _: None,
) -> Outcome:
    """Play a plan, and write its files if there is an `out`, as `folder.replacing` does.

    Unless `detailed`, no file has rows for each home.
    With `same_scenario_only`, another scenario's result is not replaced.
    """
    room.require_few_enough_requests(plan)
    if out is None:
        with ExitStack() as stack:
            markets = _settlement(plan, stack)
            played = play(
                plan, None, progress, shard_size, crew, sums=markets.tallies.add if markets else None
            )
            outcome = conclude(plan, played, detailed=detailed)
            if markets:
                _settle(markets, outcome, played, shard_size, crew)
        return outcome
    layout = run_layout(plan, out, detailed=detailed, same_scenario_only=same_scenario_only)
    with folder.replacing(out, layout, notify) as draft, ExitStack() as stack:
        room.require_space(plan, out, detailed=detailed)
        details, markets = None, _settlement(plan, stack, draft, out)
        if detailed:
            from testbed.reports.details import DetailFiles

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
