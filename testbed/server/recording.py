"""All that has had an effect on a live testbed, as a scenario that `testbed run` replays to the same message log.

Requests that ended in a fault changed nothing and are left out, and so are the faults at the service that
caused some of them. A replay could not refuse them again, as it checks no signatures.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from testbed.ami.retention import BATCH, AppendLog, Archive, Snapshot, StoredState
from testbed.engine.steps import Call, Exchange
from testbed.errors import InputError
from testbed.inputs.prices import read_prices
from testbed.inputs.weather import read_weather
from testbed.scenario import document, steps
from testbed.scenario.document import beside
from testbed.scenario.loader import Plan
from testbed.scenario.model import MAX_DAYS
from testbed.scenario.part import Part
from testbed.scenario.timeline import MAX_STEPS
from testbed.scenario.times import iso
from testbed.scenario.units import as_text, identifier
from testbed.scenario.writing import as_yaml, for_replay
from testbed.soap.masking import mask_body

MAX_BYTES = document.MAX_BYTES // 2

_POWER_CYCLED = "The homes went through a power cycle at a restart, so a replay's load and sheds will differ."
_LACKING = "Release 0.2.0 did not record the DR MUI submissions and eMTR uploads that it was sent."

Typed = dict[str, Any]
"""A step as it is written in a scenario."""


class RecordedStep(NamedTuple):
    time: int
    status: str | None
    """SMT's answer, if `text` is an envelope. Otherwise it is None, and `text` is a step in JSON."""
    text: bytes


class TooLong(Exception):
    pass


def price_step(signal: Part) -> Typed:
    """Write as a step a market price that went out as a signal: the one kind of step that nobody has typed."""
    assert isinstance(signal, steps.PriceSignal)
    assert signal.start is not None
    assert signal.start.day is not None
    assert signal.start.clock is not None
    fields = {
        "by": signal.by,
        "to": signal.to,
        "start": datetime.combine(signal.start.day, signal.start.clock).isoformat(),
        "duration": f"{signal.duration}m",
        "price": str(signal.price),
        "label": signal.label,
        "resume": signal.resume,
        "market": signal.market,
    }
    return {"price": {key: value for key, value in fields.items() if value is not None}}


class Recording:
    """The steps and envelopes that have changed a served simulation, in order."""

    def __init__(self, archive: Archive) -> None:
        self.steps: AppendLog[RecordedStep] = AppendLog()
        self._archive = archive
        self._bytes = 0
        self._lacks_market_input = False

    @property
    def complete(self) -> bool:
        return self._bytes <= MAX_BYTES and self.steps.end <= MAX_STEPS

    def frozen(self) -> "Recording":
        """Return a copy from which another thread can make the scenario."""
        other = copy(self)
        other.steps = copy(self.steps)
        return other

    def add(self, recorded: RecordedStep) -> None:
        if self.complete:
            self.steps.append(recorded)
            self._bytes += len(recorded.text)

    def add_step(self, time: int, step: Typed) -> None:
        self.add(RecordedStep(time, None, json.dumps(step).encode()))

    def add_requests(self, exchanges: Sequence[Exchange], step: Typed | None = None) -> None:
        """Record a step's requests. An accepted step is kept as a step, so that later ones can use its word id.

        So is one that the portal refused, since no envelope can stand for a portal user.
        """
        if step and "soap" not in step:
            ((kind, fields),) = step.items()
            statuses = {exchange.call.status for exchange in exchanges}
            if statuses == {"ACK"} or (statuses == {"FLR"} and kind.startswith("portal_")):
                kept = {key: value for key, value in (fields or {}).items() if key != "ack"}
                ack = {"ack": "FLR"} if "FLR" in statuses else {}
                self.add_step(exchanges[0].time, {kind: kept | ack})
                return
        for exchange in exchanges:
            self.add_envelope(exchange.time, exchange.call.status, exchange.request)

    def add_market_request(self, time: int, kind: str, call: Call, document: bytes, **fields: Any) -> None:
        """Record a document that was sent to a market as a step of some `kind`, unless it ended in a fault."""
        if call.status != "fault" and self.complete:
            fields |= {
                "ack": None if call.status == "ACK" else call.status,
                "xml": mask_body(document).decode(),
            }
            given = {key: value for key, value in fields.items() if value is not None}
            self.add_step(time, {kind: {"by": call.account, **given}})

    def add_envelope(self, time: int, status: str, envelope: bytes) -> None:
        if status != "fault":
            self.add(RecordedStep(time, status, envelope))

    def snapshot(self, into: Snapshot) -> None:
        into.add("recording", self.steps.take_new())

    def restore(self, stored: StoredState) -> None:
        for row in stored.rows("recording"):
            self.add(RecordedStep(*row))
        self._lacks_market_input = bool(stored.settings.get("left_out"))  # Format 2 only counted it.

    def evict(self) -> None:
        if len(self.steps) >= BATCH and (self._archive.keeps or not self.complete):
            self.steps.evict(0)

    def scenario(self, plan: Plan, now: int, power_cycled: bool = False) -> str:
        """Write the recording as a scenario in YAML. Raises TooLong."""
        if not self.complete:
            raise TooLong(
                f"The recording passed its limit of {MAX_STEPS:,} steps or {MAX_BYTES // 2**20} MiB"
            )
        if now - plan.start > MAX_DAYS * 86_400:
            raise TooLong(f"The recording passed a scenario's limit of {MAX_DAYS:,} days")
        scenario = for_replay(plan)
        scenario.pop("timeline", None)
        scenario |= {"start": iso(plan.start, plan.zone), "duration": f"{max(1, now - plan.start)}s"}
        if scenario.get("prices"):
            scenario["prices"]["send"] = False  # those that went out are among the steps
        notes = _replace_short_files(scenario, plan, now) if now > plan.end else []
        notes += [_POWER_CYCLED] * power_cycled + [_LACKING] * self._lacks_market_input
        evicted = self._archive.select("SELECT * FROM recording WHERE rowid <= ?", self.steps.gone)
        everything = [*(RecordedStep(*row) for row in evicted), *self.steps]
        scenario["timeline"] = list(
            _loadable({"at": iso(recorded.time, plan.zone), **_step(recorded)} for recorded in everything)
        )
        return "".join(f"# {note}\n" for note in notes) + as_yaml(scenario)


