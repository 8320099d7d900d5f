"""Faults on demand at a service."""

from typing import NamedTuple

from testbed.scenario import steps

SLOW_SECONDS = 5.0
LOST_SECONDS = 30.0
"""How long a lost response keeps the client waiting before the connection drops."""
INJECTED = "a fault step asked for this error"

_DEFAULT_CODES = {"smt_error": 2200, "http_error": 503}


class ServiceFault(NamedTuple):
    """A fault that a step has set up at a service, until a time or for a number of requests."""

    service: str
    kind: str
    until: int | None
    count_left: int | None
    code: int
    delay: float
    """The delay in seconds of the wall clock, since it is the client's patience that is tried."""

    def holds(self, now: int) -> bool:
        return self.count_left != 0 and (self.until is None or now < self.until)

    @property
    def reason(self) -> str:
        return f"HTTP {self.code}: {INJECTED}" if self.kind == "http_error" else INJECTED


class ServiceFaults:
    """The faults that are set up at the services."""

    def __init__(self) -> None:
        self.active: list[ServiceFault] = []

    def add(self, step: steps.Fault, now: int) -> None:
        until = now + step.duration.total if step.duration else None
        usual = LOST_SECONDS if step.kind == "lost_response" else SLOW_SECONDS
        delay = usual if step.delay is None else step.delay
        code = step.code or _DEFAULT_CODES.get(step.kind, 0)
        self.active.append(ServiceFault(step.service or "smt", step.kind, until, step.count, code, delay))

    def holding(self, now: int) -> list[ServiceFault]:
        return [one for one in self.active if one.holds(now)]

    def strike(self, service: str, now: int) -> tuple[ServiceFault | None, float]:
        """Return the next request's failure and delay. Failures take turns, the oldest first; slowness adds to any."""
        if not self.active:
            return None, 0.0
        self.active = self.holding(now)
        failure, slowness = self._take(service, slow=False), self._take(service, slow=True)
        return failure, slowness.delay if slowness else 0.0

    def _take(self, service: str, *, slow: bool) -> ServiceFault | None:
        for position, one in enumerate(self.active):
            if one.service == service and (one.kind == "slow_response") == slow:
                if one.count_left is not None:
                    self.active[position] = one._replace(count_left=one.count_left - 1)
                return one
        return None
