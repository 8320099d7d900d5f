"""A request's way to the meters, the devices and the load, in words."""

from typing import NamedTuple

from devices.esi import CONFIRMED
from devices.house.units import ACTUAL, NO_EVENT
from devices.sep import drlc
from devices.sep.command import start_of
from devices.sep.drlc import EventStatus
from testbed.ami.codes import Category
from testbed.errors import counted
from testbed.mv.events import MeasuredEvent
from testbed.reports.event_views import COUNTS
from testbed.reports.formatting import amount, number
from testbed.server.pages.shell import time_of_day
from testbed.server.session import Session
from testbed.web.console.progress import (
    Holdings,
    RequestProgress,
    RequestState,
    cancelled_devices,
    holdings_of,
    state_of,
)

_CANCELS = (Category.CLE, Category.CAL, Category.CSM)
_CUT_SHORT = (RequestState.CANCELLED, RequestState.SUPERSEDED)
_REFUSALS = (EventStatus.CANCEL_REFUSED, EventStatus.CANCEL_BAD_TIME, EventStatus.CANCEL_UNKNOWN_EVENT)


class Hop(NamedTuple):
    """One link of the chain."""

    look: str
    """Classes of the stylesheet: `busy`, `done`, `failed` or none."""
    value: str
    note: str = ""


class Chain:
    """How a request stands at the meters, at the devices and in the load, at this moment."""

    def __init__(self, session: Session, progress: RequestProgress) -> None:
        self._session = session
        self._progress = progress
        self._category = progress.dispatch.category
        self._held = (
            holdings_of(session, progress) if self._category in (Category.STM, Category.PRM) else None
        )
        self.state = None if self._category in _CANCELS else state_of(session, progress, self._held)
        """How the request stands as a whole. A cancel has no such state."""

    @property
    def cancel_step(self) -> str | None:
        """The step that would cancel the request, while there is something to cancel."""
        steps = {Category.LCE: "cancel_load_control", Category.STM: "cancel_message"}
        return steps.get(self._category) if self.state is RequestState.STANDING else None

    def _at(self, time: int) -> str:
        return time_of_day(time, self._session.now, self._session.plan.zone)

    def meters(self) -> Hop:
        progress = self._progress
        value = f"{progress.reached:,} of {progress.homes:,}"
        if progress.unreachable:
            return Hop("failed", value, f"{progress.unreachable:,} unreachable")
        return Hop("busy", value, "Reached so far") if progress.in_transit else Hop("done", value, "Reached")

    def devices(self) -> Hop:
        progress = self._progress
        if not progress.reached:
            waits = Hop("", "Waiting", "It has reached no meter yet")
            return waits if progress.in_transit else Hop("failed", "Not delivered", "It reached no meter")
        if self._category is Category.LCE:
            return self._event_at_devices()
        if self._category is Category.CSM:
            return Hop("done", "Withdrawn", "Screens send no status for it")
        return self._cancel_at_devices() if self._held is None else self._at_screens(self._held)

    def _event_at_devices(self) -> Hop:
        progress = self._progress
        counts = {**progress.counts, "took_part": progress.event.impact.devices if progress.event else 0}
        first = ["cancelled"] if self.state in _CUT_SHORT else []
        said = {
            key: f"{counts[key]:,} {COUNTS[key].lower()}"
            for key in (*first, "took_part", "opted_out", "completed", "cancelled", "rejected", "received")
            if counts.get(key)
        }
        if progress.back_in:
            said["opted_out"] += f" ({progress.back_in:,} back in)"
        if not said:
            return Hop("", "None has reported", "Only a joined device of its classes and group does")
        value, *rest = said.values()
        return Hop("done", value, ", ".join(rest))

    def _cancel_at_devices(self) -> Hop:
        progress, command = self._progress, self._progress.dispatch.command
        refused = f"{count:,} rejected it" if (count := progress.reporters(*_REFUSALS)) else ""
        if cancelled := cancelled_devices(self._session, progress):
            return Hop("done", f"{cancelled:,} cancelled", refused)
        if refused:
            return Hop("failed", refused, "They hold no such event, or it ends sooner")
        if isinstance(command, drlc.CancelLoadControlEvent):
            effective = start_of(command.effective_time, progress.dispatch.time)
            if effective > self._session.now:
                return Hop("", "Not yet", f"It takes effect at {self._at(effective)}")
        return Hop("", "None has reported", "Only a device that drops an event does")

    def _at_screens(self, held: Holdings) -> Hop:
        progress = self._progress
        confirmed = f"{count:,} confirmed" if (count := progress.reporters(CONFIRMED)) else ""
        if held.screens:
            return Hop(
                "done",
                "Passed on",
                ", ".join(filter(None, (f"To {counted(held.screens, 'device')}", confirmed))),
            )
        if held.waiting:
            return Hop(
                "", "Held at the meters", f"Until it starts at {self._at(progress.dispatch.period()[0])}"
            )
        if held.in_force:
            return Hop("", "No device takes it", "None with a screen has joined these meters")
        return Hop("", self.state or "None has it", confirmed)

    def load(self) -> Hop:
        if event := self._progress.event:
            return self._shed(event)
        kw = self._session.trace.minutes[-1].fleet_w / 1000
        return Hop("", amount(kw[ACTUAL], "kW"), f"All homes; {number(kw[NO_EVENT])} with no event")

    def _shed(self, event: MeasuredEvent) -> Hop:
        now = self._session.now
        if event.missed_start and event.end == event.start:
            return Hop("", "Not kept", "It ended before the restart")
        if event.took_effect(now):
            span = (
                "since the restart"
                if event.missed_start
                else "so far"
                if now < event.end
                else "over the event"
            )
            return Hop(
                "done shed", f"{amount(event.mean_shed_kw(now) or 0.0, 'kW')} shed", f"The mean {span}"
            )
        if self.state in _CUT_SHORT:
            return Hop("", str(self.state), "Before any device took part")
        if self.state in (RequestState.OVER, RequestState.UNDELIVERED):
            return Hop("", "No effect", "No device took part")
        if now >= event.start:
            return Hop("", "Not yet", "No device has taken part so far")
        where = ", where it is not cancelled" if event.devices["cancelled"] or self.state else ""
        return Hop("", "Not yet", f"It starts at {self._at(event.start)}{where}")
