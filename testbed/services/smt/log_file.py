"""The message log as the CSV file of Table 9, ordered by time, then ESIID, then device."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime, tzinfo
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from testbed.ami.dispatch import Dispatch
from testbed.ami.status_log import MEANINGS, Rows
from testbed.services.smt.registry import Registry

COLUMNS = (
    "TDSPDUNSNumber",
    "RequestID",
    "MessageID",
    "ESIID",
    "MeterSerialNumber",
    "DeviceMACAddr",
    "EventCategoryID",
    "StatusCode",
    "StatusDesc",
    "StatusTimestamp",
)
_BATCH = 20_000
"""The rows written at once: few enough that their text stays in the processor's cache."""


class _Column(NamedTuple):
    texts: pa.Array
    picks: NDArray[np.integer]
    """Which of the texts each row has."""


def _as_it_is(texts: pa.Array) -> _Column:
    return _Column(texts, np.arange(len(texts)))


def _spelt(values: NDArray[np.integer], spell: Callable[[int], str]) -> _Column:
    """Make a text column, formatting each distinct value once."""
    coded = pc.dictionary_encode(np.ascontiguousarray(values))
    return _Column(pa.array(map(spell, coded.dictionary.to_pylist()), pa.string()), coded.indices.to_numpy())


def _hex_column(numbers: NDArray[np.uint64]) -> pa.Array:
    """Format each number as sixteen hex digits, and a zero as empty text."""
    digits = numbers[numbers != 0].astype(">u8").tobytes().hex().upper().encode()
    ends = np.concatenate([[0], np.cumsum(numbers != 0) * 16]).astype(np.int32)
    return pa.StringArray.from_buffers(len(numbers), pa.py_buffer(ends), pa.py_buffer(digits))


def _run_together(*columns: _Column) -> bytes:
    """Join the columns' texts row by row. Picking them in that order leaves them end to end in one buffer."""
    picks, first = np.empty((len(columns[0].picks), len(columns)), np.int32), 0
    for place, column in enumerate(columns):
        picks[:, place] = column.picks + first
        first += len(column.texts)
    texts = pa.concat_arrays([column.texts for column in columns])
    _, ends, text = pc.take(texts, picks.ravel(), boundscheck=False).buffers()
    return bytes(text[: np.frombuffer(ends, np.int32)[picks.size]])


class LogWriter:
    """A writer of the message log's CSV. No field is free text, so none needs quotes."""

    def __init__(
        self,
        dispatches: Mapping[int, Dispatch],
        registry: Registry,
        zone: tzinfo,
        rank: NDArray[np.int64] | None = None,
    ) -> None:
        """Take `rank`, the `ranks` of the registry's ESIIDs, if it is at hand, and otherwise compute it."""
        self._dispatches = dispatches
        self._zone = zone
        self._former = list(registry.former_meters)
        esiids = pa.array(registry.esiids, pa.string())
        self._rank = ranks(esiids) if rank is None else rank
        self._duns, self._tdsps = registry.tdsp_duns, registry.tdsps
        addresses = pc.binary_join_element_wise(esiids, pa.array(registry.meters, pa.string()), "", ",")
        former = [f"{registry.esiids[premise]},{meter}," for premise, _, meter in self._former]
        self._addresses = pa.concat_arrays([addresses, pa.array(former, pa.string())])

    def chunks(self, parts: Iterable[Rows]) -> Iterator[bytes]:
        """Yield the file. Each part's rows must all come before the next part's by `sort_keys`."""
        yield (",".join(COLUMNS) + "\n").encode()
        for rows in parts:
            order = np.lexsort((rows["mac"], sort_keys(rows, self._rank)))
            for first in range(0, len(rows), _BATCH):
                yield self._text(rows.take(order[first : first + _BATCH]))

    def _text(self, rows: Rows) -> bytes:
        homes = np.ascontiguousarray(rows["home"])
        addresses = homes.copy()
        # The meter that was on the wall at each row's time.
        for position, (premise, until, _) in reversed(list(enumerate(self._former))):
            addresses[(homes == premise) & (rows["time"] < until)] = len(self._rank) + position
        requests, macs = rows["request"].astype(np.int64) << 16, np.ascontiguousarray(rows["mac"])
        return _run_together(
            _spelt(requests | self._tdsps[homes], self._request),
            _as_it_is(self._addresses.take(addresses)),
            *([_as_it_is(_hex_column(macs))] if macs.any() else []),
            _spelt(requests | rows["code"], self._status),
            _spelt(rows["time"], lambda time: f"{datetime.fromtimestamp(time, self._zone).isoformat()}\n"),
        )

    def _request(self, request_and_tdsp: int) -> str:
        request, tdsp = divmod(request_and_tdsp, 2**16)
        message_id = self._dispatches[request].message_id
        return f"{self._duns[tdsp]},{request},{'' if message_id is None else message_id},"

    def _status(self, request_and_code: int) -> str:
        request, code = divmod(request_and_code, 2**16)
        return ",".join(("", self._dispatches[request].category, *MEANINGS[code], ""))


def ranks(esiids: pa.Array) -> NDArray[np.int64]:
    """Return each premise's place in the order of ESIIDs."""
    rank = np.empty(len(esiids), np.int64)
    rank[pc.sort_indices(esiids).to_numpy()] = np.arange(len(esiids))
    return rank


def sort_keys(rows: Rows, rank: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return keys that order rows by time, then ESIID."""
    keys: NDArray[np.int64] = rows["time"] * len(rank) + rank[rows["home"]]
    return keys
