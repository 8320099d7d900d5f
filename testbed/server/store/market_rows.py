"""What each market brings to the state folder."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sqlalchemy import Table

from testbed.server.store.rows import Row

Changes = list[tuple[Table, Sequence[Row]]]
Read = Callable[[Table], list[Any]]


class ServiceRows(ABC):
    """Knows how far one service has been stored."""

    @abstractmethod
    def changes(self) -> Changes:
        """Since the last call."""

    @abstractmethod
    def restore(self, state: Mapping[str, bytes], read: Read) -> None:
        """`state` is the table `market_state`, by name."""
