"""eMTR at the end of a run, a day at a time: its files, the totals, and what the monthly corrections cost."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np

from testbed.errors import counted
from testbed.reports.page import ReportSection
from testbed.scenario.loader import Plan
from testbed.services.markets import calendar
from testbed.services.markets.calendar import DAY, HOUR, Ints, stamp
from testbed.services.markets.output import READINGS_HEADER, MarketFiles
from testbed.services.markets.settlement import MarketSettlement
from testbed.services.markets.spool import Spool
from testbed.services.pjm_emtr import files, report
from testbed.services.pjm_emtr.amounts import ZERO
from testbed.services.pjm_emtr.balance import AMOUNTS, ZoneHour
from testbed.services.pjm_emtr.codes import LOAD_VALUES, METER_VALUES, UPLOADS
from testbed.services.pjm_emtr.meters import HourlyReading, NewReadings
from testbed.services.pjm_emtr.queries import Query, days_of_month
from testbed.services.pjm_emtr.report import Curves
from testbed.services.pjm_emtr.service import MeterAccounts
from testbed.world.interval_sums import Sums


def _plain(row: dict[str, Any]) -> dict[str, Any]:
    """Turn a row's amounts into text, which no JSON reader turns into floats."""
    return {key: f"{value:f}" if isinstance(value, Decimal) else value for key, value in row.items()}


@dataclass
class _ZoneTotal:
    hours: int = 0
    sums: dict[str, Decimal] = field(default_factory=lambda: dict.fromkeys(AMOUNTS, ZERO))
    peak: ZoneHour | None = None

    def add(self, hour: ZoneHour) -> None:
        self.hours += 1
        self.sums = {name: mwh + getattr(hour, name) for name, mwh in self.sums.items()}
        if self.peak is None or hour.load > self.peak.load:
            self.peak = hour

    def figures(self) -> dict[str, Any]:
        sums, peak = {f"{name}_mwh": mwh for name, mwh in self.sums.items()}, self.peak
        return {
            "hours": self.hours,
            **sums,
            "peak_mw": peak and peak.load,
            "peak_at": peak and stamp(peak.time),
        }


