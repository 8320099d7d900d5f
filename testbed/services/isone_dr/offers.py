"""Hourly availability and monthly maximum reduction (2011 guide, 4.3.1 and 4.3.2): rules and carrying forward."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date

from testbed.ami.retention import Snapshot, StoredState
from testbed.scenario.dr import Dr
from testbed.services.isone_dr import spellings
from testbed.services.isone_dr.codes import Error, Place, Rule, day_text, mw_text, refuse_any
from testbed.services.isone_dr.parse import Hours, Months
from testbed.services.markets import calendar
from testbed.services.markets.calendar import DAY, HOUR

AVAILABILITY, MAXIMUM = "availability", "maximum"

Entry = tuple[str, int, int, int]
"""The kind, the resource, the start of the hour or the month, and its kW."""


class Offers:
    """The resources' hourly availability and monthly maximum reduction, in kW."""

    def __init__(self, settings: Dr) -> None:
        self._settings = settings
        self._values: dict[tuple[str, int], dict[int, int]] = {}
        self.changed: dict[tuple[str, int, int], int] = {}
        """The values put since the last snapshot."""

    def snapshot(self, into: Snapshot) -> None:
        into.add("dr_offers", [(*key, kw) for key, kw in self.changed.items()])
        self.changed.clear()

    def restore(self, stored: StoredState) -> None:
        for row in stored.rows("dr_offers"):
            self.put(*row)

    def put(self, kind: str, resource: int, time: int, kw: int) -> None:
        self._values.setdefault((kind, resource), {})[time] = self.changed[kind, resource, time] = kw

    def availability(self, resource: int, day: date) -> dict[int, int]:
        """Return kW by hour. An hour not submitted has the last value submitted for that time of day, if any."""
        values, start = self._values.get((AVAILABILITY, resource), {}), calendar.at(day)
        carried: dict[int, int] = {}
        for time in sorted((time for time in values if time < start), reverse=True):
            carried.setdefault(calendar.local(time).hour, values[time])
            if len(carried) == 24:
                break
        hours = calendar.instants(day, HOUR).tolist()
        found = {hour: values.get(hour, carried.get(calendar.local(hour).hour)) for hour in hours}
        return {hour: kw for hour, kw in found.items() if kw is not None}

    def maximum(self, resource: int, day: date) -> int | None:
        """Return the maximum of the day's month, or of the latest month before it that has one."""
        values, time = self._values.get((MAXIMUM, resource), {}), calendar.at(day)
        latest = max((month for month in values if month <= time), default=None)
        return None if latest is None else values[latest]

    def entered(self, kind: str, resource: int) -> Collection[int]:
        """Return the hours or months whose values were submitted, and not carried forward."""
        return self._values.get((kind, resource), {}).keys()

    def day_closes(self, day: date) -> int:
        """Return the deadline for a day's availability."""
        return calendar.at(day - DAY, self._settings.availability_cutoff)

    def month_closes(self, first: date) -> int:
        """Return the deadline for the maximum of the month that begins on `first`."""
        return calendar.at(first - DAY, self._settings.close_of_business)

    def day_closed(self, day: date, now: int) -> Error | None:
        """Return why the day's availability cannot be submitted now, or None if it can."""
        settings = self._settings
        if (day - calendar.day_of(now)).days > settings.days_ahead:
            return Rule.TOO_MANY_DAYS.error(day_text(day), settings.days_ahead)
        if now >= self.day_closes(day):
            hour, minute = divmod(settings.availability_cutoff, 60)
            padded = Rule.PAST_CUTOFF.error(day_text(day), f"{hour:02}", f"{minute:02}")
            # On the wire noon is "12:0", as in the guides.
            return Rule.PAST_CUTOFF.error(day_text(day), hour, minute)._replace(display_text=padded.text)
        return None

    def month_closed(self, first: date, now: int) -> Error | None:
        """Return why the month's maximum cannot be submitted now, or None if it can."""
        settings, today = self._settings, calendar.day_of(now)
        if now >= self.month_closes(first):
            return Rule.PAST_CLOSE.error(day_text(first))
        if (first.year - today.year) * 12 + first.month - today.month > settings.months_ahead:
            return Rule.TOO_MANY_MONTHS.error(day_text(first), settings.months_ahead)
        return None

    def submit_availability(self, groups: Sequence[Hours], owned: Collection[int], now: int) -> None:
        """Store hourly availability, or raise DrRefusal and change nothing."""
        entries: list[Entry] = []
        refuse_any(self._check_hours(groups, owned, now, entries))
        for entry in entries:
            self.put(*entry)

    def submit_maximum(self, groups: Sequence[Months], owned: Collection[int], now: int) -> None:
        """Store monthly maxima, or raise DrRefusal and change nothing."""
        entries: list[Entry] = []
        refuse_any(self._check_months(groups, owned, now, entries))
        for entry in entries:
            self.put(*entry)

    def _check_hours(
        self, groups: Sequence[Hours], owned: Collection[int], now: int, entries: list[Entry]
    ) -> Iterator[Error]:
        days = set()
        for resource, start, values in groups:
            day = calendar.day_of(start)
            if resource not in owned:
                yield Rule.RESOURCE_NOT_ACTIVE.error(resource, calendar.stamp(start)).at(Place(resource))
            if (resource, day) in days:
                yield Rule.REPEATED_RESOURCE.error(resource, day_text(day))
            days.add((resource, day))
            even = start == calendar.at(day)
            if not even:
                yield Rule.UNEVEN_DAY.error(calendar.stamp(start))
            elif closed := self.day_closed(day, now):
                yield closed.at(Place(resource, day=day))
            seen: dict[float, int | None] = {}
            for hour, kw in values:
                if hour % HOUR:
                    yield Rule.UNEVEN_HOUR.error(calendar.stamp(hour))
                elif even and calendar.day_of(hour) != day:
                    yield Rule.OUTSIDE_DAY.error(calendar.stamp(hour), day_text(day))
                if hour in seen:
                    yield Rule.DUPLICATE_HOUR.error(mw_text(seen[hour]), mw_text(kw))
                seen.setdefault(hour, kw)
                if kw is None:
                    yield Rule.NULL_AVAILABILITY.error().at(Place(resource, hour))
                elif kw < 0:
                    yield Rule.NEGATIVE.error(mw_text(kw)).at(Place(resource, hour))
                else:
                    entries.append((AVAILABILITY, resource, int(hour), kw))

    def _check_months(
        self, groups: Sequence[Months], owned: Collection[int], now: int, entries: list[Entry]
    ) -> Iterator[Error]:
        today, years, seen = calendar.day_of(now), set(), set()
        for resource, given_year, values in groups:
            own_year = given_year or today.year
            if resource not in owned:
                yield Rule.RESOURCE_NOT_EFFECTIVE.error(resource, day_text(today)).at(Place(resource))
            if (resource, own_year) in years:
                yield Rule.REPEATED_RESOURCE.error(resource, own_year)
            years.add((resource, own_year))
            for text, kw in values:
                year, month, start = spellings.month_start(text, own_year)
                first = date(year, month, 1)
                if start != calendar.at(first):
                    yield Rule.UNEVEN_MONTH.error(calendar.stamp(start))
                elif closed := self.month_closed(first, now):
                    yield closed.at(Place(resource, start))
                if (resource, first) in seen:
                    yield Rule.DUPLICATE_MONTH.error(mw_text(kw), resource, day_text(first))
                seen.add((resource, first))
                if kw is None:
                    yield Rule.NULL_MAXIMUM.error(day_text(first)).at(Place(resource, start))
                elif kw < 0:
                    yield Rule.NEGATIVE.error(mw_text(kw)).at(Place(resource, start))
                else:
                    entries.append((MAXIMUM, resource, calendar.at(first), kw))
