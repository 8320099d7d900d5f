"""A run from beginning to end: play the plan, draw the conclusions, write the files."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from testbed.play.outcome import Outcome, conclude
from testbed.play.shards import SHARD_SIZE, Played, Progress, play
from testbed.reports import folder, junit, page, tables
from testbed.reports.meters import MeterFile
from testbed.scenario.loader import Plan
from testbed.smt import log_file

if TYPE_CHECKING:
    from testbed.markets.settling import Settled


def _settle(outcome: Outcome, played: Played, shard_size: int) -> "Settled | None":
    """Adds the markets to the summary, and sends their feeds."""
    if outcome.plan.scenario.markets is None:
        return None
    from testbed.markets.settling import settle

    stage = played.stage
    ids = {number: entry.id for number, entry in stage.ledger.entries.items()}
    settled = settle(outcome.plan, stage.world, stage.smt.messaging.orders, ids, shard_size)
    outcome.summary["markets"] = settled.summary
    outcome.summary["warnings"] += settled.warnings
    return settled


def _layout(plan: Plan) -> folder.Layout:
    if plan.scenario.markets is None:
        return folder.run_layout()
    from testbed.markets.settling import possible_files

    return folder.run_layout(possible_files(plan))


def run_plan(
    plan: Plan, out: Path | None, progress: Progress = lambda _: None, shard_size: int = SHARD_SIZE
) -> Outcome:
    """Raises SurroundingsError if `out` cannot be written."""
    if out is None:
        played = play(plan, lambda _: None, progress, shard_size)
        _settle(outcome := conclude(plan, played), played, shard_size)
        return outcome
    with folder.replacing(out, _layout(plan)) as draft:
        with MeterFile(draft / "meters.parquet", plan) as meters, (draft / "air.pcap").open("wb") as pcap:
            played = play(plan, meters.sink_for, progress, shard_size, pcap=pcap.write)
        outcome, smt = conclude(plan, played), played.stage.smt
        settled = _settle(outcome, played, shard_size)
        files: dict[str, Iterable[bytes]] = {
            "summary.json": [json.dumps(outcome.summary, indent=2).encode(), b"\n"],
            "load.csv": [tables.load_csv(outcome)],
            "homes.csv": tables.homes_csv(plan.census, plan.census.meters),
            "message-log.csv": log_file.csv_chunks(
                played.record.log, smt.messaging.orders, smt.registry, plan.zone
            ),
            "air-keys.json": [json.dumps(played.stage.world.air_keys(), indent=2).encode(), b"\n"],
            "junit.xml": [junit.junit_xml(outcome)],
            "report.html": [page.report_html(outcome, settled.credits if settled else None).encode()],
            **(settled.files if settled else {}),
        }
        for name, chunks in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            with (draft / name).open("wb") as file:
                file.writelines(chunks)
    return outcome
