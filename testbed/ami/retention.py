"""Where a served SMT finds the records that have left its memory. In a run, none ever leaves."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

if TYPE_CHECKING:
    from testbed.ami.dispatch import Dispatch
    from testbed.ami.status_log import Rows
    from testbed.services.smt.enrolment import Change
    from testbed.services.smt.portal.records import Remark

T = TypeVar("T")


class AppendLog(list[T], Generic[T]):
    """The end of a list that only grows. Positions count from its true beginning."""

    gone = 0

    @property
    def end(self) -> int:
        return self.gone + len(self)

    def since(self, position: int) -> list[T]:
        return self[max(0, position - self.gone) :]

    def evict(self, keep: int) -> list[T]:
        """Gives those that went."""
        going = self[: max(0, len(self) - keep)]
        del self[: len(going)]
        self.gone += len(going)
        return going


class Whole(NamedTuple):
    """A request as a step meant it."""

    word: str | None
    dispatches: list[Dispatch]


class Archive:
    """This one has nothing, so what leaves the memory is forgotten. A state folder's has it all."""

    keeps = False

    def dispatches(self, numbers: Collection[int]) -> list[Dispatch]:
        return []

    def latest_dispatch(self, account: str | None, category: str, message_id: int | None) -> Dispatch | None:
        """Of any account, if that is None."""
        return None

    def numbers_sent(self, account: str, categories: Collection[str], start: float, end: float) -> list[int]:
        return []

    def whole(self, number: int) -> Whole | None:
        return None

    def log(self, first: int, count: int, requests: Collection[int] | None = None) -> list[Rows]:
        """The rows from position `first`, without their `turn` and `before`."""
        return []

    def changes(self, first: int, end: int, *, since: int = 0, premise: int | None = None) -> list[Change]:
        """Of the provisioning history, by position."""
        return []

    def remark(self, job: int) -> Remark | None:
        return None
