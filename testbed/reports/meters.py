"""`meters.parquet`, written as the run goes so that memory does not grow with it."""

from pathlib import Path
from types import TracebackType
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from testbed.scenario.census import Indices
from testbed.scenario.loader import Plan
from testbed.world.metering import WATT_MINUTES_PER_KWH, Counts, ReadingSink

_GROUP_ROWS = 500_000


class MeterFile:
    def __init__(self, path: Path, plan: Plan) -> None:
        self._all_esiids = plan.census.esiids
        self._schema = pa.schema(
            {
                "esiid": pa.string(),
                "time": pa.timestamp("ms", plan.zone.key),
                "kwh": pa.float64(),
                "received_kwh": pa.float64(),
            }
        )
        # Given a name, pyarrow would take `~` for the home folder and `a:b` for a URI.
        self._file = path.open("wb")
        self._writer = pq.ParquetWriter(
            self._file, self._schema, use_dictionary=["esiid", "time"], write_statistics=["time"]
        )
        self._esiids = pa.array([], pa.string())
        self._intervals: list[tuple[int, Counts, Counts]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        with self._file, self._writer:
            if kind is None:
                self._flush()

    def sink_for(self, homes: Indices) -> ReadingSink:
        """Shards come one after another, so this also ends the one before."""
        self._flush()
        self._esiids = pa.array([self._all_esiids[home] for home in homes.tolist()], pa.string())
        return self._take

    def _take(self, start: int, delivered: Counts, received: Counts) -> None:
        self._intervals.append((start, delivered, received))
        if len(self._intervals) * len(delivered) >= _GROUP_ROWS:
            self._flush()

    def _flush(self) -> None:
        if not self._intervals:
            return
        starts, delivered, received = zip(*self._intervals, strict=True)
        self._intervals = []
        columns = [
            self._esiids.take(np.tile(np.arange(len(self._esiids)), len(starts))),
            np.repeat(np.array(starts) * 1000, len(self._esiids)),
            np.concatenate(delivered) / WATT_MINUTES_PER_KWH,
            np.concatenate(received) / WATT_MINUTES_PER_KWH,
        ]
        self._writer.write_table(pa.table(columns, schema=self._schema))
