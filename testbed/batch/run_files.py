"""The files that `testbed run` writes in its output folder."""

import json
import re
from collections.abc import Collection
from os.path import realpath, relpath
from pathlib import Path

from testbed.reports.folder import Layout
from testbed.scenario import bundled
from testbed.scenario.loader import Plan

DETAIL_FILES = ("homes.csv", "message-log.csv", "meters.parquet")
"""The files with rows for each home, which `--detail totals` leaves out."""
TOTALS_FILES = ("air-keys.json", "air.pcap", "junit.xml", "load.csv", "report.html", "summary.json")
RESULT_FILES = (*TOTALS_FILES, *DETAIL_FILES)

BILLS_FILE = "bills.csv"
"""One more with a row for each home, if any had a price."""

_FEED_FILE = re.compile(r"feeds/([\w-]+/)?[\w-]+\.(csv|xml)")
_UNDELIVERED = "feeds/undelivered/"


def _recognise_run(out: Path) -> Collection[str]:
    """List the files of a run by its `summary.json`."""
    try:
        summary = json.loads((out / "summary.json").read_bytes())
    except (FileNotFoundError, IsADirectoryError, ValueError, RecursionError):
        return ()
    if not (isinstance(summary, dict) and {"version", "energy_kwh"} <= summary.keys()):
        return ()
    listed = markets.get("files") if isinstance(markets := summary.get("markets"), dict) else None
    names = map(str, listed) if isinstance(listed, list) else ()
    own = TOTALS_FILES if summary.get("detail") == "totals" else RESULT_FILES
    return (*own, *filter(_FEED_FILE.fullmatch, names))


def scenario_name(path: Path, out: Path) -> str:
    """Name a scenario in a way that outlasts a new install, or a move of the project with its output."""
    if path.parent == bundled.FOLDER:
        return path.stem
    folder, start = Path(realpath(path.parent)), Path(realpath(out))
    way = Path(relpath(folder, start)) if folder.drive == start.drive else folder
    return f"{way.as_posix()}/{path.name}"


def run_layout(plan: Plan, out: Path, *, detailed: bool, same_scenario_only: bool) -> Layout:
    names = [*RESULT_FILES, BILLS_FILE] if detailed else list(TOTALS_FILES)
    if plan.scenario.markets:
        from testbed.batch.settlement import possible_files

        names += possible_files(plan)
    return Layout(
        "run",
        names,
        _recognise_run,
        inputs=plan.files,
        permanent=(_UNDELIVERED,),
        scenario=scenario_name(plan.path, out),
        same_scenario_only=same_scenario_only,
    )
