"""The accepted requests by the ids that steps use for them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count

from testbed.ami.codes import Category
from testbed.ami.dispatch import Dispatch
from testbed.ami.retention import Archive

Id = int | str

_FIRST_FREE_NUMBER = 2_023_700_001
"""Far from the ids that people choose, and still a signed 32-bit number."""


@dataclass
class RequestEntry:
    """One request as the user meant it. A list of more than 10,000 homes makes it several orders."""

    id: Id | None
    line: int | None
    dispatches: list[Dispatch] = field(default_factory=list)

    @property
    def numbers(self) -> list[int]:
        return [dispatch.number for dispatch in self.dispatches]


class RequestIndex:
    def __init__(self) -> None:
        self.archive = Archive()
        self.events: list[RequestEntry] = []
        self._latest: dict[tuple[Category, Id | None], RequestEntry] = {}
        self.entries: dict[int, RequestEntry] = {}
        """Those in memory, by the number of each of their orders."""
        self.words: set[tuple[str, str]] = set()
        """The category and id of each request whose id is a word."""
        self._words_gone: dict[tuple[Category, str], int] = {}
        self._free = _FIRST_FREE_NUMBER

    def free_number(self, in_use: Callable[[int], bool]) -> int:
        """Only an accepted request uses a number up, so that a replay without the faults gets the same ones."""
        return next(number for number in count(self._free) if not in_use(number))

    def enter(self, dispatch: Dispatch, entry: RequestEntry) -> None:
        if entry.id is None:
            entry.id = dispatch.message_id
        if dispatch.category is Category.LCE and not entry.dispatches:
            self.events.append(entry)
        if isinstance(entry.id, str):
            self.words.add((dispatch.category, entry.id))
        entry.dispatches.append(dispatch)
        self.entries[dispatch.number] = entry
        self._free += dispatch.message_id == self._free
        self._latest[dispatch.category, entry.id] = self._latest[dispatch.category, dispatch.message_id] = (
            entry
        )

    def latest(self, category: Category, id_: Id) -> RequestEntry | None:
        if entry := self._latest.get((category, id_)):
            return entry
        if isinstance(id_, str):
            return self.find(self._words_gone.get((category, id_), 0))
        dispatch = self.archive.latest_dispatch(None, category, id_)
        return self.find(dispatch.number) if dispatch else None

    def find(self, number: int) -> RequestEntry | None:
        """By the number of any of its orders, in memory or not."""
        if entry := self.entries.get(number):
            return entry
        whole = self.archive.whole(number)
        return (
            RequestEntry(whole.word or whole.dispatches[0].message_id, None, whole.dispatches)
            if whole
            else None
        )

    def evict(self, dispatches: list[Dispatch], events: int) -> None:
        """Of these orders, and of all but so many of the latest events."""
        del self.events[: max(0, len(self.events) - events)]
        for dispatch in dispatches:
            entry = self.entries.pop(dispatch.number)
            if dispatch is not entry.dispatches[-1]:
                continue
            for id_ in (entry.id, *(part.message_id for part in entry.dispatches)):
                if self._latest.get((dispatch.category, id_)) is entry:
                    del self._latest[dispatch.category, id_]
                    if isinstance(id_, str):
                        self._words_gone[dispatch.category, id_] = dispatch.number
