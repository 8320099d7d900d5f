"""The accepted requests by the ids that steps use for them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from testbed.ami.codes import Category
from testbed.ami.dispatch import Dispatch
from testbed.ami.dispatch_log import DispatchLog
from testbed.ami.retention import Archive, Row

Id = int | str

DISCONNECT = "disconnect"
"""What stands for the category of a `disconnect` among the word ids."""

_WORD = 9
"""The place of `word` among the columns of the table `orders`."""
_MOST_PARTS = 100
"""The most dispatches of one request: a million homes, at 10,000 addresses to each."""
_FIRST_FREE_NUMBER = 2_023_700_001
"""The first generated id: far from those that people choose, and still a signed 32-bit number."""


@dataclass
class RequestEntry:
    """One request as the user meant it. A list of more than 10,000 homes makes it several dispatches."""

    id: Id | None
    line: int | None
    dispatches: list[Dispatch] = field(default_factory=list)

    @property
    def numbers(self) -> list[int]:
        return [dispatch.number for dispatch in self.dispatches]


class Disconnection(NamedTuple):
    """A `disconnect` step, which is measured as an event though it is no request."""

    id: Id
    line: int | None
    number: int
    """Its place among the disconnections, made negative so that no request has it."""
    time: int
    homes: int

    @property
    def numbers(self) -> list[int]:
        return [self.number]


class RequestIndex:
    """The accepted requests, found by the number or the word that a step calls them."""

    def __init__(
        self, dispatches: DispatchLog, archive: Archive, numbers: Iterator[int] | None = None
    ) -> None:
        """Start an empty index. `numbers` supplies the ids of steps that have none, in place of its own count."""
        self._dispatches = dispatches
        self._archive = archive
        self._numbers = numbers
        self.events: list[RequestEntry] = []
        self.disconnections: list[Disconnection] = []
        self._latest: dict[tuple[Category, Id | None], RequestEntry] = {}
        self.entries: dict[int, RequestEntry] = {}
        """The requests in memory, by the number of each of their dispatches."""
        self.words: set[tuple[str, str]] = set()
        """The category and id of each request in memory whose id is a word."""
        self._free = _FIRST_FREE_NUMBER

    def free_number(self, in_use: Callable[[int], bool]) -> int:
        """Find an unused id. Only an accepted request uses a number up, so a faultless replay gets the same."""
        return next(number for number in self._numbers or count(self._free) if not in_use(number))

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
        for id_ in (entry.id, dispatch.message_id):
            self._latest[dispatch.category, id_] = entry

    def enter_disconnection(self, id_: Id | None, line: int | None, time: int, homes: int) -> Disconnection:
        number = self.disconnections[-1].number - 1 if self.disconnections else -1
        self.disconnections.append(
            Disconnection(f"{DISCONNECT}{number}" if id_ is None else id_, line, number, time, homes)
        )
        if isinstance(id_, str):
            self.words.add((DISCONNECT, id_))
        return self.disconnections[-1]

    def all_events(self) -> list[RequestEntry | Disconnection]:
        """List the load-control events and the disconnections, in the order sent."""
        return sorted([*self.events, *self.disconnections], key=_time_sent)

    def latest_event(self, id_: Id) -> RequestEntry | Disconnection | None:
        cut = next((one for one in reversed(self.disconnections) if one.id == id_), None)
        sent = self.latest(Category.LCE, id_)
        return cut if cut and (sent is None or cut.time >= _time_sent(sent)) else sent

    def latest(self, category: Category, id_: Id) -> RequestEntry | None:
        if entry := self._latest.get((category, id_)):
            return entry
        if isinstance(id_, str):
            query = "SELECT max(number) FROM orders WHERE word = ? AND category = ?"
            found = self._archive.select(query, id_, str(category))
            return self.find(found[0][0]) if found and found[0][0] else None
        dispatch = self._dispatches.latest_archived(None, category, id_)
        return self.find(dispatch.number) if dispatch else None

    def words_with(self, ids: Iterable[object]) -> set[tuple[str, str]]:
        """Return `words`, and those of some ids that only evicted requests have."""
        query = "SELECT DISTINCT category, word FROM orders WHERE word = ?"
        gone = {row for id_ in ids if isinstance(id_, str) for row in self._archive.select(query, id_)}
        return self.words if gone <= self.words else self.words | gone

    def find(self, number: int) -> RequestEntry | None:
        """Find a request by the number of any of its dispatches, in memory or not."""
        if entry := self.entries.get(number):
            return entry
        query = """SELECT parts.* FROM orders JOIN orders AS parts
            ON parts.number BETWEEN orders.part_of AND orders.part_of + ? AND parts.part_of = orders.part_of
            WHERE orders.number = ? ORDER BY parts.number"""
        if not (rows := self._archive.select(query, _MOST_PARTS, number)):
            return None
        parts = [*map(Dispatch.from_row, rows)]
        return RequestEntry(rows[0][_WORD] or parts[0].message_id, None, parts)

    def row(self, dispatch: Dispatch) -> Row:
        """Return the row that stores a dispatch, with its request's word id and first dispatch."""
        entry = self.entries[dispatch.number]
        word = entry.id if isinstance(entry.id, str) else None
        return (*dispatch.row(), word, entry.dispatches[0].number, dispatch.of_tariff)

    def restore(self, dispatch: Dispatch, row: Row) -> None:
        word, first = row[_WORD : _WORD + 2]
        self.enter(dispatch, self.entries.get(first) or RequestEntry(word, None))

    def evict(self, dispatches: list[Dispatch], events: int) -> None:
        """Forget these dispatches, and all but so many of the latest events."""
        for latest in (self.events, self.disconnections):
            del latest[: max(0, len(latest) - max(1, events))]
        for dispatch in dispatches:
            entry = self.entries.pop(dispatch.number)
            if dispatch is not entry.dispatches[-1]:
                continue
            for id_ in (entry.id, *(part.message_id for part in entry.dispatches)):
                if self._latest.get((dispatch.category, id_)) is entry:
                    del self._latest[dispatch.category, id_]
                    self.words.discard((dispatch.category, str(id_)))


def _time_sent(event: RequestEntry | Disconnection) -> int:
    return event.time if isinstance(event, Disconnection) else event.dispatches[0].time
