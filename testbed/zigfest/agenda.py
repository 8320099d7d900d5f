"""What a run of the suite plays next. The simulated bench and the radio both work through an agenda."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

from testbed.zigfest.cases import Trial
from testbed.zigfest.results import Result


class Agenda(Protocol):
    """A source of trials, in which each may depend on how the one before went."""

    results: list[Result]
    """Those that go in the reports."""

    def trials(self) -> Iterator[Trial]:
        """Yield the trials. The result of each is given to `take` before the next is asked for."""

    def take(self, result: Result) -> None: ...


class CaseList:
    """The agenda of a fixed list of trials."""

    def __init__(self, trials: Sequence[Trial], tell: Callable[[Result], None]) -> None:
        self.results: list[Result] = []
        self._trials = trials
        self._tell = tell

    def trials(self) -> Iterator[Trial]:
        return iter(self._trials)

    def take(self, result: Result) -> None:
        self.results.append(result)
        self._tell(result)
