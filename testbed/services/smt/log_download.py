"""The message log of a served SMT as a file, written in another thread while the log goes on."""

from collections.abc import Iterator
from copy import copy
from datetime import tzinfo

import numpy as np

from testbed.ami.dispatch import Dispatch
from testbed.ami.status_log import SPAN_ROWS, Rows, about, joined
from testbed.services.smt.api import SmtApi
from testbed.services.smt.log_file import LogWriter


def _gathered(parts: Iterator[Rows]) -> Iterator[Rows]:
    waiting: list[Rows] = []
    size = 0
    for rows in parts:
        waiting.append(rows)
        if (size := size + len(rows)) >= SPAN_ROWS:
            yield joined(waiting)
            waiting, size = [], 0
    yield joined(waiting)


def chunks(smt: SmtApi, parts: Iterator[Rows], zone: tzinfo) -> Iterator[bytes]:
    """Yield the log's CSV in chunks. Rows of requests that have been forgotten are left out."""
    registry, among = copy(smt.registry), smt.messaging.dispatches.frozen()
    registry.meters, registry.former_meters = list(registry.meters), list(registry.former_meters)
    dispatches: dict[int, Dispatch] = {}

    def with_their_dispatches() -> Iterator[Rows]:
        for rows in _gathered(parts):
            dispatches.clear()
            dispatches.update(among(np.unique(rows["request"]).tolist()))
            yield about(rows, list(dispatches))

    return LogWriter(dispatches, registry, zone).chunks(with_their_dispatches())
