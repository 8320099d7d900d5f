"""The device classes of an event whose step names none."""

from collections.abc import Iterable

from devices.catalog import CATALOG
from devices.sep import drlc
from devices.sep.command import start_of
from devices.thermostat import invites_precooling
from testbed.ami.request_index import RequestEntry
from testbed.scenario import bench, steps
from testbed.scenario.model import Device
from testbed.scenario.population import Cohort


def default_classes(event: drlc.LoadControlEvent, cohorts: list[Cohort], *, thermostats_free: bool) -> int:
    """Return the classes in which the event asks something of a device of these cohorts.

    A thermostat that pre-cools is told of other events too, if it is free then. An event that asks nothing of any
    device goes to the classes that no device has, so that it supersedes nothing. Every class is sent an event that
    makes no request at all, or one for a device that is not ours, whose class only its maker knows.
    """
    if not any(row.is_asked_by(event) for row in CATALOG.values()):
        return drlc.ALL_CLASSES
    present = asked = 0
    for cohort in cohorts:
        for kind, load, settings in cohort.device_kinds():
            if isinstance(settings, Device) and _is_foreign(cohort, settings):
                return drlc.ALL_CLASSES
            row = CATALOG[kind]
            if controlled := load or row.own_load:
                own = drlc.CLASS_NAMES[controlled.class_name]
                cools_ahead = "precool" in row.settings and settings.precool and invites_precooling(event)
                present |= own
                asked |= own if row.is_asked_by(event) or (cools_ahead and thermostats_free) else 0
    return asked or drlc.ALL_CLASSES & ~present


def _is_foreign(cohort: Cohort, device: Device) -> bool:
    return device.link != "simulated" or (cohort.part.name, device.called) == (bench.HOME, bench.DEVICE)


def requests_of(step: steps.LoadControl) -> drlc.LoadControlEvent:
    """Build an event that makes the same kinds of request as a step, whatever their amounts."""
    amounts = {
        "cooling_offset": step.cooling_offset,
        "heating_offset": step.heating_offset,
        "cooling_set_point": step.cooling_setpoint,
        "heating_set_point": step.heating_setpoint,
        "average_load_adjustment": step.load_adjust,
        "duty_cycle": step.duty_cycle,
    }
    given = {name: round(amount) for name, amount in amounts.items() if amount is not None}
    return drlc.LoadControlEvent.of(issuer_event_id=0, device_class=0, duration_minutes=0, **given)


def thermostats_are_free(events: Iterable[RequestEntry], start: int, end: int) -> bool:
    """Return whether none of the events is for thermostats at any time from `start` to `end`."""
    for entry in events:
        sent = entry.dispatches[0]
        event = sent.command
        assert isinstance(event, drlc.LoadControlEvent)
        begins = start_of(event.start_time, sent.time)
        overlaps = begins < end and start < begins + 60 * event.duration_minutes
        if overlaps and event.device_class & drlc.DeviceClass.HVAC:
            return False
    return True
