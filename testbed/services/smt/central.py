"""Times as SMT reads them (section 5.1.3): Central unless they have an offset, and fields that roll over."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

CENTRAL = ZoneInfo("America/Chicago")

_TIME = re.compile(r"(\d+)-(\d+)-(\d+)T(\d+):(\d+):(\d+)(?:\.\d+)?(Z|([-+])(\d+):(\d+))?")


@lru_cache(maxsize=256)
def parse(text: str) -> int:
    """Parse a time into Unix seconds, or raise ValueError. A repeated hour is the first; a skipped one moves on."""
    match = _TIME.fullmatch(text)
    if match is None:
        raise ValueError(f"'{text}' is not a time")
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    years, month = divmod(month - 1, 12)
    try:
        wall = datetime(year + years, month + 1, 1, tzinfo=UTC if match[7] else CENTRAL)
        wall += timedelta(days=day - 1, hours=hour, minutes=minute, seconds=second)
        offset = int(f"{match[8]}1") * (int(match[9]) * 3600 + int(match[10]) * 60) if match[8] else 0
        return int(wall.timestamp()) - offset
    except OverflowError:
        raise ValueError(f"'{text}' is out of range") from None


def utc_text(instant: int) -> str:
    return f"{datetime.fromtimestamp(instant, UTC):%Y-%m-%dT%H:%M:%SZ}"
