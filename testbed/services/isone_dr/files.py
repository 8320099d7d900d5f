"""A run's telemetry as files: every reading in a table, and each day as a request that the service accepts."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import chain

import numpy as np

from testbed.services.isone_dr.operations import SUBMIT_CORRECTIONS
from testbed.services.isone_dr.responses import Column, mw, root, rows, sheet_columns, tagged
from testbed.services.isone_dr.store import QUALITIES
from testbed.services.isone_dr.telemetry import Readings, points_of
from testbed.services.markets import calendar
from testbed.services.markets.calendar import stamp
from testbed.soap import envelope, wrapping

TABLE = "feeds/dr.csv"

_BATCH = 50_000


def day_name(day: date) -> str:
    return f"feeds/dr/{day}.xml"


def possible(days: Sequence[date]) -> list[str]:
    """List the names of all the files that a run might write."""
    return [TABLE, *map(day_name, days)]


def latest(readings: Readings) -> Iterator[tuple[int, dict[str, Column]]]:
    """Yield each asset with the XML attributes of its points' last revisions, in order of time."""
    for asset, positions in calendar.grouped(readings["asset"]):
        newest_first = readings[positions[::-1]]
        own = newest_first[np.unique(newest_first["time"], return_index=True)[1]]
        yield asset, sheet_columns(own["time"], points_of(own))


def submission(day: date, readings: Readings, party: str | None = None) -> bytes:
    assets = chain.from_iterable(
        ["\n", *tagged("AssetTelemetryCorrection", rows("TelemetryCorrection", columns), assetId=asset)]
        for asset, columns in latest(readings)
    )
    body = root(SUBMIT_CORRECTIONS.name, assets, party=party, day=stamp(calendar.at(day)))
    return wrapping.wrap(envelope.SOAP_11, "".join(body)) + b"\n"


def table_rows(readings: Readings) -> Iterator[bytes]:
    for first in range(0, len(readings), _BATCH):
        lines = []
        for asset, time, available, load, gen, true_load, true_gen, quality, revision in readings[
            first : first + _BATCH
        ].tolist():
            place, how = f"{asset},{stamp(time)}", f"{QUALITIES[quality]},{revision},{stamp(available)}"
            lines.append(f"{place},loadMW,{mw(load)},{how},{mw(true_load)}\n")
            lines.append(f"{place},genMW,{mw(gen)},{how},{mw(true_gen)}\n")
        yield "".join(lines).encode()


def day_file(day: date, readings: Readings) -> Iterator[bytes]:
    """Yield the day's submission lazily, so that it is made only if it is written."""
    yield submission(day, readings)
