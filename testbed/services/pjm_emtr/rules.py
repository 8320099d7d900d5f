"""The third stage of an upload's validation: who may submit what, and until when."""

from collections.abc import Collection, Iterator
from datetime import date

from testbed.mv.day_types import Calendar
from testbed.scenario.emtr import NERC_HOLIDAYS, Emtr
from testbed.services.markets import calendar
from testbed.services.markets.calendar import DAY
from testbed.services.pjm_emtr import codes, hours
from testbed.services.pjm_emtr.amounts import rounded
from testbed.services.pjm_emtr.codes import METER_VALUES, Upload
from testbed.services.pjm_emtr.parse import Value
from testbed.services.pjm_emtr.store import Series

_NOON, _AFTER_A_BREAK = 12 * 60, 16 * 60
_LAST_LOAD_DAY = 10
_FINAL_BUSINESS_DAY = 5


class Rules:
    """The submitters and deadlines that uploaded values are judged by."""

    def __init__(self, settings: Emtr) -> None:
        holidays = NERC_HOLIDAYS if settings.holidays is None else settings.holidays
        self.days = Calendar(holidays, settings.observed)
        self._enforced = settings.deadlines
        self._accounts = {account.id: account for account in settings.accounts}
        self._submitters = {
            METER_VALUES.name: {account.id: account.submitter for account in settings.accounts},
            codes.LOAD_VALUES.name: {zone.id: zone.edc for zone in settings.zones},
        }

    def deadline(self, upload: Upload, day: date) -> int:
        """Return the last second in which the day's values are accepted."""
        if upload is METER_VALUES:
            due = self.days.business_day_after(day)
            return calendar.at(due, _NOON if self.days.is_business_day(due - DAY) else _AFTER_A_BREAK)
        return calendar.at(calendar.month_after(day) + _LAST_LOAD_DAY * DAY) - 1

    def final_on(self, day: date) -> date:
        return self.days.business_day_after(calendar.month_after(day) - DAY, _FINAL_BUSINESS_DAY)

    def judge(
        self, upload: Upload, id_: int, values: list[Value], parties: Collection[str], now: int
    ) -> tuple[Series, list[str]]:
        """Return one account's or zone's hours, and its errors. With any error, none of it is to be stored."""
        submitter = self._submitters[upload.name].get(id_)
        if submitter not in parties:
            wording = upload.unknown if submitter is None else upload.foreign
            return {}, [wording.format(date=value.end.date) for value in values]
        series: Series = {}
        errors: list[str] = []
        for value in values:
            wrong = list(_amount_errors(upload, value))
            if not value.hours:
                errors.append(codes.ENDING_HOUR.format(date=value.end.date))
            for day in dict.fromkeys(map(hours.day_of, value.hours)):
                errors += self._day_errors(upload, id_, value, day, now)
            if not wrong:
                mwh = rounded(value.mwh)
                if any(series.setdefault(start, mwh) != mwh for start in value.hours):
                    wrong.append(codes.AMOUNT.format(date=value.end.date))
            errors += wrong
        return series, errors

    def _day_errors(self, upload: Upload, id_: int, value: Value, day: date, now: int) -> Iterator[str]:
        future = day > calendar.day_of(now)
        if future and upload is METER_VALUES:
            yield codes.FUTURE
        elif future or (upload is METER_VALUES and not self._accounts[id_].in_effect(day)):
            yield codes.DATE_FOR_HOUR.format(date=value.end.date, hour=value.end.hour)
        elif self._enforced and now > self.deadline(upload, day):
            yield codes.LATE.format(what=upload.what)


def _amount_errors(upload: Upload, value: Value) -> Iterator[str]:
    said = {"value": value.typed, "date": value.end.date}
    if int(value.mwh.as_tuple().exponent) < -3:
        yield codes.DECIMALS.format(**said)
    if upload is not METER_VALUES and value.mwh <= 0:
        yield codes.NOT_POSITIVE.format(**said)
    elif value.mwh.copy_abs() >= upload.limit:
        yield codes.TOO_MUCH.format(limit=upload.limit, **said)
