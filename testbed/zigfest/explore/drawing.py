"""Draws a sequence. Its values crowd around the boundaries, and its steps are close enough to bear on each other."""

from collections.abc import Callable
from random import Random
from typing import Any

from devices.catalog import CATALOG, SETS_TEMPERATURE
from devices.sep import drlc, messaging, price
from testbed.scenario.bench import DEVICE, HOME
from testbed.zigfest.explore.script import Script, ScriptStep
from testbed.zigfest.rules.catalog import LATE_SECONDS

_STARTS = ("2023-08-01 12:00", "2023-01-16 23:57", "2023-03-12 01:55", "2023-11-05 01:55-05:00")
"""Summer, a winter's midnight, and just before each change of the clocks."""
_SET_POINTS = (("24C", "20C"), ("78F", "68F"))
_SWITCHED_LOADS = ("hvac", "water-heater", "pool-pump")
_GAPS = (0, 1, 5, 15, 15, 20, 30, 45, 60, 75)
_DELAYS = (20, 30, 45, 60, 90, 150)
_MINUTES = (1, 1, 1, 2, 2, 3, 5, 257, 1440)
_WORDS = "Please save power from 3 to 7 PM today. Demand is very high across Texas. Thanks"
_LONGEST_TAIL_SECONDS = 480
_AT_DUT = {"home": HOME, "device": DEVICE}

Keys = dict[str, Any]


def _given(keys: Keys) -> Keys:
    return {key: value for key, value in keys.items() if value is not None}


