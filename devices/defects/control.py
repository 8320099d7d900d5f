"""Mistakes in load control."""

from zigpy.zcl.foundation import Status

from devices.controller import Controller
from devices.events import Event
from devices.sep import drlc
from devices.sep.drlc import EventStatus
from devices.sep.zcl import Outcome, Received
from devices.thermostat import Thermostat


class IgnoresCancel(Controller):
    """Acknowledges the cancellation of an event, and carries on with it"""

    def _on_cancel(self, now: int, got: Received) -> Outcome:
        return Status.SUCCESS


class StartsLate(Controller):
    """Starts every event five minutes late"""

    def _on_event(self, now: int, got: Received) -> Outcome:
        before = list(self.events.held)
        outcome = super()._on_event(now, got)
        for event in self.events.held:
            if event not in before:
                event.begins = min(event.begins + 300, event.stops)
        return outcome


class SilentOptOut(Controller):
    """Lets the customer opt out, and does not report it"""

    def _report(self, now: int, event_id: int, status: EventStatus, event: Event | None) -> None:
        if status is not EventStatus.OPTED_OUT:
            super()._report(now, event_id, status, event)


class OffsetInFahrenheit(Thermostat):
    """Takes temperature offsets for tenths of a degree Fahrenheit"""

    def _moved(self, command: drlc.LoadControlEvent | None, at_least: float) -> tuple[float, float]:
        if command is not None:
            offsets = {key: getattr(command, key) for key in ("cooling_offset", "heating_offset")}
            command = command.but(**{k: round(v / 1.8) for k, v in offsets.items() if v != drlc.NO_OFFSET})
        return super()._moved(command, at_least)
