"""Storing, restoring and evicting what belongs to no service: the dispatches, the status log and the homes.

A restart takes the world from its checkpoint. Where that cannot be used, as after an upgrade, the homes go through a
power cycle. The meters' registers and the homes' memories then come back from the records, the ESIs are given their
requests again, and the devices ask for their events. The houses settle afresh.
"""

import json
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from devices.sep import drlc
from devices.sep.command import end_of, start_of
from testbed.ami.codes import Category
from testbed.ami.dispatch import Dispatch, pack_homes, unpack_homes
from testbed.ami.indices import Indices
from testbed.ami.provisioning import ProvisioningJob
from testbed.ami.request_index import DISCONNECT
from testbed.ami.retention import Row, Snapshot, StoredState
from testbed.ami.status_log import DeliveryStatus, Rows, archived_rows
from testbed.engine.checkpoint import Checkpoints
from testbed.engine.context import ServiceContext
from testbed.engine.faults import ServiceFault
from testbed.world import home_snapshot
from testbed.world.fleet import Outage
from testbed.world.metering import LOAD_SECONDS

ROWS_PER_HOME = 40
"""At least so many rows of the log are held, so that the console follows a whole fleet's latest events from memory."""
_REPORTING_SECONDS = 600

_to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def _quiet_from(dispatch: Dispatch) -> int:
    """Return when a dispatch's devices will have said all that they have to, unless they are cut off."""
    command, end = dispatch.command, dispatch.time
    if isinstance(command, drlc.LoadControlEvent):
        end = max(end, end_of(start_of(command.start_time, end), command.duration_minutes))
        end += 60 * drlc.MAX_RANDOM_MINUTES if command.event_control else 0
    return end + _REPORTING_SECONDS


def _keys(log: Rows, *codes: DeliveryStatus) -> Indices:
    chosen = log[np.isin(log["code"], codes)]
    return np.asarray(chosen["request"].astype(np.intp) << 32 | chosen["home"])


