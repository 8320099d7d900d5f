"""A run that its caller moves on and steers. `testbed.Simulation` is its public face."""

import csv
import io
import json
import pickle
import tempfile
from collections.abc import Iterator, Mapping
from datetime import timedelta
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from testbed.batch import preflight
from testbed.batch.run import Played, write_run
from testbed.batch.run_files import run_layout
from testbed.batch.sharding import Details
from testbed.engine.checking import BadStep, checked_step
from testbed.engine.simulation import Simulation, Sinks
from testbed.engine.verdict import Verdict
from testbed.errors import InputError, Mistake, refusal, suggestion
from testbed.mv.measurement import Measurements
from testbed.scenario import radio, steps
from testbed.scenario.editing import from_python
from testbed.scenario.loader import Plan
from testbed.scenario.model import Fleet
from testbed.scenario.timeline import MAX_STEPS, ScheduledStep
from testbed.scenario.times import iso
from testbed.scenario.writing import as_yaml, for_replay
from testbed.services.smt import log_download
from testbed.services.smt.home_states import home_state, no_such_home
from testbed.services.smt.service import SmtService
from testbed.soap.masking import mask_body
from testbed.world.capture import PacketSink
from testbed.world.interval_sums import SumSink

if TYPE_CHECKING:
    import pyarrow as pa

MOST_HOMES = 100_000
MOST_HOMES_WITH_BASELINES = 20_000
"""All the homes are in memory at once, and baselines need weeks of each one's readings."""

Json = dict[str, Any]
_READING, _PACKET, _SUMS = range(3)


def require_few_enough_homes(homes: int, *, baselines: bool) -> None:
    if homes > (most := MOST_HOMES_WITH_BASELINES if baselines else MOST_HOMES):
        limit = f"{most:,}{' with `baselines`' * baselines}"
        raise refusal(
            "Simulation",
            f"holds all its homes at once, and {homes:,} are past its limit of {limit}; use testbed.run",
        )


