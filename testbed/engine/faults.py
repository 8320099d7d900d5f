"""Faults on demand at a service."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from devices import draws
from testbed.ami.codes import USAGE_EXPORT
from testbed.scenario import steps

SLOW_SECONDS = 5.0
LOST_SECONDS = 30.0
"""How long a lost response keeps the client waiting before the connection drops."""
INJECTED = "a fault step asked for this error"

_DEFAULT_CODES = {"smt_error": 2200, "http_error": 503}
_FAILURES = (*_DEFAULT_CODES, "lost_response", "malformed_response")


class ServiceFault(NamedTuple):
    """A fault that a step has set up at a service, until a time or for a number of requests."""

    service: str
    kind: str
    until: int | None
    count_left: int | None
    code: int
    delay: float
    """The delay in seconds of the wall clock, since it is the client's patience that is tried."""
    operations: Sequence[str] = ()
    """The only operations that it strikes. Empty for all."""
    rate: float = 1.0
    retry_after: int | None = None
    key: int = 0
    """The identity of its draws, from the seed and the number of faults that were set up before it."""
    draws_made: int = 0

    def holds(self, now: int) -> bool:
        return self.count_left != 0 and (self.until is None or now < self.until)

    def concerns(self, service: str, operation: str | None) -> bool:
        named = operation in self.operations if self.operations else operation != USAGE_EXPORT
        return named and service == self.service

    @property
    def replaces_service(self) -> bool:
        """Whether the request never reaches its service. Otherwise it is served, and only its answer suffers."""
        return self.kind in _DEFAULT_CODES

    @property
    def reason(self) -> str:
        return f"HTTP {self.code}: {INJECTED}" if self.kind == "http_error" else INJECTED

    def as_sent(self, answer: bytes) -> bytes:
        """Return what a client gets of an answer. A malformed one is the first half, which no XML parser takes."""
        return answer[: len(answer) // 2] if self.kind == "malformed_response" else answer


class ServiceFaults:
    """The faults that are set up at the services. The same steps and requests always meet the same faults."""

    def __init__(self, seed: int) -> None:
        self.active: list[ServiceFault] = []
        self.added = 0
        self._seed = seed

    def add(self, step: steps.Fault, now: int) -> None:
        usual_delay = LOST_SECONDS if step.kind == "lost_response" else SLOW_SECONDS
        fault = ServiceFault(
            step.struck_service,
            step.kind,
            until=now + step.duration.total if step.duration else None,
            count_left=step.count,
            code=step.code or _DEFAULT_CODES.get(step.kind, 0),
            delay=usual_delay if step.delay is None else step.delay,
            operations=step.operation or (),
            rate=1.0 if step.rate is None else step.rate,
            retry_after=step.retry_after,
            key=draws.key(self._seed, "service fault", self.added),
        )
        self.active = [*self.holding(now), fault]
        self.added += 1

    def holding(self, now: int) -> list[ServiceFault]:
        return [one for one in self.active if one.holds(now)]

    def strike(self, service: str, operation: str | None, now: int) -> tuple[ServiceFault | None, float]:
        """Return the next request's failure and delay. Slowness adds to any failure."""
        if not self.active:
            return None, 0.0
        failure = self.take(_FAILURES, service, operation, now)
        slowness = self.take(("slow_response",), service, operation, now)
        return failure, slowness.delay if slowness else 0.0

    def take(
        self, kinds: Collection[str], service: str, operation: str | None, now: int
    ) -> ServiceFault | None:
        """Offer a request to the faults of some kinds, the oldest first. Return the one that strikes, and count it."""
        self.active = self.holding(now)
        for position, one in enumerate(self.active):
            if one.kind not in kinds or not one.concerns(service, operation):
                continue
            strikes = draws.uniform(one.key, "strikes", one.draws_made) < one.rate
            count_left = one.count_left and one.count_left - strikes
            self.active[position] = one._replace(count_left=count_left, draws_made=one.draws_made + 1)
            if strikes:
                return one
        return None
