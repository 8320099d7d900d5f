"""The message log as the CSV file of Table 9, ordered by time, then ESIID, then device."""

from collections.abc import Callable, Iterator, Mapping
from datetime import datetime, tzinfo

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from testbed.smt.log import MEANINGS, Rows
from testbed.smt.messaging import Order
from testbed.smt.registry import Registry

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
_BATCH = 500_000
# No field is free text, so none needs quotes.
_PLAIN = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")


def _spelt(values: NDArray[np.integer], *spellings: Callable[[int], str]) -> list[pa.Array]:
    """A text column for each spelling, which is called once per distinct value."""
    distinct, positions = np.unique(values, return_inverse=True)
    return [pa.array(map(spell, distinct.tolist()), pa.string()).take(positions) for spell in spellings]


def _meters(rows: Rows, registry: Registry) -> pa.Array:
    """The meter that was on the wall at each row's time. Former ones are numbered from -1 downwards."""
    meters, former = rows["home"].copy(), registry.former_meters
    for position, (premise, until, _) in reversed(list(enumerate(former))):
        meters[(rows["home"] == premise) & (rows["time"] < until)] = -1 - position
    return _spelt(meters, lambda meter: registry.meters[meter] if meter >= 0 else former[-1 - meter][2])[0]


def csv_chunks(rows: Rows, orders: Mapping[int, Order], registry: Registry, zone: tzinfo) -> Iterator[bytes]:
    yield (",".join(COLUMNS) + "\n").encode()
    rank = np.argsort(np.argsort(np.array(registry.esiids)))
    order = np.lexsort((rows["mac"], rank[rows["home"]], rows["time"]))
    for first in range(0, len(rows), _BATCH):
        batch = rows[order[first : first + _BATCH]]
        duns, esiid = _spelt(
            batch["home"], lambda home: registry.tdsp_duns[registry.tdsps[home]], registry.esiids.__getitem__
        )
        meter = _meters(batch, registry)
        request, message, category = _spelt(
            batch["request"],
            str,
            lambda number: "" if orders[number].message_id is None else str(orders[number].message_id),
            lambda number: orders[number].category,
        )
        (mac,) = _spelt(batch["mac"], lambda mac: f"{mac:016X}" if mac else "")
        status, description = _spelt(
            batch["code"], lambda code: MEANINGS[code][0], lambda code: MEANINGS[code][1]
        )
        (stamp,) = _spelt(batch["time"], lambda time: datetime.fromtimestamp(time, zone).isoformat())
        columns = [duns, request, message, esiid, meter, mac, category, status, description, stamp]
        sink = pa.BufferOutputStream()
        pyarrow.csv.write_csv(pa.table(columns, COLUMNS), sink, _PLAIN)
        yield sink.getvalue().to_pybytes()
