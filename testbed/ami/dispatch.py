"""A dispatch: a message, a price, an event or a cancellation on its way to some meters."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from devices.sep import zcl
from devices.sep.command import Command, end_of, start_of
from testbed.ami.codes import Category
from testbed.ami.indices import Indices
from testbed.ami.retention import Row


def pack_homes(homes: Indices) -> bytes:
    """Encode homes for storage, as runs: little-endian 32-bit pairs of the first and the last."""
    first, last = int(homes[0]), int(homes[-1])
    if last - first + 1 == len(homes):
        return first.to_bytes(4, "little") + last.to_bytes(4, "little")
    breaks = np.flatnonzero(np.diff(homes) != 1)
    return np.column_stack([homes[[0, *(breaks + 1)]], homes[[*breaks, -1]]]).astype("<i4").tobytes()


def unpack_homes(data: bytes) -> Indices:
    runs = np.frombuffer(data, "<i4").reshape(-1, 2).tolist()
    return np.concatenate([np.arange(first, last + 1) for first, last in runs])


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
    """The number of the dispatch that this one cancels."""
    of_tariff: bool = False
    """Whether this price only tells homes their tariff's rate, and so changes no bill."""

    def period(self) -> tuple[int, int]:
        """Return the start and the end that an event, a message or a price was sent with."""
        command: Any = self.command
        start = start_of(command.start_time, self.time)
        return start, end_of(start, command.duration_minutes)

    def row(self) -> Row:
        """Return the first columns of the table `orders`. The request index adds the last three."""
        homes, frame = pack_homes(self.homes), zcl.encode(self.command, 0)
        return (*self[:3], str(self.category), self.message_id, homes, *frame, self.cancels)

    @classmethod
    def from_row(cls, row: Row, unpack: Callable[[bytes], Indices] = unpack_homes) -> "Dispatch":
        number, time, account, category, message_id, homes, cluster, frame, cancels, _, _, of_tariff = row
        command = zcl.decode((cluster, frame)).body
        return cls(
            number,
            time,
            account,
            Category(category),
            message_id,
            unpack(homes),
            command,
            cancels,
            bool(of_tariff),
        )
