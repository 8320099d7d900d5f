"""Judging `expect_frame`: what crossed the link between a home's ESI and one of its devices."""

from collections.abc import Iterator
from datetime import tzinfo
from typing import NamedTuple

from devices.sep import zcl
from devices.sep.command import EPOCH
from testbed.errors import listing
from testbed.play.ledger import Id
from testbed.play.stage import Stage
from testbed.play.verdict import Verdict
from testbed.scenario import frames, steps, times
from testbed.scenario.step_values import STATUS_WORDS
from testbed.smt.codes import Category
from testbed.world import views
from testbed.world.estate import Record
from testbed.world.home import Home

STAMP_TOLERANCE_SECONDS = 60


class Sighting(NamedTuple):
    """A frame of the right command."""

    time: int
    before: bool
    """It came before the step."""
    flaw: str = ""
    """How it differs from the one that is expected."""
    has_id: bool = True
    """If not, its id is one that the ESI never gave out."""


def wire_ids(stage: Stage, id_: Id, category: str = Category.LCE) -> set[int | None]:
    """The ids that devices may know a request by."""
    entry = stage.ledger.latest(Category(category), id_)
    return {order.message_id for order in entry.orders} if entry else {id_} if isinstance(id_, int) else set()


def describe_frame(action: steps.ExpectFrame) -> str:
    terms = [f"cluster {action.cluster}"] if action.cluster else []
    terms += [f"id {action.id}"] if action.id is not None else []
    terms += [f"status {STATUS_WORDS[action.status]}"] if action.status else []
    terms += [f"{key} {value}" for key, value in (action.fields or {}).items()]
    terms += ["stamped with the right time"] if action.timely else []
    amount = {None: "", 0: "no "}.get(action.count, f"exactly {action.count} ")
    detail = f" ({', '.join(terms)})" if terms else ""
    when = f" in the last {action.last.total:,} s{' or' if action.within else ''}" if action.last else ""
    return f"the link of {action.home}'s {action.device} carries {amount}{action.command}{detail}{when}"


def _flaw(action: steps.ExpectFrame, body: object, time: int) -> str:
    if action.status and (status := getattr(body, "event_status", 0)) != action.status:
        return f"status {STATUS_WORDS.get(status, hex(status))}"
    for key, wanted in (action.fields or {}).items():
        value = getattr(body, key)
        text = value.decode(errors="replace") if isinstance(value, bytes) else None
        if (frames.number(wanted) != value) if text is None else (wanted != text):
            return f"{key} {value if text is None else text!r}"
    for key in frames.TIME_FIELDS if action.timely else ():
        if hasattr(body, key) and abs(error := getattr(body, key) + EPOCH - time) > STAMP_TOLERANCE_SECONDS:
            return f"a time stamp {abs(error):,} s {'ahead' if error > 0 else 'behind'}"
    return ""


class FrameQuestion(NamedTuple):
    """The expectation as it stood at its step. It is judged later, to be able to say that a frame came late."""

    action: steps.ExpectFrame
    time: int
    home: Home
    mac: int
    ids: set[int | None]
    zone: tzinfo
    heard: tuple[int, int]
    """How long the home's traffic and story were, which orders the frames and steps of one second."""

    @classmethod
    def asked(cls, stage: Stage, action: steps.ExpectFrame) -> "FrameQuestion":
        home = stage.world.home(stage.home_number(action.home))
        ids = set() if action.id is None else wire_ids(stage, action.id, frames.category_of(action.command))
        mac = views.installed(home, action.device).mac
        return cls(action, stage.now, home, mac, ids, stage.plan.zone, (len(home.traffic), len(home.story)))

    def judge(self, record: Record, now: int) -> Verdict:
        """It is asked like any `Question`, though frames are kept by the home and not in the record."""
        if not self.home.watched:
            return Verdict(False, "this home's frames are not being kept")
        action = self.action
        opens = self.time - action.last.total if action.last else 0
        closes = min(now, self.time + action.within.total) if action.within else -1
        sightings = list(self._sightings())
        right = [one for one in sightings if not one.flaw and one.time >= opens]
        counted = [one for one in right if one.before or one.time <= closes]
        before = sum(one.before for one in counted)
        passed = bool(counted) if action.count is None else before <= action.count <= len(counted)
        if counted:
            return Verdict(passed, f"{len(counted):,}, at {listing(map(self._clock, counted), most=5)}")
        if passed or not sightings:
            return Verdict(passed, "none")
        own = [one for one in sightings if one.has_id]
        nearest = [one for one in own if not one.flaw] or own or sightings
        return Verdict(passed, "none; there was " + listing(map(self._miss, nearest), most=5))

    def _clock(self, sighting: Sighting) -> str:
        return f"{times.local(sighting.time, self.zone):%H:%M:%S}"

    def _miss(self, sighting: Sighting) -> str:
        delay = sighting.time - self.time
        how = (
            f" with {sighting.flaw}"
            if sighting.flaw
            else f" ({abs(delay):,} s {'later' if delay >= 0 else 'earlier'})"
        )
        return f"one at {self._clock(sighting)}{how}"

    def _sightings(self) -> Iterator[Sighting]:
        action = self.action
        if milestone := frames.MILESTONES.get(action.command):
            for position, note in enumerate(self.home.story):
                if (note.mac, note.from_esi, note.kind) == (self.mac, True, milestone.name.lower()):
                    yield Sighting(note.time, position < self.heard[1])
            return
        kind = frames.SPECIFIC.get(action.command) or frames.GENERAL[action.command]
        issued: set[int] = set()
        for position, crossing in enumerate(self.home.traffic):
            cluster = crossing.frame[0]
            if crossing.mac != self.mac or frames.CLUSTERS.get(action.cluster or "", cluster) != cluster:
                continue
            try:
                body = zcl.decode(crossing.frame).body
            except zcl.FrameError:
                continue
            ids = frames.ids_in(body)
            issued.update(ids if crossing.from_esi else ())
            if type(body) not in (kind if isinstance(kind, tuple) else (kind,)):
                continue
            before, flaw = position < self.heard[0], _flaw(action, body, crossing.time)
            if action.id is None or ids & self.ids:
                yield Sighting(crossing.time, before, flaw)
            elif not flaw and ids - issued:
                yield Sighting(crossing.time, before, f"id {min(ids)}", has_id=False)
