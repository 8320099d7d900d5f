"""Records that have left a server's memory: with a state folder nobody can tell, and without one the newest stay."""

import asyncio
import random
import weakref
from contextlib import closing
from datetime import date
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks import traffic
from devices.air.capture import FILE_HEADER
from testbed.ami import dispatch_log, status_log
from testbed.ami.retention import Archive, MemoryLimits, Snapshot
from testbed.engine import storage
from testbed.scenario.loader import load
from testbed.server import recording
from testbed.server.frame_history import LOOSE, OldFrames
from testbed.server.pacing import Testbed as Served
from testbed.server.store import state_store
from testbed.server.store.folder import StateFolder
from testbed.server.store.state_store import StateStore
from testbed.services.isone_dr.service import DemandResources
from testbed.services.isone_dr.store import CORRECTED
from testbed.services.markets import sheets
from testbed.services.pjm_emtr.service import MeterAccounts
from testbed.services.pjm_emtr.store import UPLOADED
from testbed.services.smt import enrolment, log_download
from testbed.services.smt.portal import records
from testbed.services.smt.service import SmtService
from testbed.web.console.progress import progress_of
from testbed.world.links import FrameRecord
from tests.services.smt.lab import ELM, OAK, SPARE, cancel, deprovision, event, message, provision, table
from tests.services.smt.portal.support import KEYS, SCENARIO, TODAY, PortalLab
from tests.support import write_scenario

MARKETS = (
    "markets: {users: [{name: u, roles: {A: DDE Read Write}}], dr: {assets: [{id: 1, homes: oak, dde: A}]}}\n"
)
FEW = MemoryLimits(3, 20, 2)


class Lab(PortalLab):
    def __init__(self, folder, state=None):
        self.plan, self.state, self.keeper = load(write_scenario(folder, SCENARIO + MARKETS)), state, None
        self.restart()

    def restart(self):
        self.close()
        if self.state:
            self.keeper = StateStore(StateFolder(self.state))
        self.served = Served(self.plan, self.keeper, 0)
        self.session, self.smt = self.served.session, self.served.session.simulation.service(SmtService).api

    def close(self):
        if self.keeper:
            self.keeper.close()

    def advance(self, seconds):
        super().advance(seconds)
        self.served.save()

    def log(self, parts=None):
        parts = parts or self.session.simulation.status_log.parts()
        return table(b"".join(log_download.chunks(self.smt, parts, self.plan.zone)))

    def holds(self, **typed):
        return self.session.judge(self.session.checked(typed), typed, self.session.now)


@pytest.fixture
def little_memory(monkeypatch):
    def shrink(archive=state_store.StoredArchive, limits=FEW):
        monkeypatch.setattr(archive, "limits", limits)
        monkeypatch.setattr(storage, "ROWS_PER_HOME", 0)
        for module in (dispatch_log, enrolment, recording, records, state_store):
            monkeypatch.setattr(module, "BATCH", 2)
        for module in (status_log, log_download):
            monkeypatch.setattr(module, "SPAN_ROWS", 8)

    return shrink


