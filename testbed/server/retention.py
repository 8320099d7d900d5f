"""Keeps a served testbed's memory level: old records leave it, for the state folder if there is one."""

from collections import defaultdict
from typing import TYPE_CHECKING, NamedTuple

from devices.sep import drlc
from devices.sep.command import end_of, start_of
from testbed.ami.codes import Category
from testbed.ami.dispatch import Order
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

HAPPENINGS = 1000
"""The console looks among these for the outages under way."""
_SHEETS = 32
_REPORTING_SECONDS = 600


def _quiet_from(order: Order) -> int:
    """When its devices will have said all that they have to, unless they are cut off."""
    command, end = order.command, order.time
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
        stage = self._session.stage
        self._archive = stage.smt.messaging.orders.archive = stage.world.head_end.log.archive = archive
        stage.smt.enrolment.archive = stage.ledger.archive = stage.portal.book.archive = archive

    def shelve(self) -> None:
        """With a state folder, call it only when all that has happened is stored."""
        session, stage, keeps = self._session, self._session.stage, self._archive.keeps
        held, log = WITH_STATE if keeps else WITHOUT_STATE, stage.world.head_end.log
        if len(stage.smt.messaging.orders) >= held.requests + BATCH:
            self._shelve_orders(held.requests)
        if len(stage.smt.enrolment.history) >= held.changes + BATCH:
            stage.smt.enrolment.let_go(held.changes)
        if len(stage.portal.book.records) >= BATCH:
            stage.portal.book.let_go(held.changes, stage.now)
        if len(stage.happenings) >= HAPPENINGS + BATCH:
            stage.happenings.let_go(HAPPENINGS)
        if len(session.recording.takes) >= BATCH and (keeps or not session.recording.complete):
            session.recording.takes.let_go(0)
        if len((totals := stage.world.meters.totals).net) >= BATCH:  # only a run's files are made of these
            del totals.net[:], totals.hvac[:], totals.indoor[:]
        for service in (session.markets.dr, session.markets.emtr) if keeps and session.markets else ():
            if service and len(service.book.sheets) > _SHEETS and not service.book.changed:
                service.book.sheets.let_go()
        log.let_go(max(held.log_rows, ROWS_PER_HOME * session.plan.census.size))

    def _shelve_orders(self, keep: int) -> None:
        session, stage = self._session, self._session.stage
        world, log = stage.world, stage.world.head_end.log
        if session.markets and session.markets.dr:
            session.markets.dr.dispatches.settle()
        going = stage.smt.messaging.orders.let_go(keep)
        stage.ledger.let_go(going, events=len(world.impacts))
        for order in going:
            if order.category in (Category.LCE, Category.CLE) and (quiet := _quiet_from(order)) > stage.now:
                self._lively[quiet // _REPORTING_SECONDS].append(order.number)
                log.expect(order.number)
        over = [period for period in self._lively if period < stage.now // _REPORTING_SECONDS]
        log.release(going[-1].number, [number for period in over for number in self._lively.pop(period)])
        obeyed, last = world.head_end.obeyed, going[-1].number
        world.head_end.obeyed = {number for number in obeyed if number > last or number in world.impacts}
