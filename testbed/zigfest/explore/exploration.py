"""The agenda of `--explore`: it plays each sequence, and shrinks and saves the first that breaks each rule."""

from collections.abc import Callable, Generator, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from testbed.errors import InputError, counted
from testbed.zigfest import cases
from testbed.zigfest.cases import Case, Trial
from testbed.zigfest.explore import drawing, shrinking
from testbed.zigfest.explore.script import Script
from testbed.zigfest.results import Finding, Result, Status
from testbed.zigfest.rules import catalog

SAVED_PREFIX = "explore-"
SEQUENCE_PREFIX = "sequence-"
MOST_SAVED = 20

_MOST_TRIES = 200
_MOST_TRIES_ON_RADIO = 12


class ExplorationScope(NamedTuple):
    """How many sequences to play, which ones, and on what."""

    sequences: int
    seed: int
    types: Sequence[str]
    """The types of device, which take turns."""
    defects: Sequence[str] = ()
    variants: Sequence[str] = ()
    on_radio: bool = False
    hands: bool = True
    """Whether buttons can be pressed and the power cut."""

    def scripts(self) -> Iterator[Script]:
        for number in range(self.sequences):
            yield drawing.draw(self.seed, number, self.types[number % len(self.types)], hands=self.hands)

    def forecast(self) -> str:
        """Say how long the sequences take in real time."""
        minutes = round(sum(script.seconds + catalog.AFTERMATH_SECONDS for script in self.scripts()) / 60)
        return (
            f"{counted(self.sequences, 'sequence')} in real time: about {counted(minutes, 'minute')}."
            f" Shrinking a failure takes up to {_MOST_TRIES_ON_RADIO} shorter runs more."
        )


def _first_failure(result: Result, rule: str | None = None) -> Finding | None:
    return next((one for one in result.having(Status.FAILED) if rule in (None, one.rule)), None)


class Exploration:
    """An agenda of random sequences."""

    def __init__(self, scope: ExplorationScope, folder: Path, tell: Callable[[Result], None]) -> None:
        """`folder` is where the saved cases will be, and `tell` is given each as it is found."""
        self.results: list[Result] = []
        self.saved: dict[str, str] = {}
        """The text of each shrunk failure, by the name of its file."""
        self._scope = scope
        self._folder = folder
        self._tell = tell
        self._taken: list[Result] = []
        self._broken: set[tuple[str, str | None]] = set()
        """The types and rules of the saved cases."""

    def take(self, result: Result) -> None:
        self._taken.append(result)

    def trials(self) -> Iterator[Trial]:
        for number, script in enumerate(self._scope.scripts(), 1):
            result = yield from self._play(script, f"{SEQUENCE_PREFIX}{number}")
            failure = _first_failure(result)
            if failure and self._is_new(result.trial.type, failure.rule):
                if failure.rule:
                    script, result = yield from self._shrink(script, result, failure.rule)
                result = self._save(script, result, number, failure.rule)
            else:
                if self._scope.on_radio:
                    self._tell(result)
                if number > len(
                    self._scope.types
                ):  # Each type's first is kept whole, to show what a sequence is.
                    keys = result.keys if self._scope.on_radio else None
                    result = result._replace(lines=(), capture=b"", networks=(), keys=keys)
            self.results.append(result)
            if failure and not failure.rule:
                return  # The device is gone, or never came.

    def _is_new(self, kind: str, rule: str | None) -> bool:
        return (kind, rule) not in self._broken and len(self.saved) < MOST_SAVED

    def _play(self, script: Script, name: str) -> Generator[Trial, None, Result]:
        """Have a script played. Raises InputError if it is no sound case, as after leaving out a step it may not be."""
        kind, title = script.device["type"], f"A random sequence of {counted(len(script.steps), 'step')}"
        text = script.text(title, "", catalog.WELL_FORMED.name)
        plan = cases.plan_on(text, kind, self._scope.defects, self._scope.variants)
        yield Trial(Case(name, Path(name), title, "explored", (kind,), stated=True), kind, plan)
        return self._taken.pop()

    def _shrink(
        self, script: Script, result: Result, rule: str
    ) -> Generator[Trial, None, tuple[Script, Result]]:
        """Find a smaller script that still breaks the rule, and return it with its result."""
        tries_left = _MOST_TRIES_ON_RADIO if self._scope.on_radio else _MOST_TRIES
        tried = [script]
        for edits in shrinking.PASSES:
            failure = _first_failure(result, rule)
            assert failure is not None
            for edit in (shrinking.ending_at(failure.time - result.trial.plan.start), *edits(script)):
                if not tries_left or (smaller := edit(script)) in tried:
                    continue
                tried.append(smaller)
                try:
                    outcome = yield from self._play(smaller, result.trial.case.name)
                except InputError:
                    continue
                tries_left -= 1
                if _first_failure(outcome, rule):
                    script, result = smaller, outcome
        return script, result

    def _save(self, script: Script, result: Result, number: int, rule: str | None) -> Result:
        name = f"{SAVED_PREFIX}{len(self.saved) + 1}"
        broke = f"broke the rule {rule}" if rule else "ended the exploration"
        title = f"A sequence of {counted(len(script.steps), 'step')} that {broke}"
        comment = f"From sequence {number} of `testbed zigfest --explore` with the seed {self._scope.seed}."
        self.saved[f"{name}.yaml"] = script.text(title, comment, rule or catalog.WELL_FORMED.name)
        self._broken.add((result.trial.type, rule))
        case = result.trial.case._replace(name=name, path=self._folder / f"{name}.yaml", title=title)
        result = result._replace(trial=result.trial._replace(case=case))
        self._tell(result)
        return result