def _replace_short_files(scenario: Typed, plan: Plan, now: int) -> list[str]:
    """Replace the data files that a served clock has run past, as a run would refuse to. Return a note on each."""
    weather, prices = plan.scenario.weather, plan.scenario.prices
    period, notes = (plan.start, now, plan.zone), []
    try:
        if weather and weather.file:
            path = beside(plan.path, weather.file)
            read_weather(path, *period, unit=weather.unit, date_order=weather.date_order, clock=weather.clock)
    except InputError:
        day = plan.weather.at(np.arange(now - 86_400, now, 900)).outdoor_c
        scenario["weather"] = {"high": f"{day.max():.1f}C", "low": f"{day.min():.1f}C"}
        notes.append("The weather file ends too soon, so the last day's high and low stand in for it.")
    try:
        if prices:
            read_prices(beside(plan.path, prices.file), prices.point, *period, date_order=prices.date_order)
    except InputError:
        del scenario["prices"]
        notes.append(
            "The price file ends too soon, so the run is not costed. The prices that were sent are steps."
        )
    for home, usage in plan.usage.items():
        if not usage.serves(plan.start, now):
            del scenario["homes"][home]["usage"]
            name = plan.population.name_of(home)
            notes.append(
                f"The usage file of {name} ends too soon or has a long gap, so its house is modelled."
            )
    return notes


def _loadable(timeline: Iterable[Typed]) -> Iterator[Typed]:
    """Leave out expectations about a word id that no step has, as when only part of a split list was accepted."""
    words: set[int | str] = set()
    for step in timeline:
        kind = next(key for key in step if key != "at")
        values = [(step[kind] or {}).get(key) for key in ("id", "event", "scheduled")]
        ids = [
            one
            for value in values
            for one in (value if isinstance(value, list) else [value])
            if one is not None
        ]
        named = {id_ for one in ids if isinstance(id_ := identifier(as_text(one)), str)}
        if not kind.startswith("expect"):
            words |= named
        elif named - words:
            continue
        yield step


def _step(recorded: RecordedStep) -> Typed:
    if recorded.status is None:
        step: Typed = json.loads(recorded.text)
        return step
    return {
        "soap": {"xml": recorded.text.decode()}
        | ({} if recorded.status == "ACK" else {"ack": recorded.status})
    }