def busy_day(lab):
    """Gives all that can be seen of it."""
    draw, seen = random.Random(1), []
    lab.step(load_control={"id": "first", "duration": "3h", "cooling_offset": "2C", "to": "elm"})
    lab.accept(message(MessageID=5, DurationTime=1440, MCConfirmation=1))
    other = lab.accept(message(by="retail", group="2223334441000", StartTime="2023-08-03T12:00:00"), 0).id
    lab.accept(message(by="retail", MessageID=2, StartTime="2023-08-03T12:00:00"), 0)
    lab.does("add", 400, home="oak", label="Hall", **KEYS)
    lab.step(fault={"kind": "backhaul_outage", "to": "elm", "duration": "5h"})
    for number in range(10, 40):
        sent = lab.accept(
            event(EventID=number, DurationTime=draw.choice((1, 30))), draw.choice((0, 40, 1200))
        )
        if draw.random() < 0.3:
            lab.accept(cancel(LCRequestID=sent.id, EventID=number), 0)
        seen.append(lab.send(draw.choice((provision(), deprovision(DeviceMACAddr=SPARE)))).said)
        if number == 20:
            seen.append(lab.history())
            lab.restart()
    lab.advance(6 * 3600)  # elm is back, with statuses of hours ago
    lab.step(press={"home": "oak", "device": "display", "button": "confirm"})
    lab.advance(60)
    lab.restart()
    first = lab.smt.messaging.dispatches[1]
    seen += [
        lab.send(text).said
        for text in (
            event(EventID=10),
            cancel(to=[ELM], LCRequestID=1, EventID=first.message_id),
            cancel(LCRequestID="?", EventID=11),
            cancel(LCRequestID=2, EventID=5),
        )
    ]
    seen += [lab.step(cancel_load_control={"id": id_}) for id_ in ("first", 12)]
    seen += [
        lab.holds(expect_log={"id": id_, "status": code}) for id_, code in (("first", "COM"), (5, "CON"))
    ]
    assert all(verdict.passed for verdict in seen[-2:])
    lab.does("report", 100, by="acme", date=TODAY)
    (report,) = lab.portal.reports.published(lab.session.now)
    lab.does("report", 100, by="retail", date=TODAY, duns="2223334441000")
    log, (by_duns, _) = lab.session.simulation.status_log, lab.portal.reports.published(lab.session.now)
    filtered = lab.log(log.matching({"request": [int(other)]}))
    assert [] != filtered == lab.log(lab.portal.reports.rows(by_duns, log.parts()))
    assert filtered == [row for row in lab.log() if row["RequestID"] == other]
    progress = progress_of(lab.session, first)
    return {
        "answers": seen,
        "log": lab.log(),
        "report": lab.log(lab.portal.reports.rows(report, lab.session.simulation.status_log.parts())),
        "history": (lab.history(), lab.listing(), lab.portal.records.remark(1)),
        "progress": (progress.counts, progress.statuses, progress.rows[["time", "code", "before"]].tolist()),
        "dispatches": [
            (one.start, one.end, one.instructed)
            for one in lab.session.simulation.service(DemandResources).dispatches.of(1)
        ],
        "recording": lab.session.recording.frozen().scenario(lab.plan, lab.session.now),
    }


def test_with_a_state_folder_everything_stays_answerable(tmp_path, little_memory):
    with closing(Lab(tmp_path, tmp_path / "whole")) as lab:
        whole = busy_day(lab)
        assert lab.smt.messaging.dispatches.last_gone == 0
    little_memory()
    with closing(Lab(tmp_path, tmp_path / "shelved")) as lab:
        assert busy_day(lab) == whole
        simulation = lab.session.simulation
        held = (
            lab.smt.messaging.dispatches,
            simulation.request_index.entries,
            lab.smt.enrolment.history,
            simulation.inputs,
        )
        assert max(map(len, held)) < 5
        assert ("LCE", "first") not in simulation.request_index.words
        assert len(simulation.status_log.rows()) < 28 < len(whole["log"]) // 5
    assert "has been used in the last 24 hours" in str(whole["answers"])


def test_the_markets_values_are_read_back_and_can_be_changed(tmp_path, monkeypatch):
    (tmp_path / "s.yaml").write_text(traffic.scenario(homes=5, history="2d", named=1))
    plan, seen = load(tmp_path / "s.yaml"), []
    days = [date(2023, 7, day) for day in range(15, 21)]
    for held in (1000, 0):
        monkeypatch.setattr(sheets, "MOST_HELD", held)
        with closing(StateStore(StateFolder(tmp_path / str(held)))) as keeper:
            served = Served(plan, keeper, 0)
            dr, emtr = (
                served.session.simulation.service(DemandResources).store,
                served.session.simulation.service(MeterAccounts).store,
            )
            for hour in range(0, 18, 3):  # each adds to sheets that have left, and goes past midnight
                time = plan.start + hour * 3600
                served.skip_to(time)
                emtr.write(UPLOADED, 1307, {time - 7200: Decimal("-1.25")})
                dr.write(CORRECTED, np.array([1]), np.array([time - 600]), np.array([[hour, 0, 1, 0]]))
                served.save()
            seen.append(([dr.read(1, day).tolist() for day in days], emtr.values(1307, days)))
            assert bool(dr.sheets) == bool(emtr.sheets) == bool(held)
    assert seen[0] == seen[1]
    assert (len(seen[0][1]), list(seen[0][1].values()).count(Decimal("-1.25"))) == (16, 6)


