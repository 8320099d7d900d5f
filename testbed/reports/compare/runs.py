"""Reads a finished run from `summary.json` and `load.csv`, which every run writes whatever its detail."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os.path import abspath, realpath
from pathlib import Path
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from devices.house.units import Floats
from testbed.errors import InputError, Mistake, listing, refusal
from testbed.inputs.cells import key
from testbed.inputs.clocks import HOUR
from testbed.inputs.documents import json_document
from testbed.inputs.header import headers
from testbed.inputs.sheets import open_sheets
from testbed.inputs.stamps import read_stamps
from testbed.inputs.table import Table
from testbed.reports.summary import SUMMARY_VERSION
from testbed.world.metering import LOAD_SECONDS

MOST_RUNS = 100

_FILLED = ("load_kw", "no_event_kw", "outdoor_c", "indoor_c")
_PRICES = ("price", "market_price")
_LARGEST = 1e15

_Number = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST)]
_Count = Annotated[int, Field(ge=0, le=_LARGEST)]


class _Part(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, frozen=True)


class EventSummary(_Part):
    """One event's entry in `summary.json`."""

    id: str | int
    kind: str = "load_control"
    start: AwareDatetime
    end: AwareDatetime
    homes: _Count
    received: _Count
    started: _Count
    opted_out: _Count
    took_effect: bool = True
    """Whether the event took effect. Older summaries lack this, and `started` alone then tells."""
    shed_kwh: _Number
    rebound_kw: _Number
    rebound_kwh: _Number
    precool_kwh: _Number
    max_indoor_rise_c: _Number
    max_indoor_drop_c: _Number
    discomfort_degree_hours: _Number

    @property
    def ran(self) -> bool:
        return bool(self.started or self.kind == "disconnect") and self.took_effect


class _Expectations(_Part):
    failed: _Count


class Summary(_Part):
    """The fields of `summary.json` that a comparison uses."""

    name: str
    start: AwareDatetime
    end: AwareDatetime
    seed: int
    homes: Annotated[_Count, Field(ge=1)]
    energy_kwh: _Number
    no_event_energy_kwh: _Number
    peak_kw: _Number
    no_event_peak_kw: _Number
    cost_usd: _Number | None
    no_event_cost_usd: _Number | None
    bill_usd: _Number | None
    no_event_bill_usd: _Number | None
    totals: dict[str, _Number | None] | None = None
    """The summaries of 0.2.0 and earlier have none."""
    events: list[EventSummary]
    expectations: _Expectations
    warnings: list[str]


@dataclass(frozen=True)
class Run:
    """A finished run, as read from its output folder."""

    label: str
    """Its folder's name, or its path if another has the same name."""
    folder: Path
    summary: Summary
    edges: NDArray[np.int64]
    """The start of each interval, and the end of the last."""
    offsets: NDArray[np.int64]
    """Seconds east of UTC in each interval."""
    series: dict[str, Floats]
    """The columns of `load.csv`."""

    @property
    def hours(self) -> Floats:
        return np.diff(self.edges) / HOUR

    @property
    def extra_kw(self) -> Floats:
        """The actual load less the no-event load."""
        return self.series["load_kw"] - self.series["no_event_kw"]


def read_runs(folders: Sequence[Path]) -> list[Run]:
    """Read the runs in these folders. Raises InputError with what is wrong with each."""
    if not 2 <= len(folders) <= MOST_RUNS:
        raise refusal("compare", f"takes 2 to {MOST_RUNS} runs' folders, not {len(folders)}")
    runs: dict[str, Run] = {}
    mistakes: list[Mistake] = []
    for folder in folders:
        try:
            if realpath(folder) in runs:
                raise refusal(folder, "is named twice")
            runs[realpath(folder)] = _read_run(folder)
        except InputError as error:
            mistakes += error.mistakes
    if mistakes:
        raise InputError(*mistakes)
    labels = Counter(run.label for run in runs.values())
    return [run if labels[run.label] == 1 else replace(run, label=str(run.folder)) for run in runs.values()]


def _read_run(folder: Path) -> Run:
    try:
        if not (folder / "summary.json").exists():
            other = "is a file" if folder.exists() else "does not exist"
            what = "has no summary.json" if folder.is_dir() else other
            raise refusal(folder, f"{what}; name a folder that `testbed run` wrote")
    except OSError as error:
        raise refusal(folder, f"cannot be read: {error.strerror}") from None
    summary, table = _summary(folder / "summary.json"), _load(folder / "load.csv")
    stamps = read_stamps(table, None)
    if (bare := ~stamps.stated).any():
        raise table.bad_cell("time", bare.argmax(), "has lost its offset from UTC; run the scenario again")
    offsets = stamps.offsets.astype(np.int64)
    order = np.argsort(stamps.wall - offsets, kind="stable")
    series = {name: table.numbers(name) for name in (*_FILLED, *_PRICES)}
    for name, values in series.items():
        if (bad := (np.abs(values) > _LARGEST) | (np.isnan(values) & (name in _FILLED))).any():
            raise table.bad_cell(name, bad.argmax(), "is not what the run wrote; run the scenario again")
    end = -(-int(summary.end.timestamp()) // 60) * 60  # a run's last minute counts whole
    edges = np.append((stamps.wall - offsets)[order], end)
    label = Path(abspath(folder)).name or str(folder)  # noqa: PTH100 - a link keeps its own name
    run = Run(label, folder, summary, edges, offsets[order], {name: v[order] for name, v in series.items()})
    if not _belong_together(run):
        raise refusal(
            folder, "has a load.csv that is cut short, or not that of its summary.json; run it again"
        )
    return run


def _summary(path: Path) -> Summary:
    content = json_document(path)
    version = content.get("version") if isinstance(content, dict) else None
    if isinstance(version, int) and version > SUMMARY_VERSION:
        raise refusal(path, f"has version {version}, which needs a later HAN Testbed")
    try:
        return Summary.model_validate(content)
    except ValidationError as error:
        places = dict.fromkeys(".".join(map(str, each["loc"][:3])) for each in error.errors() if each["loc"])
        detail = f" (missing or wrong: {listing(places, 4)})" if places else ""
        raise refusal(path, f"is not the summary of a run{detail}") from None


def _load(path: Path) -> Table:
    names = ("time", *_FILLED, *_PRICES)
    for header in headers(open_sheets(path)[0]):
        columns = header.find({name: key(name) for name in names})
        if len(columns) == len(names) and (table := header.read(columns)).lines:
            return table
    raise refusal(path, f"is not the load of a run, which has rows of {listing(names)}")


def _belong_together(run: Run) -> bool:
    lengths, summary = np.diff(run.edges), run.summary
    in_step = run.edges[0] == summary.start.timestamp() and ((lengths > 0) & (lengths <= LOAD_SECONDS)).all()
    rounding = 1e-4 * (1 + run.hours.sum()) + 1e-9 * abs(summary.energy_kwh)
    return bool(in_step and abs((run.series["load_kw"] * run.hours).sum() - summary.energy_kwh) <= rounding)
