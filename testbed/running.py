"""A run from beginning to end: play the plan, draw the conclusions, write the files."""

import json
from collections.abc import Iterable
from pathlib import Path

from testbed.play.outcome import Outcome, conclude
from testbed.play.shards import SHARD_SIZE, Progress, play
from testbed.reports import folder, junit, page, tables
from testbed.reports.meters import MeterFile
from testbed.scenario.loader import Plan
from testbed.smt import log_file


def run_plan(
    plan: Plan, out: Path | None, progress: Progress = lambda _: None, shard_size: int = SHARD_SIZE
) -> Outcome:
    """Raises SurroundingsError if `out` cannot be written."""
    if out is None:
        return conclude(plan, play(plan, lambda _: None, progress, shard_size))
    with folder.replacing(out) as draft:
        with MeterFile(draft / "meters.parquet", plan) as meters, (draft / "air.pcap").open("wb") as pcap:
            played = play(plan, meters.sink_for, progress, shard_size, pcap=pcap.write)
        outcome, smt = conclude(plan, played), played.stage.smt
        files: dict[str, Iterable[bytes]] = {
            "summary.json": [json.dumps(outcome.summary, indent=2).encode(), b"\n"],
            "load.csv": [tables.load_csv(outcome)],
            "homes.csv": tables.homes_csv(plan.census, plan.census.meters),
            "message-log.csv": log_file.csv_chunks(
                played.record.log, smt.messaging.orders, smt.registry, plan.zone
            ),
            "air-keys.json": [json.dumps(played.stage.world.air_keys(), indent=2).encode(), b"\n"],
            "junit.xml": [junit.junit_xml(outcome)],
            "report.html": [page.report_html(outcome).encode()],
        }
        for name, chunks in files.items():
            with (draft / name).open("wb") as file:
                file.writelines(chunks)
    return outcome
