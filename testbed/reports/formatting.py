"""Numbers and times as pages show them."""

from datetime import datetime
from zoneinfo import ZoneInfo

from devices.house.units import fahrenheit

MINUS = "\N{MINUS SIGN}"
NOTHING = "\N{EN DASH}"
NBSP = "\N{NO-BREAK SPACE}"


def number(value: float | None, decimals: int | None = None) -> str:
    """Format a number, by default with at least three significant digits, down to hundredths."""
    if value is None:
        return NOTHING
    if decimals is None:
        decimals = 0 if abs(value) >= 99.95 else 1 if abs(value) >= 9.995 else 2
    return f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", MINUS)


def count(value: int) -> str:
    return f"{value:,}"


def amount(value: float, unit: str) -> str:
    return f"{number(value)}{NBSP}{unit}"


def dollars(value: float | None, *, cents: bool = False, plus: bool = False) -> str:
    """Format dollars. From $1,000 up there are cents only if they are asked for. `plus` marks a rise."""
    if value is None:
        return NOTHING
    digits = number(abs(value), 2 if cents or abs(value) < 1000 else 0)
    sign = MINUS if round(value, 2) < 0 else "+" if plus and round(value, 2) else ""
    return f"{sign}${digits}"


def percent(share: float | None) -> str:
    return NOTHING if share is None else number(share * 100, 1 if abs(share) < 0.0995 else 0) + "%"


def temperature(degrees_c: float) -> str:
    return f"{number(degrees_c, 1)}{NBSP}°C ({number(fahrenheit(degrees_c), 1)}{NBSP}°F)"


def degrees(difference_c: float, per: str = "") -> str:
    """Format a difference of temperature in both scales. `per` follows each unit, as in °C·h."""
    return f"{number(difference_c, 1)}{NBSP}°C{per} ({number(difference_c * 1.8, 1)}{NBSP}°F{per})"


def duration(seconds: int) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    days, hours = divmod(hours, 24) if hours >= 48 else (0, hours)
    parts = ((days, "days"), (hours, "h"), (minutes, "min"))
    return " ".join(f"{value}{NBSP}{unit}" for value, unit in parts if value) or f"0{NBSP}min"


class WallClock:
    """The times of one period in its zone. They name their offset if the clocks change in that period."""

    def __init__(self, zone: ZoneInfo, start: int, end: int) -> None:
        self._zone = zone
        self.changes = [start]
        """When each offset from UTC begins."""
        for low in range(start, end, 86_400):
            high = min(low + 86_400, end)
            if self.offset(low) != self.offset(high):
                while high - low > 1:
                    middle = (low + high) // 2
                    low, high = (middle, high) if self.offset(middle) == self.offset(low) else (low, middle)
                self.changes.append(high)
        self._suffix = " %Z" if len(self.changes) > 1 else ""

    def _at(self, time: int) -> datetime:
        return datetime.fromtimestamp(time, self._zone)

    def offset(self, time: int) -> int:
        offset = self._at(time).utcoffset()
        return int(offset.total_seconds()) if offset else 0

    def zone_table(self) -> list[tuple[int, int, str]]:
        """List when each offset from UTC begins, with its seconds and its abbreviation."""
        return [(time, self.offset(time), self._at(time).tzname() or "") for time in self.changes]

    def moment(self, time: int, *, year: bool = False) -> str:
        at = self._at(time)
        pattern = f"%a {at.day} %b{' %Y' if year else ''}, %H:%M{':%S' if at.second else ''}"
        return at.strftime(pattern + self._suffix)

    def time_of_day(self, time: int) -> str:
        return self._at(time).strftime("%H:%M" + self._suffix)

    def period(self, start: int, end: int, *, year: bool = False) -> str:
        """Format a period, to the minute."""
        start, end = start // 60 * 60, end // 60 * 60
        same_day = self._at(start).date() == self._at(end).date()
        last = self.time_of_day(end) if same_day else self.moment(end, year=year)
        return f"{self.moment(start, year=year)} to {last}"
