"""eMTR at the end of a run: the zones' totals, the accounts', and what the monthly corrections cost."""

from collections import Counter
from decimal import Decimal
from typing import Any

from testbed.errors import counted
from testbed.markets.calendar import stamp
from testbed.markets.emtr.amounts import ZERO
from testbed.markets.emtr.balance import ZoneHour
from testbed.markets.emtr.codes import LOAD_VALUES, METER_VALUES
from testbed.markets.emtr.meters import Log
from testbed.markets.emtr.queries import Query, days_of_month
from testbed.markets.emtr.service import MeterAccounts


def _plain(row: dict[str, Any]) -> dict[str, Any]:
    """Amounts are text, which no JSON reader turns into floats."""
    return {key: f"{value:f}" if isinstance(value, Decimal) else value for key, value in row.items()}


def _zones(service: MeterAccounts, log: Log) -> list[dict[str, Any]]:
    rows = []
    for zone in service.settings.metered_zones:
        own = [hour for hour in log.zones if hour.zone == zone.id]
        sums = {
            f"{name}_mwh": sum((getattr(hour, name) for hour in own), ZERO) for name in ZoneHour._fields[2:]
        }
        peak = max(own, key=lambda hour: hour.load, default=None)
        figures = {"peak_mw": peak and peak.load, "peak_at": peak and stamp(peak.time)}
        rows.append(_plain({"zone": zone.id, "name": zone.called, "hours": len(own), **sums, **figures}))
    return rows


def _accounts(service: MeterAccounts, log: Log) -> list[dict[str, Any]]:
    latest: dict[int, dict[int, Decimal]] = {account.id: {} for account in service.settings.metered}
    for reading in log.readings:
        latest[reading.account][reading.time] = reading.value
    corrected = Counter(reading.account for reading in log.readings if reading.revision)
    return [
        _plain(
            {
                "account": account.id,
                "name": account.called,
                "type": account.type,
                "zone": account.zone,
                "hours": len(latest[account.id]),
                "corrected_hours": corrected[account.id],
                "mwh": sum(latest[account.id].values(), ZERO),
            }
        )
        for account in service.settings.metered
    ]


def _charges(service: MeterAccounts) -> list[dict[str, Any]]:
    parties = dict.fromkeys(party for meter in service.meters for party in (meter.reported, *meter.allocated))
    rows = []
    for month in sorted({month for _, month in service.book.corrections}):
        for party in parties:
            extract = service.extract(party, Query(days_of_month(month), ("tie", "gen"), party))
            place = {"month": f"{month:%Y-%m}", "party": party}
            rows += [_plain(place | line._asdict()) for line in extract.charges().lines(extract.listed)]
    return rows


def summary(service: MeterAccounts, log: Log) -> dict[str, Any]:
    return {"zones": _zones(service, log), "accounts": _accounts(service, log), "charges": _charges(service)}


def warnings(log: Log) -> list[str]:
    over = Counter(one.account for one in log.readings if not METER_VALUES.takes(one.value))
    unfit = Counter(hour.zone for hour in log.zones if not LOAD_VALUES.takes(hour.load))
    return [
        *(
            f"eMTR account {account} has {counted(count, 'value')} of {METER_VALUES.limit:,} MWh or more, which"
            " an upload may not; divide it into several accounts"
            for account, count in over.items()
        ),
        *(
            f"eMTR zone {zone} has {counted(count, 'hour')} whose load is not above 0 and under"
            f" {LOAD_VALUES.limit:,} MWh, which its load uploads leave out"
            for zone, count in unfit.items()
        ),
    ]
