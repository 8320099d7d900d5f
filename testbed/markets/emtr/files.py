"""Readings as files: all of them in a table, and each day as uploads that the service accepts."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date

from testbed.markets.calendar import file_name, stamp
from testbed.markets.emtr import codes, hours, writing
from testbed.markets.emtr.balance import ZoneHour
from testbed.markets.emtr.book import Series
from testbed.markets.emtr.meters import Log, Reading
from testbed.scenario.emtr import Emtr

TABLE = "feeds/emtr.csv"
ZONE_TABLE = "feeds/emtr-zones.csv"

_DTD = codes.METER_VALUES.dtd
_FEWEST_IN_A_FULL_FILE = 150
"""Accounts, each with 25 hours of the longest values."""


def day_name(day: date, part: int) -> str:
    return f"feeds/emtr/{file_name(day, part)}"


def most_parts(settings: Emtr) -> int:
    """How many uploads a day can need."""
    accounts = Counter(account.submitter for account in settings.metered)
    return sum(-(-count // _FEWEST_IN_A_FULL_FILE) for count in accounts.values())


def possible(settings: Emtr, days: Sequence[date]) -> list[str]:
    """The names of all that a run might write."""
    return [TABLE, ZONE_TABLE, *(day_name(day, part) for part in range(most_parts(settings)) for day in days)]


def by_day(readings: Iterable[Reading]) -> dict[date, list[Reading]]:
    days: dict[date, list[Reading]] = {}
    for reading in readings:
        days.setdefault(hours.day_of(reading.time), []).append(reading)
    return dict(sorted(days.items()))


def uploads(readings: Iterable[Reading], submitters: Mapping[int, str]) -> list[bytes]:
    """One day's latest values, in as few files as the size limit allows. No two submitters share one."""
    latest: dict[int, Series] = {}
    for reading in readings:
        latest.setdefault(reading.account, {})[reading.time] = reading.value
    parts: list[list[str]] = []
    for submitter in dict.fromkeys(submitters.values()):
        room = 0
        for account in [id_ for id_, party in submitters.items() if party == submitter and id_ in latest]:
            values = writing.hourly("meter_values", latest[account], writing.UPLOADED)
            lines = writing.block("meter_account", writing.fields(meter_account_id=account), values)
            size = len(writing.document(_DTD, lines)) - (empty := len(writing.document(_DTD, [])))
            if size > room:
                parts.append([])
                room = codes.MAX_BYTES - empty
            parts[-1] += lines
            room -= size
    return [writing.document(_DTD, lines) for lines in parts]


def _table(readings: Sequence[Reading], settings: Emtr) -> Iterator[bytes]:
    quantities = {account.id: f"{account.type}MWh" for account in settings.accounts}
    yield b"id,time,quantity,value,quality,revision,available_at,true_value\n"
    for available_at, time, account, revision, good, value, true in readings:
        how = f"{'Good' if good else 'Bad'},{revision},{stamp(available_at)}"
        yield f"{account},{stamp(time)},{quantities[account]},{value:f},{how},{true:f}\n".encode()


def _zone_table(zones: Sequence[ZoneHour]) -> Iterator[bytes]:
    yield f"zone,time,{','.join(f'{name}_mwh' for name in ZoneHour._fields[2:])}\n".encode()
    for zone, time, *amounts in zones:
        yield f"{zone},{stamp(time)},{','.join(f'{mwh:f}' for mwh in amounts)}\n".encode()


def run_files(log: Log, settings: Emtr) -> dict[str, Iterable[bytes]]:
    submitters = {account.id: account.submitter for account in settings.metered}
    days: dict[str, Iterable[bytes]] = {
        day_name(day, part): [upload]
        for day, readings in by_day(log.readings).items()
        for part, upload in enumerate(uploads(readings, submitters))
    }
    return {TABLE: _table(log.readings, settings), ZONE_TABLE: _zone_table(log.zones), **days}
