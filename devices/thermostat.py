"""The thermostat: a display that also moves the set points, for events, for prices and ahead of events."""

from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter
from typing import ClassVar

from devices.caching import burst_cache
from devices.device import Handlers
from devices.display import SCREEN_CLUSTERS, Display
from devices.events import Event, Phase
from devices.load_control_device import Household, LoadControlDevice
from devices.loads import Load
from devices.response import Reason, Response
from devices.sep import clock, drlc
from devices.sep.command import NEVER

_HVAC = Load.HVAC

WARMEST_C = 35.0
COLDEST_C = 5.0
"""No event or price moves a set point past these."""
DEAD_BAND_C = 1.0
"""Pre-cooling stays this far above the heating set point, so that the two never fight."""


@dataclass(frozen=True, slots=True)
class PriceResponse:
    """The price above which a thermostat backs off, and by how much."""

    above: float
    offset_c: float


@dataclass(frozen=True, slots=True)
class Precool:
    """How far a thermostat cools ahead of an event, and for how long."""

    offset_c: float
    seconds: int


@dataclass(frozen=True, slots=True)
class Programme:
    """The settings that the customer has made at a thermostat."""

    cooling_c: float
    heating_c: float
    price_response: PriceResponse | None = None
    precool: Precool | None = None


@lru_cache(maxsize=1024)
def shared_programme(
    cooling_c: float,
    heating_c: float,
    response: tuple[float, float] | None,
    precool: tuple[float, int] | None,
) -> Programme:
    """Return the one programme with these values. A fleet has few, which then stay in the processor's cache."""
    return Programme(
        cooling_c, heating_c, response and PriceResponse(*response), precool and Precool(*precool)
    )


def _asks_cooling(command: drlc.LoadControlEvent) -> bool:
    return command.cooling_offset != drlc.NO_OFFSET or command.cooling_set_point != drlc.NO_SET_POINT


def _asks_heating(command: drlc.LoadControlEvent) -> bool:
    return command.heating_offset != drlc.NO_OFFSET or command.heating_set_point != drlc.NO_SET_POINT


def invites_precooling(command: drlc.LoadControlEvent) -> bool:
    """Return whether an event is worth cooling ahead for, as any is that is not about heating alone."""
    return _asks_cooling(command) or not _asks_heating(command)


def _saving(normal: float, direction: int, offset: int, set_point: int) -> float:
    """Return how far an event moves one set point: by its offset or to its set point, whichever saves more."""
    by_offset = 0.0 if offset == drlc.NO_OFFSET else offset / 10
    by_set_point = 0.0 if set_point == drlc.NO_SET_POINT else direction * (set_point / 100 - normal)
    return max(by_offset, by_set_point)


@burst_cache(1024)
def _set_back(cooling: float, heating: float, event: bytes | None, at_least: float) -> tuple[float, float]:
    """Return the set points under an event, given as its payload, and a price. A fleet has few different cases."""
    up = down = at_least
    if event is not None:
        command = drlc.LoadControlEvent.parse(event)
        up = max(up, _saving(cooling, 1, command.cooling_offset, command.cooling_set_point))
        down = max(down, _saving(heating, -1, command.heating_offset, command.heating_set_point))
    return max(cooling, min(cooling + up, WARMEST_C)), min(heating, max(heating - down, COLDEST_C))


class Thermostat(LoadControlDevice, Display):
    """A thermostat, whose set points follow its programme, events and prices."""

    kind = "thermostat"
    clusters = LoadControlDevice.clusters | SCREEN_CLUSTERS
    handlers: ClassVar[Handlers] = {**LoadControlDevice.handlers, **Display.handlers}

    def __init__(
        self,
        mac: int,
        rule: clock.LocalRule,
        programme: Programme,
        group: int,
        seed: int,
        household: Household,
    ) -> None:
        LoadControlDevice.__init__(self, mac, rule, _HVAC, group, seed, household)
        self.programme = programme
        self.set_points = programme.cooling_c, programme.heating_c
        """The set points in force: cooling, then heating."""
        self._moved_for: Event | None = None
        self._moved_by = 0.0
        """The event and the price's offset that the set points were last worked out for."""
        self._cooling_for: Event | None = None

    def response(self) -> Response | None:
        if found := super().response():
            return found
        if self._cooling_for:
            return Reason.PRECOOLING, self._cooling_for.command.issuer_event_id
        return (Reason.PRICE, 0) if self._moved_by else None

    def _moved(self, command: drlc.LoadControlEvent | None, at_least: float) -> tuple[float, float]:
        cooling, heating = self.programme.cooling_c, self.programme.heating_c
        if command is None and not at_least:
            return cooling, heating
        return _set_back(cooling, heating, None if command is None else command.payload, at_least)

    @classmethod
    def is_asked_by(cls, command: drlc.LoadControlEvent) -> bool:
        return _asks_cooling(command) or _asks_heating(command) or super().is_asked_by(command)

    def _applied(self, command: drlc.LoadControlEvent) -> dict[str, int]:
        applied = super()._applied(command)
        cooling, heating = self._moved(command, 0.0)
        if _asks_cooling(command):
            applied["cooling_set_point_applied"] = round(cooling * 100)
        if _asks_heating(command):
            applied["heating_set_point_applied"] = round(heating * 100)
        return applied

    def _settle(self, now: int) -> int:
        due = NEVER if self._idle else LoadControlDevice._settle(self, now)
        programme, backing_off = self.programme, 0.0
        if (response := programme.price_response) is not None:
            is_high, changes = self._price_is_above(now, response.above)
            backing_off = response.offset_c if is_high else 0.0
            due = due if due < changes else changes
        event = self._obeyed
        if event is not self._moved_for or backing_off != self._moved_by or programme.precool:
            self._moved_for, self._moved_by, self._cooling_for, self.moved = event, backing_off, None, True
            self.set_points = self._moved(None if event is None else event.command, backing_off)
            if programme.precool and event is None and not backing_off:
                due = min(due, self._cool_ahead(now, programme.precool))
        return due

    def _cool_ahead(self, now: int, precool: Precool) -> int:
        """Pre-cool if it is time to, and return the time at which that starts or stops."""
        event = self._next_cooling_event(now)
        if event is None:
            return NEVER
        start = event.start
        if now < start - precool.seconds:
            return start - precool.seconds
        cooling, heating = self.programme.cooling_c, self.programme.heating_c
        self.set_points = min(cooling, max(cooling - precool.offset_c, heating + DEAD_BAND_C)), heating
        self._cooling_for = event
        return start

    def _next_cooling_event(self, now: int) -> Event | None:
        """Return the next event that it will take part in, of those that invite pre-cooling.

        Pre-cooling ends at the announced start: through a start delay it would add load when less was asked for.
        """
        return min(
            (
                event
                for event in self.events.held
                if event.phase is Phase.WAITING
                and event.start > now
                and not event.called_off(now)
                and invites_precooling(event.command)
            ),
            key=attrgetter("start"),
            default=None,
        )