class _Drawing:
    """One sequence in the making."""

    def __init__(self, dice: Random, kind: str, *, hands: bool) -> None:
        self._dice, self._row, self._hands = dice, CATALOG[kind], hands
        self.device: Keys = {"name": DEVICE, "type": kind}
        if kind in SETS_TEMPERATURE:
            self.device |= zip(
                ("cooling_setpoint", "heating_setpoint"), dice.choice(_SET_POINTS), strict=True
            )
        if self._row.needs_load:
            self.device["load"] = dice.choice(_SWITCHED_LOADS)
        own_load = self._row.own_load
        self._own_class = own_load.class_name if own_load else str(self.device.get("load"))
        self.steps: list[ScriptStep] = []
        self.now = self.busy_until = 0
        self._group = 0
        self._random_seconds = 0
        """The longer of the device's two limits, once they are written. Until then nothing is randomised."""
        self._ids: dict[str, list[str]] = {"event": [], "message": [], "price": []}
        self._cancellable: list[str] = []
        """The events and messages that SMT knows, and has not been asked to cancel."""
        self._last_event: tuple[str, Keys] | None = None
        self._last_end = 0

    def actions(self) -> dict[Callable[[], None], int]:
        """Give the things that can be done to this type of device, each with its weight."""
        clusters, buttons = self._row.clusters, self._row.buttons if self._hands else ()
        weights: dict[Callable[[], None], int] = {self._junk: 2, self._power_cut: 2 * self._hands}
        if drlc.CLUSTER in clusters:
            weights |= {self._event: 14, self._direct_event: 4, self._repeat_event: 2, self._attributes: 3}
            weights |= {self._cancel: 4, self._direct_cancel: 3, self._cancel_all: 1}
        if price.CLUSTER in clusters:
            weights |= {self._price: 4, self._direct_price: 3}
        if messaging.CLUSTER in clusters:
            weights |= {self._message: 4, self._direct_message: 2, self._cancel_message: 2}
        return weights | {self._opt: 7 * ("opt_out" in buttons), self._confirm: 3 * ("confirm" in buttons)}

    def begin(self) -> None:
        if drlc.CLUSTER in self._row.clusters and self._dice.random() < 0.5:
            self._write_limits()
            self.now += LATE_SECONDS

    def _pick(self, *choices: Any) -> Any:
        return self._dice.choice(choices)

    def _add(self, kind: str, keys: Keys, lasts: int = 0) -> None:
        self.steps.append(ScriptStep(self.now, kind, _given(keys)))
        self.busy_until = max(self.busy_until, self.now + lasts)

    def _send(self, command: str, id_: str | None, fields: Keys, lasts: int = 0, **more: Any) -> None:
        surplus = self._pick(*[None] * 5, "00", "ff ff ff ff")
        keys = {"command": command, "id": id_, "fields": _given(fields) or None, "surplus": surplus, **more}
        self._add("send_frame", _AT_DUT | keys, lasts)

    def _send_bytes(self, cluster: int, control: str, rest: str) -> None:
        data = f"{control} {0x80 + len(self.steps):02x} {rest}"
        self._add("send_frame", _AT_DUT | {"cluster": f"0x{cluster:04X}", "data": data})

    def _new_id(self, what: str) -> str:
        self._ids[what].append(f"{what}-{len(self._ids[what]) + 1}")
        return self._ids[what][-1]

    def _recent(self, ids: list[str]) -> str:
        return str(self._pick(*ids[-3:], ids[-1]))

    # Load control

    def _audience(self) -> tuple[str | None, int | None]:
        other_class = "generation" if self._own_class != "generation" else "hvac"
        groups = [*[None] * 6, self._group or None, self._group or None, self._group % 255 + 1]
        return self._pick(*[None] * 6, self._own_class, self._own_class, other_class), self._pick(*groups)

    def _event(self) -> None:
        classes, group = self._audience()
        minutes, delay = self._pick(*_MINUTES), self._pick(0, 0, 0, *_DELAYS)
        if self._last_end > self.now + 5 and self._dice.random() < 0.3:  # Back to back, or nearly so.
            delay = self._last_end - self.now + self._pick(0, 0, 0, -1, 1)
        randomize = self._pick(None, None, "start", "end", "both") if self._random_seconds else None
        keys = {
            "id": self._new_id("event"),
            "start": f"+{delay}s" if delay else None,
            "duration": f"{minutes}m",
            "classes": classes,
            "group": group,
            "criticality": self._pick(None, None, None, 2, 6, 7, 8, 9),
            "randomize": randomize,
        }
        if self.device["type"] in SETS_TEMPERATURE:
            keys |= self._pick(
                {},
                {"cooling_offset": self._pick("1C", "2.5C", "4C")},
                {"cooling_setpoint": self._pick("27C", "30C")},
            )
            keys |= self._pick(
                {},
                {"heating_offset": self._pick("1C", "2.5C", "4C")},
                {"heating_setpoint": self._pick("18C", "15C")},
            )
        elif self._row.needs_load:
            keys["duty_cycle"] = self._pick(0, 0, 0, 0, 50, 100, None)
        else:
            keys["load_adjust"] = self._pick(-100, -40, None)
        self._cancellable.append(keys["id"])
        self._last_end = self.now + delay + 60 * minutes if delay and minutes < 10 else 0
        self._add("load_control", keys, delay + 60 * minutes + (2 * self._random_seconds if randomize else 0))

    def _direct_event(self) -> None:
        """Send an event that SMT would not: one that began or ended in the past, or is past a limit."""
        minutes = self._pick(1, 2, 3, 3, 1440, 1441)
        fields = {
            "start_time": self._pick(None, "+40s", "-20s", "-90s", "-10m"),
            "duration_minutes": minutes,
            "criticality": self._pick(*[None] * 6, 0, 16),
            "cooling_offset": 20,
            "duty_cycle": 0,
        }
        self._last_event = self._new_id("event"), fields
        self._send("load-control-event", *self._last_event, lasts=40 + 60 * minutes)

    def _repeat_event(self) -> None:
        if self._last_event is None:
            self._direct_event()
        else:
            self._send("load-control-event", *self._last_event)

    def _cancel(self) -> None:
        if not (known := [one for one in self._cancellable if one in self._ids["event"]]):
            return
        self._cancellable.remove(id_ := self._recent(known))
        delay = self._pick(0, 0, 0, 20, 45, 90)
        # Silicon Labs' stack loses the effective time of a cancellation that is randomised.
        keys = {"effective": f"+{delay}s"} if delay else {"randomize": self._pick(None, None, True)}
        self._add("cancel_load_control", {"id": id_, **keys})

    def _direct_cancel(self) -> None:
        classes, group = self._audience()
        fields = {
            "device_class": classes and drlc.CLASS_NAMES[classes],
            "utility_enrollment_group": group,
            "effective_time": self._pick(None, None, None, "+25s", "+25h", "0xFFFFFFFF"),
        }
        known = self._ids["event"] and self._dice.random() < 0.8
        self._send(
            "cancel-load-control-event", self._recent(self._ids["event"]) if known else "unknown", fields
        )

    def _cancel_all(self) -> None:
        self._add("cancel_all", {"randomize": self._pick(None, None, True)})

    def _write_limits(self) -> None:
        start, end = self._pick(0, 1, 1, 2), self._pick(0, 1, 1, 2)
        self._random_seconds = max(self._random_seconds, 60 * start, 60 * end, 1)
        self._send_bytes(drlc.CLUSTER, "08", f"02 0100 20 {start:02x} 0200 20 {end:02x}")

    def _attributes(self) -> None:
        if (choice := self._dice.randrange(4)) == 0:
            self._write_limits()
        elif choice == 1:
            self._send_bytes(
                drlc.CLUSTER, "08", "00 " + self._pick("0000", "0100 0200", "0000 0100 0200 0300 3412")
            )
        else:
            self._group = self._pick(1, 7, 128, 255, 0)
            self._add("set_group", _AT_DUT | {"group": self._group})

    def _opt(self) -> None:
        pressed = [step.keys["button"] for step in self.steps if step.kind == "press"]
        button = self._pick("opt_out", "opt_in", "opt_in") if "opt_out" in pressed[-1:] else "opt_out"
        self.now += self._pick(0, 15, 15)
        self._add("press", _AT_DUT | {"button": button})

    # Prices and messages

    def _lasting(self) -> tuple[int, str]:
        minutes = self._pick(1, 1, 2, 3, 257, None)
        return 60 * (minutes or 1), f"{minutes}m" if minutes else "until-changed"

    def _price(self) -> None:
        (seconds, duration), delay = self._lasting(), self._pick(0, 0, 0, 30, 90)
        keys = {
            "id": self._new_id("price"),
            "start": f"+{delay}s" if delay else None,
            "duration": duration,
            "price": self._pick(f"0.{self._dice.randrange(1, 10_000):04}", "0", "9.001", "0.123456"),
            "tier": self._pick(None, 1, 6),
            "label": self._pick(None, "Peak", "Critical day"),
        }
        self._add("price", keys, delay + seconds)

    def _period_fields(self) -> Keys:
        start = self._pick(None, "+30s", "+30s", "+75s", "-20s", "-10m")
        return {"start_time": start, "duration_minutes": self._pick(1, 1, 2, 3)}

    def _direct_price(self) -> None:
        """Send a price ahead of its start, as other ESIs do, or after it."""
        fields = self._period_fields() | {
            "price": self._pick(self._dice.randrange(1, 1000), self._dice.randrange(2**16, 2**20)),
            "trailing_digit_and_price_tier": self._pick(None, "0x01", "0x23", "0x60"),
        }
        shortened = self._pick({}, {}, {"cut": 6, "surplus": None})
        self._send(
            "publish-price", self._new_id("price"), fields, 75 + 60 * fields["duration_minutes"], **shortened
        )

    def _text(self) -> str:
        return f"{len(self._ids['message'])} {_WORDS}"[: self._pick(1, 16, 21, 40, 58, 59, 80)].strip()

    def _message(self) -> None:
        (seconds, duration), delay = self._lasting(), self._pick(0, 0, 0, 30)
        keys = {
            "id": self._new_id("message"),
            "start": f"+{delay}s" if delay else None,
            "duration": duration,
            "text": self._text(),
            "priority": self._pick(None, None, "high", "critical"),
            "confirm": self._pick(None, True),
        }
        self._cancellable.append(keys["id"])
        self._add("message", keys, delay + seconds)

    def _direct_message(self) -> None:
        id_ = self._new_id("message")
        fields: Keys = self._period_fields() | {
            "message": self._text(),
            "message_control": self._pick(None, "0x80"),
        }
        self._send("display-message", id_, fields, 75 + 60 * fields["duration_minutes"])

    def _cancel_message(self) -> None:
        id_ = self._recent(self._ids["message"]) if self._ids["message"] else "unknown"
        if id_ in self._cancellable and self._dice.random() < 0.5:
            self._cancellable.remove(id_)
            self._add("cancel_message", {"id": id_})
        else:
            self._send("cancel-message", id_, {})

    def _confirm(self) -> None:
        self.now += self._pick(0, 15, 15)
        self._add("press", _AT_DUT | {"button": "confirm"})

    # Faults

    def _power_cut(self) -> None:
        seconds = self._pick(5, 20, 70)
        self._add("fault", {"kind": "power_outage", "duration": f"{seconds}s"}, seconds + 30)
        self.now += seconds + self._pick(0, 15, 15)

    def _junk(self) -> None:
        cluster = self._pick(*sorted(self._row.clusters & _CUT_OFF.keys()))
        if self._dice.random() < 0.5:
            command, fields, least, most = _CUT_OFF[cluster]
            self._send(command, None, fields, cut=self._dice.randint(least, most), surplus=None)
        else:
            self._send_bytes(
                cluster,
                *self._pick(
                    ("09", "7f"),
                    ("08", "7f 00"),
                    ("0d f1ff", "00 01 02"),
                    ("0c f1ff", "00 0000"),
                    ("08", "0b 00 00"),
                ),
            )


