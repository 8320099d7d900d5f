"""A run from beginning to end: play the plan, draw the conclusions, write the files."""

import json
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from testbed.batch import preflight
from testbed.batch.executor import SERIAL, Executor
from testbed.batch.run_files import BILLS_FILE, run_layout
from testbed.batch.sharding import Details, Progress, simulate
from testbed.engine.simulation import Simulation
from testbed.mv.measurement import Measurements
from testbed.reports import folder, junit, page, streaming, tables
from testbed.reports.result import RunResult, conclude
from testbed.scenario.loader import Plan
from testbed.services.smt.service import SmtService
from testbed.world.capture import PacketSink
from testbed.world.fleet import SHARD_SIZE
from testbed.world.interval_sums import SumSink

if TYPE_CHECKING:
    from testbed.batch.settlement import Settlement

Played = tuple[Simulation, Measurements]


def _settlement(plan: Plan, stack: ExitStack, draft: Path | None, out: Path | None) -> "Settlement | None":
    if plan.scenario.markets is None:
        return None
    from testbed.batch.settlement import Settlement
    from testbed.services.markets.output import MarketFiles

    return Settlement(plan, plan.scenario.markets, stack.enter_context(MarketFiles(draft, out)))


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

    def play(details: Details | None, pcap: PacketSink | None, sums: SumSink | None) -> Played:
        return simulate(plan, details, progress, shard_size, executor, pcap=pcap, sums=sums)

    layout = run_layout(plan, out, detailed=detailed, same_scenario_only=same_scenario_only) if out else None
    return write_run(plan, play, out, layout, shard_size, executor, detailed=detailed, notify=notify)


def write_run(
    plan: Plan,
    play: Callable[[Details | None, PacketSink | None, SumSink | None], Played],
    out: Path | None,
    layout: folder.Layout | None,
    shard_size: int = SHARD_SIZE,
    executor: Executor = SERIAL,
    *,
    detailed: bool = True,
    notify: Callable[[str], None] = lambda _: None,
) -> RunResult:
    """Have `play` fill the sinks of a run's files, and then settle the markets and write the rest."""
    with ExitStack() as stack:
        draft = details = pcap = None
        if out and layout:
            draft = stack.enter_context(folder.replacing(out, layout, notify))
            preflight.require_space(plan, out, detailed=detailed)
            pcap = stack.enter_context((draft / "air.pcap").open("wb")).write
        markets = _settlement(plan, stack, draft, out)
        if draft and detailed:
            from testbed.batch.detail_files import DetailFiles

            details = stack.enter_context(closing(DetailFiles(draft, plan)))
        sums = markets.interval_sums.add if markets else None
        simulation, measurements = play(details, pcap, sums)
        result = conclude(simulation, measurements, detailed=detailed)
        if markets:
            markets.add_history(shard_size, executor)
            markets.settle(simulation, result)
        if draft:
            files: dict[str, Iterable[bytes]] = {
                "summary.json": _json(result.summary),
                "load.csv": [tables.load_csv(result)],
                "air-keys.json": _json(simulation.air_keys()),
                "junit.xml": [junit.junit_xml(result)],
                "report.html": page.report_pieces(result, markets.report_sections(result) if markets else ()),
                **(details.finish(simulation.service(SmtService)) if details else {}),
            }
            if detailed and result.bills:
                files[BILLS_FILE] = tables.bills_csv(plan.population, result.bills)
            for name, chunks in files.items():
                streaming.write(draft / name, chunks)
    return result
