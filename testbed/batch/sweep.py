"""A sweep: one scenario at every combination of some keys' values, each with several seeds."""

import gc
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from hashlib import sha256
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from testbed.ami.indices import Indices
from testbed.batch import preflight
from testbed.batch.executor import Executor
from testbed.batch.run import run_plan
from testbed.errors import InputError, Mistake, refusal
from testbed.own_packages import code_digest
from testbed.reports.manifest import FileHashes
from testbed.reports.sweep.results import Figures, SweepResults, SweepRun
from testbed.scenario import radio
from testbed.scenario.editing import setting_value
from testbed.scenario.loader import Overrides, Plan, load
from testbed.scenario.model import MAX_SEED

MOST_RUNS = 5000
FINISHED = ".finished-runs"
"""The folder, in the sweep's own, with the figures of each run that has ended."""


def _figures(plans: Sequence[Plan], which: Indices) -> Iterator[Figures]:
    summary = run_plan(plans[which.item()], None, detailed=False).summary
    peaks = [peak for peak in summary.get("monthly_peaks", ()) if peak["load_kw"] is not None]
    yield {
        "peak_kw": summary["peak_kw"],
        **summary["totals"],
        **{key: summary[key] for key in ("no_event_peak_kw", "margin_usd")},
        "system_peak_shed_kw": round(
            sum(one["no_event_kw"] - one["load_kw"] for one in peaks) / len(peaks), 4
        )
        if peaks
        else None,
        "events": sum(event["took_effect"] for event in summary["events"]),
        "failed_expectations": summary["expectations"]["failed"],
        "warnings": summary["warnings"],
    }


class Sweep:
    """The checked plans of all a sweep's runs."""

    def __init__(
        self, scenario: str, axes: Mapping[str, Sequence[str]], seeds: int, overrides: Overrides
    ) -> None:
        """Load every point, with each value as it was typed. Raises InputError with the mistakes of all."""
        if (runs := seeds * prod(map(len, axes.values()))) > MOST_RUNS:
            raise refusal("sweep", f"would make {runs:,} runs, past the limit of {MOST_RUNS:,}")
        if "seed" in axes:
            advice = "use --seeds N, which counts up from the scenario's `seed`"
            raise refusal("--set seed", f"a sweep varies the seed by itself; {advice}")
        self._keys = list(axes)
        self._points: list[tuple[str, ...]] = []
        self.plans: list[Plan] = []
        mistakes: list[Mistake] = []
        files_read: dict[object, Any] = {}
        for point in product(*axes.values()):
            try:
                pairs = tuple((key, setting_value(key, text)) for key, text in zip(axes, point, strict=True))
                own = overrides._replace(settings=pairs)
                plans = [first := load(scenario, own, files_read)]
                radio.require_none(first.scenario, first.path)
                preflight.require_few_enough_requests(first)
                later = ((first.scenario.seed + n) % (MAX_SEED + 1) for n in range(1, seeds))
                plans += [load(scenario, own._replace(seed=seed), files_read) for seed in later]
            except InputError as error:
                mistakes += error.mistakes
                continue
            self._points += [point] * seeds
            self.plans += plans
        if mistakes:
            raise InputError(*dict.fromkeys(mistakes))
        for plan in self.plans:
            if plan.scenario.markets:
                plan.scenario.markets.feeds = []  # or a receiver would be sent the same days by every run

    def run(
        self, folder: Path, executor: Executor, progress: Callable[[int], None], notify: Callable[[str], None]
    ) -> SweepResults:
        """Make the runs that `folder` does not have from an earlier sweep. `progress` is given 1 for each run."""
        hashes = FileHashes()
        files = [folder / FINISHED / f"{_digest(plan, hashes)}.json" for plan in self.plans]
        found: dict[int, Figures] = {}
        for place, file in enumerate(files):
            with suppress(OSError, ValueError):
                found[place] = json.loads(file.read_bytes())
        if found:
            notify(f"{len(found):,} of {len(files):,} runs were finished by an earlier sweep")
            progress(len(found))
        waiting = [np.array([place]) for place in range(len(files)) if place not in found]
        for which, figures in executor.run(_figures, self.plans, waiting):
            found[place := which.item()] = figures
            files[place].parent.mkdir(exist_ok=True)
            (draft := files[place].with_suffix(f".{os.getpid()}")).write_text(json.dumps(figures))
            draft.replace(files[place])
            progress(1)
            gc.collect(1)
        pairs = enumerate(zip(self._points, self.plans, strict=True))
        runs = [SweepRun(point, plan.scenario.seed, found[place]) for place, (point, plan) in pairs]
        return SweepResults(self.plans[0], self._keys, runs)


def _digest(plan: Plan, hashes: FileHashes) -> str:
    """Return a digest of all that a run's figures depend on."""
    inputs = [hashes.of(file.resolve()) for file in plan.files[1:]]
    sizes = [cohort.size for cohort in plan.population.cohorts]
    return sha256(
        json.dumps([code_digest(), plan.document, plan.scenario.seed, sizes, inputs]).encode()
    ).hexdigest()
