"""The accepted requests by their RequestIDs, and by the ids that their requesters gave them."""

from collections.abc import Callable, Collection
from itertools import islice
from typing import NamedTuple

from devices.sep.command import Command
from testbed.ami.codes import Category
from testbed.ami.retention import Archive
from testbed.services.smt.registry import Indices

ID_REUSE_SECONDS = 24 * 3600


class Dispatch(NamedTuple):
    """An accepted request, as SMT passes it on to the TDSPs."""

    number: int
    """SMT's RequestID."""
    time: int
    account: str
    category: Category
    message_id: int | None
    homes: Indices
    command: Command
    cancels: int | None = None
    """The number of the order that this one cancels."""


class DispatchLog(dict[int, Dispatch]):
    """Indexing and `find` look in the archive too. The rest of the dictionary is of those in memory."""

    def __init__(self) -> None:
        self.archive = Archive()
        self.last_gone = 0
        """Those up to this number have left the memory."""
        self._latest: dict[tuple[str, Category, int | None], Dispatch] = {}
        self._last_gone_at = 0
        self._highest_gone: dict[tuple[str, Category], int] = {}

    def __missing__(self, number: int) -> Dispatch:
        for dispatch in self.archive.dispatches([number]) if number <= self.last_gone else ():
            return dispatch
        raise KeyError(number)

    def find(self, number: int) -> Dispatch | None:
        try:
            return self[number]
        except KeyError:
            return None

    def frozen(self) -> Callable[[Collection[int]], dict[int, Dispatch]]:
        """Gives those of some orders that are known by now. Any thread may call it."""
        held, archive = dict(self.items()), self.archive

        def among(numbers: Collection[int]) -> dict[int, Dispatch]:
            gone = archive.dispatches([number for number in numbers if number not in held])
            return {dispatch.number: dispatch for dispatch in (*gone, *filter(None, map(held.get, numbers)))}

        return among

    def record(self, dispatch: Dispatch) -> None:
        self[dispatch.number] = self._latest[dispatch.account, dispatch.category, dispatch.message_id] = (
            dispatch
        )

    def latest(self, account: str, category: Category, message_id: int | None) -> Dispatch | None:
        dispatch = self._latest.get((account, category, message_id))
        # Most clients count upwards, and so never cost a look in the archive.
        if dispatch or message_id is None or message_id > self._highest_gone.get((account, category), -1):
            return dispatch
        return self.archive.latest_dispatch(account, category, message_id)

    def in_use(self, account: str, category: Category, message_id: int, now: int) -> bool:
        if now - self._last_gone_at < ID_REUSE_SECONDS:
            earlier = self.latest(account, category, message_id)
        else:
            earlier = self._latest.get((account, category, message_id))
        return earlier is not None and now - earlier.time < ID_REUSE_SECONDS

    def numbers_sent(self, account: str, categories: Collection[str], start: float, end: float) -> list[int]:
        gone = (
            self.archive.numbers_sent(account, categories, start, end) if start <= self._last_gone_at else []
        )
        held = [
            dispatch.number
            for dispatch in self.values()
            if start <= dispatch.time < end
            and dispatch.account == account
            and dispatch.category in categories
        ]
        return sorted({*gone, *held})

    def evict(self, keep: int) -> list[Dispatch]:
        """Gives those that went, which are the oldest."""
        going = list(islice(self.values(), max(0, len(self) - keep)))
        for dispatch in going:
            del self[dispatch.number]
            if (
                self._latest.get(key := (dispatch.account, dispatch.category, dispatch.message_id))
                is dispatch
            ):
                del self._latest[key]
            self._highest_gone[key[:2]] = max(dispatch.message_id or 0, self._highest_gone.get(key[:2], 0))
            self.last_gone, self._last_gone_at = dispatch.number, dispatch.time
        return going
