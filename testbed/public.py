"""`testbed.run` and `testbed.Simulation`. The simulator is imported only when one of them is used."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from operator import index
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from testbed import own_packages
from testbed.errors import refusal

if TYPE_CHECKING:
    import pyarrow as pa

    from testbed.batch.stepped import SteppedRun
    from testbed.scenario.loader import Plan

Json = dict[str, Any]
Scenario = str | PathLike[str] | Mapping[str, Any]


def _whole(name: str, value: Any) -> int | None:
    try:
        return None if value is None else index(value)
    except TypeError:
        raise refusal(name, f"must be a whole number, not {value!r}") from None


def _plan(
    scenario: Scenario, seed: int | None, homes: int | None, settings: Mapping[str, Any] | None
) -> Plan:
    from testbed.scenario.loader import Overrides, load

    if not isinstance(settings, Mapping | None):
        raise refusal("set", "takes a dict, such as {'peak.cooling_offset': '3F'}")
    pairs = tuple((str(key), value) for key, value in (settings or {}).items())
    return load(scenario, Overrides(homes=_whole("homes", homes), seed=_whole("seed", seed), settings=pairs))


def run(
    scenario: Scenario,
    out: str | PathLike[str] | None = None,
    *,
    seed: int | None = None,
    homes: int | None = None,
    set: Mapping[str, Any] | None = None,
) -> Json:
    """Run a scenario, given by its path, its bundled name or a dict, and return what `summary.json` holds.

    The files are written only if `out` names a folder. `seed`, `homes` and `set` are the flags of `testbed run`.
    A failed expectation or an undelivered feed is counted in the summary's `expectations`, and raises nothing.
    Raises InputError for a bad scenario or a file in the way in `out`, and SurroundingsError if it cannot be written.
    """
    with own_packages.visible():
        from testbed.batch.run import run_plan

        return run_plan(_plan(scenario, seed, homes, set), None if out is None else Path(out)).summary


class Simulation:
    """A run in this process, which you move on, observe and steer. It takes the arguments of `testbed.run`.

    Bad input to any method raises InputError, and leaves the simulation as it was.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        seed: int | None = None,
        homes: int | None = None,
        set: Mapping[str, Any] | None = None,
    ) -> None:
        self._hidden = own_packages.are_hidden()
        with own_packages.visible(self._hidden):
            from testbed.batch.stepped import SteppedRun, require_few_enough_homes

            require_few_enough_homes(_whole("homes", homes) or 0, baselines=False)
            self._run: SteppedRun | None = SteppedRun(_plan(scenario, seed, homes, set))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Free its memory and its temporary file."""
        if self._run:
            self._run.close()
        self._run = None

    @contextmanager
    def _open(self) -> Iterator[SteppedRun]:
        if self._run is None:
            raise refusal("Simulation", "is closed; use it inside its `with` block")
        with own_packages.visible(self._hidden):
            yield self._run

    @property
    def done(self) -> bool:
        """Whether the clock has reached the scenario's end."""
        with self._open() as stepped:
            return stepped.done

    def advance(self, seconds: float | timedelta) -> Json:
        """Move the clock on, as far as the scenario's end, playing the timeline. Return `{now, speed}`."""
        with self._open() as stepped:
            return stepped.advance(seconds)

    def step(self, step: Json | None = None, /, **kind: Json) -> Json:
        """Take one step now: `step({"press": {...}})` or `step(press={...})`. Return what came of it."""
        if not isinstance(step, Mapping | None):
            raise refusal("step", "takes a dict, such as {'cancel_all': {}}")
        with self._open() as stepped:
            return stepped.step({**(step or {}), **kind})

    def observe(self) -> Json:
        """Return the time, the load and its no-event load, the outdoor and indoor air, and the prices."""
        with self._open() as stepped:
            return stepped.observe()

    def home(self, name: str) -> Json:
        """Return the state of a home, by its name or its ESIID."""
        with self._open() as stepped:
            return stepped.home(name)

    def homes(self, fleet: str | None = None) -> list[Json]:
        """Return the state of every home, or of one fleet's. `table("homes")` is far quicker."""
        with self._open() as stepped:
            return stepped.homes(fleet)

    def message_log(self) -> list[dict[str, str]]:
        """Return the message log's rows, by the column names of `message-log.csv`."""
        with self._open() as stepped:
            return stepped.message_log()

    def table(self, name: str) -> pa.Table:
        """Return `load`, `events`, `homes`, `meters`, `bills` or `message-log`, as it stands."""
        with self._open() as stepped:
            return stepped.table(name)

    def recording(self) -> str:
        """Return the scenario in YAML, with the steps taken so far in its timeline. `testbed.run` takes it as it is."""
        with self._open() as stepped:
            return stepped.recording()

    def finish(self, out: str | PathLike[str] | None = None) -> Json:
        """Play what is left, write the run's files if `out` names a folder, and return what `summary.json` holds."""
        with self._open() as stepped:
            return stepped.finish(None if out is None else Path(out))