class SteppedRun:
    """One simulation of all a plan's homes, whose output waits in a temporary file until it is asked for."""

    def __init__(self, plan: Plan) -> None:
        require_few_enough_homes(plan.population.size, baselines=bool(plan.scenario.baselines))
        radio.require_none(plan.scenario, plan.path)
        preflight.require_few_enough_requests(plan)
        self._plan = plan
        self._homes = np.arange(plan.population.size)
        self._spool = tempfile.TemporaryFile(prefix="han-testbed-")  # noqa: SIM115
        sinks = Sinks(
            lambda reading: self._keep(_READING, reading),
            lambda packet: self._keep(_PACKET, packet),
            lambda *sums: self._keep(_SUMS, sums),
        )
        self._simulation = Simulation(plan, None, sinks)
        self._smt = self._simulation.service(SmtService)
        self._replayable = for_replay(plan)
        self._steps: list[Json] = []
        self._final: Measurements | None = None
        self._settled = False
        self._simulation.advance(plan.start)

    def close(self) -> None:
        self._spool.close()

    def _keep(self, kind: int, item: object) -> None:
        pickle.dump((kind, item), self._spool, pickle.HIGHEST_PROTOCOL)

    def _kept(self, *kinds: int) -> Iterator[tuple[int, Any]]:
        end = self._spool.tell()
        self._spool.seek(0)
        try:
            while self._spool.tell() < end:
                if (pair := pickle.load(self._spool))[0] in kinds:
                    yield pair
        finally:
            self._spool.seek(end)

    @property
    def done(self) -> bool:
        return self._simulation.now >= self._plan.end

    def advance(self, seconds: float | timedelta) -> Json:
        seconds = seconds.total_seconds() if isinstance(seconds, timedelta) else seconds
        if not isinstance(seconds, Real) or not seconds >= 0 or seconds % 1:
            raise refusal(
                "advance", f"takes a timedelta or a whole number of seconds from 0 up, not {seconds!r}"
            )
        self._simulation.advance(min(self._plan.end, self._simulation.now + int(seconds)))
        return {"now": iso(self._simulation.now, self._plan.zone), "speed": 0}

    def step(self, given: Mapping[str, Any]) -> Json:
        simulation = self._simulation
        if self._final:
            raise refusal("step", "the simulation has been finished")
        if len(self._steps) + len(self._plan.schedule) >= MAX_STEPS:
            raise refusal("step", f"would take the timeline past the limit of {MAX_STEPS:,} steps")
        typed = json.loads(json.dumps(from_python(given)))
        try:
            step = checked_step(simulation, typed)
        except BadStep as bad:
            raise InputError(*(Mistake("step", None, problem) for problem in bad.problems)) from None
        if isinstance(step.action, steps.Expectation):
            return self._judge(step.action)._asdict()
        if (fields := typed[step.kind]) and fields.get("xml"):
            fields["xml"] = mask_body(fields["xml"].encode()).decode()
        self._steps.append({"at": iso(simulation.now, self._plan.zone), step.kind: fields or {}})
        result = simulation.step(scheduled := ScheduledStep(simulation.now, step, None))
        simulation.results.add(scheduled, result)
        return result.answer()

    def _judge(self, action: steps.Expectation) -> Verdict:
        """Judge an expectation, moving on a second at a time for as long as its `within` allows."""
        simulation, since = self._simulation, self._simulation.now
        deadline = min(self._plan.end, since + action.within_seconds)
        while not (verdict := simulation.judge(action, since)).passed and simulation.now < deadline:
            simulation.advance(simulation.now + 1)
        return verdict

    def observe(self) -> Json:
        return self._simulation.observation()

    def home(self, name: str) -> Json:
        if (index := self._smt.find_home(str(name))) is None:
            raise refusal("home", no_such_home(self._plan.population, str(name)))
        return home_state(self._simulation, index)

    def homes(self, fleet: str | None) -> list[Json]:
        population = self._plan.population
        fleets = [cohort.part.name for cohort in population.cohorts if isinstance(cohort.part, Fleet)]
        if fleet and fleet not in fleets:
            raise refusal("homes", f"There is no fleet '{fleet}'; {suggestion(fleet, fleets)}")
        indices = population.members([fleet] if fleet else None).tolist()
        return [home_state(self._simulation, index) for index in indices]

    def _log_csv(self) -> bytes:
        return b"".join(
            log_download.chunks(self._smt.api, self._simulation.status_log.parts(), self._plan.zone)
        )

    def message_log(self) -> list[dict[str, str]]:
        return list(csv.DictReader(io.StringIO(self._log_csv().decode())))

    def table(self, name: str) -> "pa.Table":
        from testbed.batch import arrow_tables as tables

        simulation = self._simulation
        makers = {
            "load": lambda: tables.load(simulation, self._measurements()),
            "events": lambda: tables.events(simulation, self._measurements()),
            "homes": lambda: tables.homes(simulation),
            "meters": lambda: tables.meters(self._plan, (reading for _, reading in self._kept(_READING))),
            "bills": lambda: tables.bills(simulation, self._measurements()),
            "message-log": lambda: tables.message_log(self._log_csv()),
        }
        if name not in makers:
            raise refusal("table", f"there is no table '{name}'; {suggestion(str(name), makers)}")
        return makers[name]()

    def _measurements(self) -> Measurements:
        return self._final or self._simulation.measurements(histories=True)

    def recording(self) -> str:
        return as_yaml(
            self._replayable | {"timeline": [*(self._replayable.get("timeline") or ()), *self._steps]}
        )

    def finish(self, out: Path | None) -> Json:
        if self._settled:
            raise refusal("finish", "has settled the markets, which it can do only once")
        layout = run_layout(self._plan, out, detailed=True, same_scenario_only=False) if out else None
        return write_run(self._plan, self._hand_over, out, layout).summary

    def _hand_over(self, details: Details | None, pcap: PacketSink | None, sums: SumSink | None) -> Played:
        if self._final is None:
            self._simulation.advance(self._plan.end)
            self._final = self._simulation.finish()
        self._settled = self._plan.scenario.markets is not None
        for kind, item in self._kept(_READING, _PACKET, _SUMS) if details or sums else ():
            if kind == _READING and details:
                details.take_reading(self._homes, item)
            elif kind == _PACKET and pcap:
                pcap(item)
            elif kind == _SUMS and sums:
                sums(*item)
        if details:
            details.take_rows(self._final.log)
        return self._simulation, self._final