def packed_home(kept):
    """Three frames a second, packed a hundred at a time."""
    home, old = SimpleNamespace(index=0, traffic=[], join_log=[]), OldFrames()
    frames = [FrameRecord(n // 3, 7, n % 2 == 0, (0x0701, n.to_bytes(2, "big"))) for n in range(3000)]
    for first in range(0, 3000, 100):
        home.traffic += frames[first : first + 100]
        old.pack(home, kept)
    assert len(home.traffic) < 2 * LOOSE
    return home, old, frames


def test_packed_frames_come_back_in_order_and_the_oldest_go():
    home, old, frames = packed_home(1000)
    old.unpack(home)
    assert 1000 <= len(home.traffic) < 1000 + 8 * LOOSE
    assert home.traffic == frames[-len(home.traffic) :]


def test_only_the_packs_from_a_time_on_are_opened():
    home, old, frames = packed_home(3000)
    for since in range(999, 0, -1):
        old.unpack(home, since)
        wanted = frames[3 * since :]
        assert home.traffic[-len(wanted) :] == wanted
        assert len(home.traffic) <= len(wanted) + 8 * LOOSE


def test_expect_frame_finds_a_packed_frame(tmp_path):
    lab = PortalLab(tmp_path)
    for number in range(60):
        lab.accept(event(EventID=number, DurationTime=1), 120)
    assert len(lab.session.simulation.home(0).traffic) < 2 * LOOSE
    asked = {"home": "oak", "device": "thermostat", "command": "load-control-event", "id": 0}
    typed = {"expect_frame": asked}
    assert lab.session.judge(lab.session.checked(typed), typed, lab.session.now).passed


def test_a_reset_frees_the_old_session(tmp_path):
    served = Lab(tmp_path).served
    old = weakref.ref(served.session.simulation._world)
    asyncio.run(served.reset())
    assert old() is None


def test_a_repeated_status_is_logged_once_after_its_rows_have_left():
    class Folder(Archive):
        keeps = True

        def select(self, query, first, last, *requests):
            return stored[first:last]

    book, snapshot = status_log.MessageLog(Folder()), Snapshot()
    for mac in range(1, status_log.SPAN_ROWS + 1):
        book.add_device(10, 0, 7, mac, status_log.EventStatus.RECEIVED, 10)
    book.snapshot(snapshot)
    stored = [row for _, rows in snapshot.rows for row in rows]
    book.evict(0)
    book.release(7, [])
    for code in (status_log.EventStatus.RECEIVED, status_log.EventStatus.STARTED):
        book.add_device(20, 0, 7, 1, code, 20)
    assert book.rows()[["code", "before"]].tolist() == [(2, status_log.bits_of([1]))]


def test_without_one_the_oldest_are_forgotten(tmp_path, little_memory):
    little_memory(Archive, FEW._replace(log_rows=100))
    lab = Lab(tmp_path)
    lab.accept(provision(), 400)
    for number in range(20):
        last = lab.accept(event(EventID=number, DurationTime=1), 200)
        lab.accept(provision(at=ELM, DeviceMACAddr="02A0B0C000000006"), 400)
        lab.accept(deprovision(at=ELM, DeviceMACAddr="02A0B0C000000006"))
    assert {row["MessageID"] for row in lab.log()} == {"16", "17", "18", "19"}
    assert "is not the RequestID" in lab.send(cancel(LCRequestID=2, EventID=0)).said
    assert lab.send(cancel(to=[OAK], LCRequestID=last.id, EventID=19)).status == "ACK"
    assert (SPARE, "Device Added") in lab.slots()
    assert len(lab.smt.enrolment.history) < 4


def test_a_recording_past_its_limit_is_dropped_and_stays_refused(tmp_path, little_memory, monkeypatch):
    little_memory()
    monkeypatch.setattr(recording, "MAX_STEPS", 3)
    lab = Lab(tmp_path)
    for number in range(3):
        lab.accept(event(EventID=number))
    assert lab.session.recording.frozen().scenario(lab.plan, lab.session.now).count("soap:") == 3
    lab.accept(event(EventID=3))
    with pytest.raises(recording.TooLong, match="limit of 3 steps"):
        lab.session.recording.frozen().scenario(lab.plan, lab.session.now)
    assert lab.session.recording.steps == []


def test_a_server_keeps_no_key_or_frame_for_a_capture(tmp_path):
    lab = Lab(tmp_path)
    lab.accept(provision(), 400)
    assert (SPARE, "Device Added") in lab.slots()
    assert (lab.session.simulation.air_keys()["link"], lab.session.simulation.capture()) == ([], FILE_HEADER)
