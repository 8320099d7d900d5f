"""Mistakes in load control."""

from zigpy.zcl.foundation import Status

from devices.defects.misreading import altered
from devices.events import Event
from devices.load_control_device import LoadControlDevice
from devices.sep import drlc
from devices.sep.command import start_of
from devices.sep.drlc import EventStatus
from devices.sep.zcl import Outcome, Received
from devices.switch import Switch
from devices.thermostat import Thermostat


class IgnoresCancel(LoadControlDevice):
    """Acknowledges the cancellation of an event, and carries on with it"""

    def _on_cancel(self, now: int, got: Received) -> Outcome:
        return Status.SUCCESS


class CancelsWrongEvent(LoadControlDevice):
    """Takes any cancellation to be for the first event that it holds"""

    def _on_cancel(self, now: int, got: Received) -> Outcome:
        if held := self.events.held:
            got = altered(got, issuer_event_id=held[0].command.issuer_event_id)
        return super()._on_cancel(now, got)


class _Retimed(LoadControlDevice):
    """Gets the times of each new event wrong."""

    def _retime(self, event: Event) -> None:
        """Each defect passes the event on, so that several add up."""

    def _on_event(self, now: int, got: Received) -> Outcome:
        before = list(self.events.held)
        outcome = super()._on_event(now, got)
        for event in self.events.held:
            if event not in before:
                self._retime(event)
        return outcome


class StartsLate(_Retimed):
    """Starts every event five minutes late"""

    def _retime(self, event: Event) -> None:
        super()._retime(event)
        event.begins = min(event.begins + 300, event.stops)


class EndsLate(_Retimed):
    """Ends every event five minutes late"""

    def _retime(self, event: Event) -> None:
        super()._retime(event)
        event.stops += 300


class SilentOptOut(LoadControlDevice):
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


class IgnoresHeating(Thermostat):
    """Moves only the cooling set point"""

    def _moved(self, command: drlc.LoadControlEvent | None, at_least: float) -> tuple[float, float]:
        return super()._moved(command, at_least)[0], self.programme.heating_c


class InvertsDutyCycle(Switch):
    """Takes the duty cycle for the time that the load is off"""

    def _on_share(self, command: drlc.LoadControlEvent) -> float:
        if command.duty_cycle <= 100:
            command = command.but(duty_cycle=100 - command.duty_cycle)
        return super()._on_share(command)


class IgnoresCancelAll(LoadControlDevice):
    """Acknowledges Cancel All, and keeps its events"""

    def _on_cancel_all(self, now: int, got: Received) -> Outcome:
        return Status.SUCCESS


class KeepsFirstEvent(LoadControlDevice):
    """Drops an event that overlaps one it holds, where the later should supersede"""

    def _on_event(self, now: int, got: Received) -> Outcome:
        if any(map(Event(got.body, now).overlaps, self.events.held)):
            return Status.SUCCESS
        return super()._on_event(now, got)


class IgnoresGroup(LoadControlDevice):
    """Obeys events that are meant for another enrollment group"""

    def _on_event(self, now: int, got: Received) -> Outcome:
        return super()._on_event(now, altered(got, utility_enrollment_group=0))


class IgnoresClass(LoadControlDevice):
    """Obeys events that are meant for another class of device"""

    def _on_event(self, now: int, got: Received) -> Outcome:
        return super()._on_event(now, altered(got, device_class=drlc.ALL_CLASSES))


class IgnoresRandomization(LoadControlDevice):
    """Starts and ends on the second when asked to randomise"""

    def _on_event(self, now: int, got: Received) -> Outcome:
        return super()._on_event(now, altered(got, event_control=0))


class RandomizesEarly(_Retimed):
    """Subtracts its random delays, where it should add them"""

    def _retime(self, event: Event) -> None:
        super()._retime(event)
        event.begins = 2 * event.start - event.begins
        event.stops = max(event.begins, event.end - event.end_delay)


class RunsFullDuration(LoadControlDevice):
    """Runs an event that arrives late, or even expired, for its whole duration from then"""

    def _on_event(self, now: int, got: Received) -> Outcome:
        late = start_of(got.body.start_time, now) < now
        return super()._on_event(now, altered(got, start_time=0) if late else got)


class TruncatesDuration(LoadControlDevice):
    """Keeps only the low byte of an event's duration"""

    def _on_event(self, now: int, got: Received) -> Outcome:
        return super()._on_event(now, altered(got, duration_minutes=got.body.duration_minutes & 0xFF))


class OptsOutOfEmergencies(LoadControlDevice):
    """Lets the customer opt out of a mandatory event"""

    def _on_event(self, now: int, got: Received) -> Outcome:
        voluntary = min(got.body.criticality, drlc.MANDATORY.start - 1)
        return super()._on_event(now, altered(got, criticality=voluntary))


class StampsLocalTime(LoadControlDevice):
    """Puts local time in its status reports, where UTC is due"""

    def _report(self, now: int, event_id: int, status: EventStatus, event: Event | None) -> None:
        super()._report(now + self.rule.offset(now), event_id, status, event)
