"""Readings as files: all of them in a table, and each day as uploads that the service accepts."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date

from testbed.scenario.emtr import Emtr
from testbed.services.markets.calendar import stamp
from testbed.services.markets.output import file_name
from testbed.services.pjm_emtr import codes, hours, writing
from testbed.services.pjm_emtr.balance import AMOUNTS, ZoneHour
from testbed.services.pjm_emtr.meters import HourlyReading
from testbed.services.pjm_emtr.store import Series

TABLE = "feeds/emtr.csv"
ZONE_TABLE = "feeds/emtr-zones.csv"
ZONE_HEADER = f"zone,time,{','.join(f'{name}_mwh' for name in AMOUNTS)}\n".encode()

_FOLDERS = {codes.METER_VALUES.name: "feeds/emtr", codes.LOAD_VALUES.name: "feeds/emtr-load"}
_FEWEST_IN_A_FULL_FILE = 150
"""The fewest accounts or zones that fill a file, each with 25 hours of the longest values."""


def day_name(upload: str, day: date, part: int) -> str:
    return f"{_FOLDERS[upload]}/{file_name(day, part)}"


def _most_parts(settings: Emtr, upload: str) -> int:
    """Return how many files a day can need."""
    counts = Counter(settings.submitters(upload).values())
    return sum(-(-count // _FEWEST_IN_A_FULL_FILE) for count in counts.values())


def possible(settings: Emtr, days: Sequence[date]) -> list[str]:
    """List the names of all the files that a run might write."""
    parts = [(upload, part) for upload in _FOLDERS for part in range(_most_parts(settings, upload))]
    return [TABLE, ZONE_TABLE, *(day_name(upload, day, part) for upload, part in parts for day in days)]


def by_day(readings: Iterable[HourlyReading]) -> dict[date, list[HourlyReading]]:
    days: dict[date, list[HourlyReading]] = {}
    for reading in readings:
        days.setdefault(hours.day_of(reading.time), []).append(reading)
    return dict(sorted(days.items()))


def uploads(
    kind: codes.Upload, readings: Iterable[HourlyReading], submitters: Mapping[int, str]
) -> list[bytes]:
    """Write one day's latest values in as few files as the size limit allows. No two submitters share one."""
    latest: dict[int, Series] = {}
    for reading in readings:
        latest.setdefault(reading.account, {})[reading.time] = reading.value
    parts: list[list[str]] = []
    for submitter in dict.fromkeys(submitters.values()):
        room = 0
        for account in [id_ for id_, party in submitters.items() if party == submitter and id_ in latest]:
            values = writing.hourly(kind.values_tag, latest[account], writing.UPLOADED)
            lines = writing.block(kind.group, writing.fields(**{kind.id_tag: account}), values)
            size = len(writing.document(kind.dtd, lines)) - (empty := len(writing.document(kind.dtd, [])))
            if size > room:
                parts.append([])
                room = codes.MAX_BYTES - empty
            parts[-1] += lines
            room -= size
    return [writing.document(kind.dtd, lines) for lines in parts]


def table_rows(readings: Sequence[HourlyReading], settings: Emtr) -> Iterator[bytes]:
    quantities = {account.id: f"{account.type}MWh" for account in settings.accounts}
    for available_at, time, account, revision, good, value, true in readings:
        how = f"{'Good' if good else 'Bad'},{revision},{stamp(available_at)}"
        yield f"{account},{stamp(time)},{quantities[account]},{value:f},{how},{true:f}\n".encode()


def zone_rows(zones: Sequence[ZoneHour]) -> Iterator[bytes]:
    for zone, time, *amounts in zones:
        yield f"{zone},{stamp(time)},{','.join(f'{mwh:f}' for mwh in amounts)}\n".encode()
