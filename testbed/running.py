"""A run from beginning to end: play the plan, draw the conclusions, write the files."""

import json
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from testbed.play.outcome import Outcome, conclude
from testbed.play.shards import Played, Progress, play
from testbed.reports import folder, junit, page, room, tables
from testbed.scenario.loader import Plan
from testbed.world.crew import ALONE, SHARD_SIZE, Crew

if TYPE_CHECKING:
    from testbed.markets.settling import Settled


def _settle(outcome: Outcome, played: Played, shard_size: int, crew: Crew) -> "Settled | None":
    """Adds the markets to the summary, and sends their feeds."""
    if outcome.plan.scenario.markets is None:
        return None
    from testbed.markets.settling import settle

    stage = played.stage
    ids = {number: entry.id for number, entry in stage.ledger.entries.items()}
    settled = settle(outcome.plan, stage.world, stage.smt.messaging.orders, ids, shard_size, crew)
    outcome.summary["markets"] = settled.summary
    outcome.summary["warnings"] += settled.warnings
    return settled


def _layout(plan: Plan, *, detailed: bool) -> folder.Layout:
    if plan.scenario.markets is None:
        return folder.run_layout(detailed=detailed)
    from testbed.markets.settling import possible_files

    return folder.run_layout(possible_files(plan), detailed=detailed)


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
    room.require_few_enough_requests(plan)
    if out is None:
        played = play(plan, None, progress, shard_size, crew)
        outcome = conclude(plan, played, detailed=detailed)
        _settle(outcome, played, shard_size, crew)
        return outcome
    with folder.replacing(out, _layout(plan, detailed=detailed)) as draft, ExitStack() as stack:
        room.require_space(plan, out, detailed=detailed)
        details = None
        if detailed:
            from testbed.reports.details import DetailFiles

            details = stack.enter_context(closing(DetailFiles(draft, plan)))
        with (draft / "air.pcap").open("wb") as pcap:
            played = play(plan, details, progress, shard_size, crew, pcap=pcap.write)
        outcome = conclude(plan, played, detailed=detailed)
        settled = _settle(outcome, played, shard_size, crew)
        credits, zone_hours = (settled.credits, settled.zone_hours) if settled else (None, ())
        files: dict[str, Iterable[bytes]] = {
            "summary.json": [json.dumps(outcome.summary, indent=2).encode(), b"\n"],
            "load.csv": [tables.load_csv(outcome)],
            "air-keys.json": [json.dumps(played.stage.world.air_keys(), indent=2).encode(), b"\n"],
            "junit.xml": [junit.junit_xml(outcome)],
            "report.html": [page.report_html(outcome, credits, zone_hours).encode()],
            **(settled.files if settled else {}),
            **(details.finish(played.stage.smt) if details else {}),
        }
        for name, chunks in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            with (draft / name).open("wb") as file:
                file.writelines(chunks)
    return outcome
