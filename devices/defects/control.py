"""Mistakes in load control."""

from zigpy.zcl.foundation import Status

from devices.defects.misreading import altered
from devices.events import Cause, Event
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


class DropsThirdEvent(LoadControlDevice):
    """Has room for only two events"""

    def _on_event(self, now: int, got: Received) -> Outcome:
        if len(self.events.held) < 2:
            return super()._on_event(now, got)
        self._report(now, got.body.issuer_event_id, EventStatus.REFUSED, None)
        return Status.SUCCESS


class TakesRepeatAsNew(LoadControlDevice):
    """Takes an event anew when it is sent again"""

    def _on_event(self, now: int, got: Received) -> Outcome:
        if held := self.events.find(got.body.issuer_event_id):
            self.events.held.remove(held)
        return super()._on_event(now, got)


class ReportsTwice(LoadControlDevice):
    """Sends the report that an event is complete twice"""

    def _report(self, now: int, event_id: int, status: EventStatus, event: Event | None) -> None:
        for _ in range(2 if status is EventStatus.COMPLETED else 1):
            super()._report(now, event_id, status, event)


class ZeroesReportFields(LoadControlDevice):
    """Leaves a report's fields after its time at zero"""

    def _report(self, now: int, event_id: int, status: EventStatus, event: Event | None) -> None:
        super()._report(now, event_id, status, event)
        cluster, data = self._outbox.pop()
        self._outbox.append((cluster, data[: 3 + drlc.REPORT_HEAD.size].ljust(len(data), b"\0")))


class NeverRandomizesEnd(LoadControlDevice):
    """Randomises an event's start, and never its end"""

    def _on_event(self, now: int, got: Received) -> Outcome:
        return super()._on_event(
            now, altered(got, event_control=got.body.event_control & ~drlc.RANDOMIZE_END)
        )


class ConstantDelay(_Retimed):
    """Delays a randomised start or end by half of its limit, every time"""

    def _retime(self, event: Event) -> None:
        super()._retime(event)
        control, table = event.command.event_control, self.events
        if control & drlc.RANDOMIZE_END:
            event.end_delay = 30 * table.end_random_minutes
            event.stops = event.end + event.end_delay
        if control & drlc.RANDOMIZE_START:
            event.begins = min(event.start + 30 * table.start_random_minutes, event.stops)


class CancelsAtOnce(LoadControlDevice):
    """Stops an event when its cancellation arrives, whatever effective time that has"""

    def _on_cancel(self, now: int, got: Received) -> Outcome:
        return super()._on_cancel(now, altered(got, effective_time=0))


class CancelIgnoresAudience(LoadControlDevice):
    """Obeys cancellations that are meant for another class or group"""

    def _on_cancel(self, now: int, got: Received) -> Outcome:
        return super()._on_cancel(
            now, altered(got, device_class=drlc.ALL_CLASSES, utility_enrollment_group=0)
        )


class SilentRefusals(LoadControlDevice):
    """Refuses a bad event or cancellation without reporting that"""

    def _report(self, now: int, event_id: int, status: EventStatus, event: Event | None) -> None:
        if status < EventStatus.CANCEL_REFUSED:
            super()._report(now, event_id, status, event)


class ForgetsOptOut(LoadControlDevice):
    """Reports every event that ends as completed, whatever the customer chose"""

    def _report(self, now: int, event_id: int, status: EventStatus, event: Event | None) -> None:
        partial = EventStatus.COMPLETED_OPTED_OUT <= status <= EventStatus.COMPLETED_NO_PART
        super()._report(now, event_id, EventStatus.COMPLETED if partial else status, event)


class TruncatesIds(LoadControlDevice):
    """Loses the highest bit of an event's id"""

    def _on_event(self, now: int, got: Received) -> Outcome:
        return super()._on_event(now, altered(got, issuer_event_id=got.body.issuer_event_id & 0x7FFFFFFF))


class SupersedesNeighbours(LoadControlDevice):
    """Takes an event that starts as another ends to overlap it"""

    def _on_event(self, now: int, got: Received) -> Outcome:
        start = got.body.start_time
        touches = any(event.end == start_of(start, now) for event in self.events.held)
        return super()._on_event(now, altered(got, start_time=start - 1) if start and touches else got)


class SupersedesEarly(LoadControlDevice):
    """Drops a running event as soon as one that overlaps it arrives"""

    def _on_event(self, now: int, got: Received) -> Outcome:
        running = self.events.obeyed()
        if (
            running
            and running.command.issuer_event_id != got.body.issuer_event_id
            and self.events.matches(got.body)
            and running.overlaps(Event(got.body, now))
        ):
            self.events.choose(now, running, Cause.SUPERSEDE)
        return super()._on_event(now, got)


class OffsetsAddUp(Thermostat):
    """Applies an offset to the set point that an earlier event left"""

    def _on_event(self, now: int, got: Received) -> Outcome:
        earlier = self.events.obeyed()
        offsets = (earlier.command.cooling_offset if earlier else drlc.NO_OFFSET, got.body.cooling_offset)
        if drlc.NO_OFFSET not in offsets:
            got = altered(got, cooling_offset=min(sum(offsets), drlc.NO_OFFSET - 1))
        return super()._on_event(now, got)


class SignedOffset(Thermostat):
    """Reads an offset as a signed byte, and so ignores one of 12.8 C or more"""

    def _on_event(self, now: int, got: Received) -> Outcome:
        offsets = {key: getattr(got.body, key) for key in ("cooling_offset", "heating_offset")}
        return super()._on_event(
            now, altered(got, **{key: 0 for key, value in offsets.items() if 0x80 <= value < 0xFF})
        )


class ShedsWithoutDutyCycle(Switch):
    """Turns its load off for an event that has no duty cycle"""

    def _on_share(self, command: drlc.LoadControlEvent) -> float:
        return 0.0 if command.duty_cycle == drlc.NO_DUTY_CYCLE else super()._on_share(command)


class IgnoresReads(LoadControlDevice):
    """Does not answer Read Attributes"""

    def _on_read(self, now: int, got: Received) -> Outcome:
        return []
