"""The scalars that only steps and devices take."""

import re
from typing import Annotated

from devices.catalog import DEVICE_TYPES
from devices.sep import drlc
from devices.sep.command import UNTIL_CHANGED
from testbed.ami.codes import REMOVAL_REASONS
from testbed.scenario import units
from testbed.scenario.units import (
    Scalar,
    choice,
    integer,
    pick,
)

_CLASSES = {"all": drlc.ALL_CLASSES, **drlc.CLASS_NAMES}
_RANDOMIZE = {"none": 0, "start": 1, "end": 2, "both": 3}
_PRIORITIES = {"low": 0, "medium": 1, "high": 2, "critical": 3} | {str(n): n for n in range(4)}
_WEEK = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_DAYS = {"weekdays": range(5), "weekends": range(5, 7), "all": range(7)} | {
    word: range(n, n + 1) for n, day in enumerate(_WEEK) for word in (day, day[:3])
}
_REASON_WORDS = list(REMOVAL_REASONS)[:7]  # those of Table 13, without the portal's own
REASONS = {word: code for code, name in enumerate(_REASON_WORDS, start=1) for word in (name, str(code))}
METER = "meter"
"""The word that stands, in place of a number, for whatever the home's meter reads."""
SEP_STATUSES = {status.name.lower().replace("_", "-"): int(status) for status in drlc.EventStatus}


def _meanings(table: dict[str, int] | dict[str, range]) -> Scalar:
    return Scalar(lambda text: pick(text, table), "string", "integer", examples=list(table))


def _sep_status(text: str) -> int:
    numbers = {form: code for code in SEP_STATUSES.values() for form in (str(code), f"0x{code:02x}")}
    return numbers.get(text.strip().lower()) or int(pick(text, SEP_STATUSES))


def _lasting(text: str) -> int:
    return UNTIL_CHANGED if text.strip().lower() == "until-changed" else units.whole_minutes(text)


def _wall_delay(text: str) -> float:
    seconds = units.measure(text, "a delay", {"ms": 0.001, "s": 1, "m": 60}, "500ms or 5s")
    return units.within(seconds, 0, 600, text, "0s to 10m")


def _reading(text: str) -> float | str:
    if text.strip().lower() == METER:
        return METER
    return units.measure(text, "a reading", {"": 1, "kw": 1, "kwh": 1}, f"1.5, or {METER}")


def _mac(text: str) -> int:
    digits = re.sub("[:-]", "", text.strip())
    if not re.fullmatch("[0-9A-Fa-f]{16}", digits):
        raise ValueError(f"{units.shown(text)} is not a MAC address, which has 16 hex digits")
    if not int(digits, 16):
        raise ValueError("all zeros is not a device's MAC address")
    return int(digits, 16)


Count = Annotated[int, integer(0, 10**12)]
Lasting = Annotated[int, Scalar(_lasting, description="A duration, such as 2h, or until-changed")]
Mac = Annotated[int, Scalar(_mac, "string", "number", description="16 hex digits")]
MeterSerial = Annotated[
    str, units.pattern("[0-9A-Za-z]{1,27}", "a meter serial number: up to 27 letters and digits")
]
DeviceType = Annotated[str, choice(*DEVICE_TYPES)]
Reading = Annotated[
    float | str, Scalar(_reading, "number", "string", description="A number, or meter: what the meter reads")
]
SepStatus = Annotated[
    int, Scalar(_sep_status, "string", "integer", takes="A code such as 0x07", examples=list(SEP_STATUSES))
]
Kilowatts = Annotated[float, units.power(-1e9, 1e9)]
DeviceClass = Annotated[int, _meanings(_CLASSES)]
Randomize = Annotated[int, _meanings(_RANDOMIZE)]
Priority = Annotated[int, _meanings(_PRIORITIES)]
Reason = Annotated[int, _meanings(REASONS)]
Days = Annotated[range, _meanings(_DAYS)]
WallDelay = Annotated[
    float,
    Scalar(
        _wall_delay, takes="Real time up to 10m, such as 500ms", description="Real time, such as 500ms or 5s"
    ),
]
STATUS_WORDS = {code: word for word, code in SEP_STATUSES.items()}