class EmtrSettlement(MarketSettlement):
    """The settlement of a run in eMTR: its meter values and zone loads, and the cost of monthly corrections."""

    @staticmethod
    def possible_files(plan: Plan) -> list[str]:
        markets = plan.scenario.markets
        assert markets is not None
        assert markets.emtr is not None
        return files.possible(markets.emtr, calendar.days_between(plan.start, plan.end))

    def __init__(self, service: MeterAccounts, output: MarketFiles) -> None:
        settings, plan = service.settings, service.context.plan
        self.files = self._tables = [
            output.write(files.TABLE, [READINGS_HEADER]),
            output.write(files.ZONE_TABLE, [files.ZONE_HEADER]),
        ]
        self._uploads: dict[str, list[str]] = {name: [] for name in UPLOADS}
        self._plan = plan
        self._service = service
        self._output = output
        self._zones = {zone.id: _ZoneTotal() for zone in settings.metered_zones}
        self._kw = Spool(output.temporary(), plan.start, HOUR, np.float32, (len(AMOUNTS), len(self._zones)))
        self._accounts: dict[int, dict[str, Any]] = {
            account.id: {"hours": 0, "corrected_hours": 0, "mwh": ZERO} for account in settings.metered
        }
        self._corrected_months = {month for _, month in service.store.corrections}
        self._charges: dict[date, list[dict[str, Any]]] = {}
        self._too_large: Counter[int] = Counter()
        self._unfit_loads: Counter[int] = Counter()
        self._unwritten: list[HourlyReading] = []
        """Corrections that arrive after the last day that was closed. The table is in order of arrival."""

    def close_day(self, day: date, times: Ints, sums: Sums) -> NewReadings:
        service = self._service
        arrived = service.read_meters(times, sums, self._plan.end)
        for name, kind in UPLOADS.items():
            uploads = files.uploads(kind, arrived.uploaded_as(kind), service.settings.submitters(name))
            for part, upload in enumerate(uploads):
                self._uploads[name].append(self._output.write(files.day_name(name, day, part), [upload]))
        self.files = [*self._tables, *(name for names in self._uploads.values() for name in names)]
        self._write_table(arrived.readings, calendar.at(day + DAY))
        self._count_accounts(arrived.readings)
        self._count_zones(arrived.zones)
        month = day.replace(day=1)
        if month not in self._corrected_months:
            service.store.forget([day])
        elif calendar.at(day + DAY) >= min(self._plan.end, calendar.at(calendar.month_after(day))):
            self._charges[month] = self._charges_of(month)
            service.store.forget(days_of_month(month))
        return arrived

    def _write_table(self, readings: list[HourlyReading], until: int) -> None:
        unwritten = [*self._unwritten, *readings]
        due = sorted(one for one in unwritten if one.available_at <= until)
        self._unwritten = [one for one in unwritten if one.available_at > until]
        self._output.write(files.TABLE, files.table_rows(due, self._service.settings))
        self._too_large.update(one.account for one in due if not METER_VALUES.takes(one.value))

    def _count_accounts(self, readings: list[HourlyReading]) -> None:
        for latest in {(one.account, one.time): one for one in readings}.values():
            total = self._accounts[latest.account]
            total["hours"] += 1
            total["corrected_hours"] += latest.revision
            total["mwh"] += latest.value

    def _count_zones(self, hours: list[ZoneHour]) -> None:
        self._output.write(files.ZONE_TABLE, files.zone_rows(hours))
        self._unfit_loads.update(hour.zone for hour in hours if not LOAD_VALUES.takes(hour.load))
        kw: dict[int, dict[int, list[Decimal]]] = {}
        for hour in hours:
            self._zones[hour.zone].add(hour)
            kw.setdefault(hour.time, {})[hour.zone] = [getattr(hour, name) * 1000 for name in AMOUNTS]
        for time, zones in kw.items():
            self._kw.add(np.array([time]), np.array([zones[id_] for id_ in self._zones], np.float64).T)

    def _charges_of(self, month: date) -> list[dict[str, Any]]:
        service, rows = self._service, []
        for party in dict.fromkeys(name for one in service.meters for name in (one.reported, *one.allocated)):
            extract = service.extract(party, Query(days_of_month(month), ("tie", "gen"), party))
            place = {"month": f"{month:%Y-%m}", "party": party}
            rows += [_plain(place | line._asdict()) for line in extract.charges().lines(extract.listed)]
        return rows

    def curves(self, zone: int) -> Curves:
        times, kw = self._kw.column(list(self._zones).index(zone), self._plan.start, self._plan.end)
        return times, dict(zip(AMOUNTS, kw, strict=True))

    def report_section(self, feeds: list[dict[str, Any]]) -> ReportSection:
        return report.section(self.summary(), self.curves, feeds)

    def summary(self) -> dict[str, Any]:
        settings = self._service.settings
        zones = [
            {"zone": zone.id, "name": zone.called, **self._zones[zone.id].figures()}
            for zone in settings.metered_zones
        ]
        accounts = [
            {
                "account": one.id,
                "name": one.called,
                "type": one.type,
                "zone": one.zone,
                **self._accounts[one.id],
            }
            for one in settings.metered
        ]
        charges = [
            row
            for month in sorted(self._corrected_months)
            for row in (self._charges[month] if month in self._charges else self._charges_of(month))
        ]
        return {"zones": [*map(_plain, zones)], "accounts": [*map(_plain, accounts)], "charges": charges}

    def warnings(self) -> list[str]:
        return [
            *(
                f"eMTR account {account} has {counted(count, 'value')} of {METER_VALUES.limit:,} MWh or more,"
                " which an upload may not; divide it into several accounts"
                for account, count in self._too_large.items()
            ),
            *(
                f"eMTR zone {zone} has {counted(count, 'hour')} whose load is not above 0 and under"
                f" {LOAD_VALUES.limit:,} MWh, which its load uploads leave out"
                for zone, count in self._unfit_loads.items()
            ),
        ]