class WorldStorage:
    """Gives the world and the shared records the `snapshot`, `restore` and `evict` that each service has."""

    def __init__(self, context: ServiceContext, checkpoints: Checkpoints) -> None:
        self._context = context
        self._checkpoints = checkpoints
        self._world = checkpoints.state.world
        self._monitor = checkpoints.state.monitor
        self._stored_minute = 0
        self._stored_sums = 0, 0
        self._still_reporting: defaultdict[int, list[int]] = defaultdict(list)
        """The evicted dispatches whose statuses are still to come, by the period in which those end."""

    def snapshot(self, into: Snapshot) -> None:
        context, world = self._context, self._world
        into.settings["clock"], into.settings["batches_run"] = self._checkpoints.state.position()
        into.add("world_calls", [(calls,) for calls in self._checkpoints.take_calls()])
        into.settings["injections"] = [fault._asdict() for fault in context.faults.active]
        into.settings["faults_added"] = context.faults.added
        inputs = [one for _, one in context.inputs.take_new()]
        into.add("orders", [context.request_index.row(one) for one in inputs if isinstance(one, Dispatch)])
        into.add("outages", [self._outage_row(one) for one in inputs if isinstance(one, Outage)])
        context.status_log.snapshot(into)
        if world.touched or world.houses.time != self._stored_minute:
            homes = (world.homes[row] for row in world.touched)
            into.add("homes", [(home.index, _to_json(home_snapshot.snapshot(world, home))) for home in homes])
            into.add("registers", [(0, self._checkpoints.state.registers())])
            world.touched.clear()
            self._stored_minute = world.houses.time
        if (
            world.interval_sums
            and (mark := (context.now // LOAD_SECONDS, world.houses.time)) != self._stored_sums
        ):
            into.put("tallies", json.dumps(world.interval_sums.snapshot()).encode())
            self._stored_sums = mark

    def _outage_row(self, outage: Outage) -> Row:
        time, end, homes, kind, rate, event = outage
        cuts = reversed(self._context.request_index.disconnections)
        id_ = next(one.id for one in cuts if one.number == event) if event else None
        given = None if id_ == f"{DISCONNECT}{event}" else id_
        return time, end, pack_homes(homes), kind, rate, event, json.dumps(given)

    def restore(self, stored: StoredState) -> None:
        context, unpack = self._context, lru_cache(64)(unpack_homes)
        context.faults.active = [ServiceFault(**fields) for fields in stored.settings["injections"]]
        context.faults.added = stored.settings.get("faults_added", 0)
        for row in stored.rows("orders"):
            dispatch = Dispatch.from_row(row, unpack)
            context.dispatches.record(dispatch)
            context.request_index.restore(dispatch, row)
            if not self._checkpoints.replaying:
                self._monitor.recall(dispatch)
        for time, _, homes, _, _, event, id_ in stored.rows("outages"):
            if event:
                context.request_index.enter_disconnection(json.loads(id_), None, time, len(unpack(homes)))
        for rows in archived_rows(context.archive):
            context.status_log.restore(rows)
            self._evict_log()

    def go_on(self) -> None:
        """Go on from a checkpoint and its replay. Real devices and firmware have to be attached again."""
        self._checkpoints.replaying = False
        self._context.act(self._world.detach_firmware)
        if link := self._world.radio:
            stored = self._context.archive.select("SELECT memory FROM homes WHERE home = ?", link.home.index)
            self._context.act(link.on_detached, json.loads(stored[0][0])["link"]["known"] if stored else [])

    def power_cycle(self, stored: StoredState, jobs: Iterable[ProvisioningJob]) -> None:
        """Put the homes through the power cycle, and send again what had not reached them."""
        context, world = self._context, self._world
        for _, registers in stored.rows("registers"):
            world.meters.restore(np.frombuffer(registers, "<i8"))
        world.meters.totals.evicted += context.now // LOAD_SECONDS - context.plan.start // LOAD_SECONDS
        if world.interval_sums:
            world.interval_sums.restore(json.loads(stored.values["tallies"]))
        in_transit = [*self._refill_esis(), *((job, job.homes) for job in jobs)]
        for index, memory in stored.rows("homes"):
            home_snapshot.restore(world, world.home(index), json.loads(memory))
        for time, end, homes, kind, rate, event, _ in stored.rows("outages"):
            # A gap that has just ended still takes the interval that is under way.
            if end > context.now - (LOAD_SECONDS if kind == "telemetry_gap" else 0):
                self._monitor.apply(outage := Outage(time, end, unpack_homes(homes), kind, rate, event))
                world.apply(outage)
        tenancies = {home: tenancy for _, home, tenancy in context.move_outs}

        def place(work: Dispatch | ProvisioningJob) -> tuple[bool, int, int]:
            """A former customer's devices leave before anything that was sent to the next customer arrives."""
            tenancy = tenancies.get(work.homes.item()) if isinstance(work, ProvisioningJob) else None
            return not (tenancy and work.number <= tenancy.last_job), work.time, work.number

        for work, homes in sorted(in_transit, key=lambda pair: place(pair[0])):
            if isinstance(work, ProvisioningJob):
                context.provision(work)
            else:
                world.head_end.carry(work, homes)
        for home in world.homes:
            if home.powered:
                home.restart()
        context.catch_up()

    def _refill_esis(self) -> list[tuple[Dispatch | ProvisioningJob, Indices]]:
        """Submit to each ESI what had reached it, at the original times. Return the dispatches still in transit."""
        dispatches = self._context.dispatches
        among, waiting = dispatches.frozen(), np.empty(0, np.intp)
        for log in archived_rows(self._context.archive):
            arrived = log[log["code"] == DeliveryStatus.AT_ESI]
            theirs = among(np.unique(arrived["request"]).tolist())
            for time, home, number in arrived[["time", "home", "request"]].tolist():
                self._world.homes[home].esi.submit(time, theirs[number].command, number)
            waiting = np.concatenate([waiting, _keys(log, DeliveryStatus.ACCEPTED)])
            waiting = waiting[
                ~np.isin(waiting, _keys(log, DeliveryStatus.AT_ESI, DeliveryStatus.UNDELIVERABLE))
            ]
        waiting.sort()
        numbers, firsts = np.unique(waiting >> 32, return_index=True)
        groups = np.split(waiting & 0xFFFFFFFF, firsts[1:])
        return [(dispatches[number], homes) for number, homes in zip(numbers.tolist(), groups, strict=False)]

    def evict(self) -> None:
        context = self._context
        if context.dispatches.is_full:
            self._evict_dispatches()
        context.inputs.evict(0)
        if gaps := self._world.gaps:  # One that has just ended still takes the interval that is under way.
            gaps[:] = [gap for gap in gaps if gap.end > context.now - LOAD_SECONDS]
        if not context.plan.system_load:  # The load in each month's system peak is read from these totals.
            self._world.meters.evict()
        self._evict_log()

    def _evict_log(self) -> None:
        context = self._context
        context.status_log.evict(
            max(context.archive.limits.log_rows, ROWS_PER_HOME * context.plan.population.size)
        )

    def _evict_dispatches(self) -> None:
        context, head_end, impacts = self._context, self._world.head_end, self._monitor.impacts
        going = context.dispatches.evict()
        context.request_index.evict(going, events=len(impacts))
        for dispatch in going:
            if (
                dispatch.category in (Category.LCE, Category.CLE)
                and (quiet := _quiet_from(dispatch)) > context.now
            ):
                self._still_reporting[quiet // _REPORTING_SECONDS].append(dispatch.number)
                head_end.log.expect(dispatch.number)
        over = [period for period in self._still_reporting if period < context.now // _REPORTING_SECONDS]
        last = going[-1].number
        head_end.log.release(
            last, [number for period in over for number in self._still_reporting.pop(period)]
        )
