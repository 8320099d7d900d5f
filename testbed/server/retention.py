"""Keeps a served testbed's memory level: old records leave it, for the state folder if there is one."""

from collections import defaultdict
from typing import TYPE_CHECKING, NamedTuple

from devices.sep import drlc
from devices.sep.command import end_of, start_of
from testbed.ami.codes import Category
from testbed.ami.dispatch import Dispatch
from testbed.ami.retention import Archive

if TYPE_CHECKING:
    from testbed.server.session import Session


class Held(NamedTuple):
    """How many of the latest records stay in memory."""

    requests: int
    log_rows: int
    changes: int
    """Of the provisioning history."""


WITH_STATE = Held(2000, 100_000, 2000)
WITHOUT_STATE = Held(200_000, 10_000_000, 200_000)
ROWS_PER_HOME = 40
"""At least so many are held, so that the console follows a whole fleet's latest events from memory."""
BATCH = 500
"""Records leave so many at a time, which keeps both the pauses and the cost of each record small."""

INPUTS = 1000
"""The console looks among these for the outages under way."""
_SHEETS = 32
_REPORTING_SECONDS = 600


def _quiet_from(dispatch: Dispatch) -> int:
    """When its devices will have said all that they have to, unless they are cut off."""
    command, end = dispatch.command, dispatch.time
    if isinstance(command, drlc.LoadControlEvent):
        end = max(end, end_of(start_of(command.start_time, end), command.duration_minutes))
        end += 60 * drlc.MAX_RANDOM_MINUTES if command.event_control else 0
    return end + _REPORTING_SECONDS


class Shelver:
    def __init__(self, session: "Session") -> None:
        self._session = session
        self._archive = Archive()
        self._lively: defaultdict[int, list[int]] = defaultdict(list)
        """The requests that have left while statuses are still to come, by the period in which those end."""

    def use(self, archive: Archive) -> None:
        simulation = self._session.simulation
        self._archive = simulation.smt.messaging.dispatches.archive = (
            simulation.world.head_end.log.archive
        ) = archive
        simulation.smt.enrolment.archive = simulation.request_index.archive = (
            simulation.portal.book.archive
        ) = archive

    def shelve(self) -> None:
        """With a state folder, call it only when all that has happened is stored."""
        session, simulation, keeps = self._session, self._session.simulation, self._archive.keeps
        held, log = WITH_STATE if keeps else WITHOUT_STATE, simulation.world.head_end.log
        if len(simulation.smt.messaging.dispatches) >= held.requests + BATCH:
            self._shelve_dispatches(held.requests)
        if len(simulation.smt.enrolment.history) >= held.changes + BATCH:
            simulation.smt.enrolment.evict(held.changes)
        if len(simulation.portal.book.records) >= BATCH:
            simulation.portal.book.evict(held.changes, simulation.now)
        if len(simulation.inputs) >= INPUTS + BATCH:
            simulation.inputs.evict(INPUTS)
        if len(session.recording.takes) >= BATCH and (keeps or not session.recording.complete):
            session.recording.takes.evict(0)
        if (
            len((totals := simulation.world.meters.totals).net) >= BATCH
        ):  # only a run's files are made of these
            del totals.net[:], totals.hvac[:], totals.indoor[:]
        for service in (session.markets.dr, session.markets.emtr) if keeps and session.markets else ():
            if service and len(service.book.sheets) > _SHEETS and not service.book.changed:
                service.book.sheets.evict()
        log.evict(max(held.log_rows, ROWS_PER_HOME * session.plan.population.size))

    def _shelve_dispatches(self, keep: int) -> None:
        session, simulation = self._session, self._session.simulation
        world, log = simulation.world, simulation.world.head_end.log
        if session.markets and session.markets.dr:
            session.markets.dr.dispatches.settle()
        going = simulation.smt.messaging.dispatches.evict(keep)
        simulation.request_index.evict(going, events=len(world.impacts))
        for dispatch in going:
            if (
                dispatch.category in (Category.LCE, Category.CLE)
                and (quiet := _quiet_from(dispatch)) > simulation.now
            ):
                self._lively[quiet // _REPORTING_SECONDS].append(dispatch.number)
                log.expect(dispatch.number)
        over = [period for period in self._lively if period < simulation.now // _REPORTING_SECONDS]
        log.release(going[-1].number, [number for period in over for number in self._lively.pop(period)])
        obeyed, last = world.head_end.obeyed, going[-1].number
        world.head_end.obeyed = {number for number in obeyed if number > last or number in world.impacts}
