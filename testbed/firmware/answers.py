"""What a user's device may answer. Anything else is a DeviceFault that says what is wrong."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from devices.air.messages import MAX_MESSAGE_BYTES
from devices.sep.command import NEVER
from devices.sep.zcl import Frame
from testbed.errors import suggestion
from testbed.firmware.connection import DeviceFault, excerpt

MOST_FRAMES = 32
"""The most frames in one answer."""


def _whole(value: Any, most: int = 2**32 - 1) -> bool:
    return type(value) is int and 0 <= value <= most


def _number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e15


def _local_time(value: Any) -> bool:
    try:
        return len(value) > len("2023-08-01") and 1 < datetime.fromisoformat(value).year < 9999
    except (TypeError, ValueError):
        return False


_SHOWN: dict[str, tuple[Callable[[Any], bool], str]] = {
    "clock": (_local_time, "a local time, such as 2023-08-01T12:00:00"),
    "group": (lambda value: _whole(value, 255), "0 to 255"),
    "event": (lambda value: value is None or _whole(value), "an id or null"),
    "scheduled": (lambda value: isinstance(value, list) and all(map(_whole, value)), "a list of ids"),
    "message": (lambda value: value is None or isinstance(value, str), "text or null"),
    "relay": (lambda value: value in ("on", "off"), '"on" or "off"'),
    **dict.fromkeys(
        ("cooling_setpoint_c", "heating_setpoint_c"),
        (lambda value: _number(value) and -50 <= value <= 100, "a number from -50 to 100"),
    ),
    **dict.fromkeys(
        ("price", "demand_kw", "delivered_kwh"),
        (lambda value: value is None or _number(value), "a number or null"),
    ),
}


def check_keys(answer: dict[str, Any], op: str, known: list[str]) -> None:
    for key in answer:
        if key not in known:
            raise DeviceFault(
                f"answered '{op}' with the unknown key {excerpt(key)}; {suggestion(key, known)}"
            )


def shown(answer: dict[str, Any]) -> dict[str, Any]:
    check_keys(answer, "show", list(_SHOWN))
    for key, value in answer.items():
        is_good, right = _SHOWN[key]
        if not is_good(value):
            raise DeviceFault(f"showed {key} as {excerpt(value)}, where {right} is due")
    if text := answer.get("message"):  # JSON can hold half of a surrogate pair, which no page or file can
        answer["message"] = text.encode(errors="replace").decode()
    return answer


def clusters(answer: dict[str, Any], usual: frozenset[int]) -> frozenset[int]:
    check_keys(answer, "start", ["clusters"])
    given = answer.get("clusters", list(usual))
    if not (isinstance(given, list) and len(given) <= 16 and all(_whole(one, 0xFFFF) for one in given)):
        raise DeviceFault(
            f"gave its clusters as {excerpt(given)}, where a list of up to 16 cluster ids is due"
        )
    return frozenset(given)


def _frame(item: Any) -> Frame:
    if not (
        isinstance(item, dict) and item.keys() == {"cluster", "data"} and _whole(item["cluster"], 0xFFFF)
    ):
        raise DeviceFault(f'sent the frame {excerpt(item)}, where {{"cluster": 1793, "data": "hex"}} is due')
    try:
        data = bytes.fromhex(item["data"])
    except (TypeError, ValueError):
        raise DeviceFault(f"sent a frame whose data, {excerpt(item['data'])}, is not hex") from None
    if len(data) > MAX_MESSAGE_BYTES:
        raise DeviceFault(f"sent a frame of {len(data):,} bytes; the most is {MAX_MESSAGE_BYTES}")
    return item["cluster"], data


def frames(answer: dict[str, Any]) -> list[Frame]:
    items = answer.get("frames", [])
    if not isinstance(items, list) or len(items) > MOST_FRAMES:
        raise DeviceFault(f"gave its frames as {excerpt(items)}, where a list of up to {MOST_FRAMES} is due")
    return [_frame(item) for item in items]


def wake_at(answer: dict[str, Any]) -> int:
    value = answer.get("wake_at")
    if value is not None and type(value) is not int:
        raise DeviceFault(f"gave wake_at as {excerpt(value)}, where whole Unix seconds or null are due")
    return NEVER if value is None else min(value, NEVER)