_CUT_OFF: dict[int, tuple[str, Keys, int, int]] = {
    drlc.CLUSTER: (
        "load-control-event",
        {"duration_minutes": 2, "cooling_offset": 30, "duty_cycle": 0},
        1,
        23,
    ),
    price.CLUSTER: ("publish-price", {"duration_minutes": 2, "price": 7777}, 13, 40),
    messaging.CLUSTER: ("display-message", {"duration_minutes": 2, "message": "Cut off"}, 1, 19),
}
"""By cluster: a command, its fields, and the least and the most bytes whose loss leaves it malformed."""


def draw(seed: int, number: int, kind: str, *, hands: bool = True) -> Script:
    """Draw one sequence for a type of device. Without `hands` it has no buttons and no power cuts."""
    dice = Random(f"{seed} {number} {kind}")
    drawing = _Drawing(dice, kind, hands=hands)
    drawing.begin()
    weights, length = drawing.actions(), dice.randint(4, 14)
    while len(drawing.steps) < length:
        dice.choices(list(weights), list(weights.values()))[0]()
        drawing.now += dice.choice(_GAPS)
    tail = min(max(0, drawing.busy_until - drawing.now), _LONGEST_TAIL_SECONDS)
    seconds = drawing.now + tail + LATE_SECONDS
    return Script(dice.randrange(10**6), dice.choice(_STARTS), drawing.device, tuple(drawing.steps), seconds)
