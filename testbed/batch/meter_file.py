"""`meters.parquet`, written as the run goes so that memory does not grow with it."""

from base64 import b64encode
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from devices.house.units import WATT_MINUTES_PER_KWH
from testbed.ami.indices import Indices
from testbed.world.metering import Reading
from testbed.world.replay import UNREAD, Counts

_GROUP_ROWS = 400_000


def _kwh(counts: Counts, read: Counts) -> pa.Array:
    """Convert watt-minutes to kWh, with null where `read` has a gap in a usage file."""
    return pa.array(counts / WATT_MINUTES_PER_KWH, mask=read == UNREAD if read.min() < 0 else None)


class MeterFile:
    """The writer of `meters.parquet`, which gathers readings into row groups."""

    def __init__(self, path: Path, esiids: pa.Array, zone: str) -> None:
        self._esiids = esiids
        time, kwh = pa.timestamp("ms", zone), pa.float64()
        plain = pa.schema(
            {
                "esiid": pa.string(),
                "time": time,
                "kwh": kwh,
                "received_kwh": kwh,
                "no_event_kwh": kwh,
                "no_event_received_kwh": kwh,
            }
        )
        # ESIIDs go in as a dictionary, which spares hashing each row's, and are read back as plain text.
        self._schema = plain.set(0, pa.field("esiid", pa.dictionary(pa.int32(), pa.string())))
        # Given a name, pyarrow would take `~` for the home folder and `a:b` for a URI.
        self._file = path.open("wb")
        self._writer = pq.ParquetWriter(
            self._file,
            self._schema,
            use_dictionary=["esiid", "time"],
            write_statistics=["time"],
            store_schema=False,
        )
        self._writer.add_key_value_metadata({"ARROW:schema": b64encode(plain.serialize()).decode()})
        self._homes = np.empty(0, np.intp)
        self._readings: list[Reading] = []

    def close(self) -> None:
        with self._file, self._writer:
            pass

    def take(self, homes: Indices, reading: Reading) -> None:
        if homes is not self._homes or len(self._readings) * len(homes) >= _GROUP_ROWS:
            self.flush()
        self._homes = homes
        self._readings.append(reading)

    def flush(self) -> None:
        if not self._readings:
            return
        starts, *channels = zip(*self._readings, strict=True)
        self._readings, size = [], len(self._homes)
        nothing = np.zeros(size, np.int32)
        delivered, received, no_event_delivered, no_event_received = (
            np.concatenate([nothing if part is None else part for part in channel]) for channel in channels
        )
        rows = np.tile(np.arange(size, dtype=np.int32), len(starts))
        columns = [
            pa.DictionaryArray.from_arrays(rows, self._esiids.take(self._homes), safe=False),
            np.repeat(np.array(starts) * 1000, size),
            _kwh(delivered, delivered),
            _kwh(received, received),
            _kwh(no_event_delivered - no_event_received, no_event_delivered),
            _kwh(no_event_received, no_event_received),
        ]
        self._writer.write_table(pa.table(columns, schema=self._schema))
