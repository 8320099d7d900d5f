"""All that has had an effect on a live testbed, as a scenario that `testbed run` replays to the same message log.

Requests that ended in a fault changed nothing and are left out, and so are the faults at the service that
caused some of them. A replay could not refuse them again, as it checks no signatures.
"""

import json
from datetime import datetime
from typing import Any, NamedTuple

import yaml

from testbed.play.stage import Exchange
from testbed.scenario import document, steps
from testbed.scenario.loader import Plan, beside
from testbed.scenario.timeline import MAX_STEPS
from testbed.scenario.times import iso

MAX_BYTES = document.MAX_BYTES // 2

Typed = dict[str, Any]
"""A step as it is written in a scenario."""


class Take(NamedTuple):
    time: int
    status: str | None
    """If this is set, `text` is an envelope. Otherwise it is a step in JSON."""
    text: bytes


class TooLong(Exception):
    pass


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(
    str,
    lambda dumper, text: dumper.represent_scalar(
        "tag:yaml.org,2002:str", text, "|" if "\n" in text else None
    ),
)


def price_step(signal: steps.PriceSignal) -> Typed:
    """A market price that went out as a signal."""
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
    }
    return {"price": {key: value for key, value in fields.items() if value is not None}}


class Recording:
    def __init__(self) -> None:
        self.takes: list[Take] = []
        self._bytes = 0

    @property
    def complete(self) -> bool:
        return self._bytes <= MAX_BYTES and len(self.takes) <= MAX_STEPS

    def add(self, take: Take) -> None:
        if self.complete:
            self.takes.append(take)
            self._bytes += len(take.text)

    def add_step(self, time: int, step: Typed) -> None:
        self.add(Take(time, None, json.dumps(step).encode()))

    def add_requests(self, exchanges: list[Exchange], step: Typed | None = None) -> None:
        """An accepted step is kept as the step that it was, so that later ones can use its word id."""
        if step and "soap" not in step and all(exchange.answer.status == "ACK" for exchange in exchanges):
            ((kind, fields),) = step.items()
            self.add_step(exchanges[0].time, {kind: {k: v for k, v in (fields or {}).items() if k != "ack"}})
            return
        for exchange in exchanges:
            if exchange.answer.status != "fault":
                self.add(Take(exchange.time, exchange.answer.status, exchange.request.data))

    def scenario(self, plan: Plan, now: int) -> str:
        """Raises TooLong."""
        if not self.complete:
            raise TooLong(
                f"The recording passed its limit of {MAX_STEPS:,} steps or {MAX_BYTES // 2**20} MiB"
            )
        scenario = json.loads(
            json.dumps({key: value for key, value in plan.document.items() if key != "timeline"})
        )
        scenario |= {
            "name": plan.name,
            "start": iso(plan.start, plan.zone),
            "duration": f"{max(1, now - plan.start)}s",
        }
        for source in (scenario.get("weather"), scenario.get("prices")):
            if source and source.get("file"):
                source["file"] = str(beside(plan.path, source["file"]).resolve())
        if scenario.get("prices"):
            scenario["prices"]["send"] = False  # those that went out are among the steps
        scenario["timeline"] = [{"at": iso(take.time, plan.zone), **_step(take)} for take in self.takes]
        return yaml.dump(scenario, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=2**20)


def _step(take: Take) -> Typed:
    if take.status is None:
        step: Typed = json.loads(take.text)
        return step
    return {"soap": {"xml": take.text.decode()} | ({} if take.status == "ACK" else {"ack": take.status})}
