"""A user's firmware as the device under test of one case."""

import time

from testbed.firmware.connection import DeviceFault
from testbed.firmware.device import Firmware, Request, start_settings
from testbed.scenario.bench import HOME
from testbed.scenario.population import Installed
from testbed.zigfest.bench import Breakdown
from testbed.zigfest.cases import Trial
from testbed.zigfest.wire import Listener

CASE_TIMEOUTS = 12
"""How long a device may take over all its answers in one case, in timeouts."""


class SocketGuest(Firmware):
    """A firmware with a time limit for the whole case. After a fault the case runs to its end without it."""

    def __init__(self, listener: Listener, trial: Trial, spec: Installed) -> None:
        super().__init__(spec, trial.plan.start, self._ask_in_time, self._break_down, frames_per_second=1)
        self.breakdown: Breakdown | None = None
        self._listener = listener
        self._seconds_left = CASE_TIMEOUTS * listener.timeout
        self.start({"case": trial.case.name, **start_settings(trial.plan.population, HOME, spec)})

    def _ask_in_time(self, request: Request) -> Request:
        connection = self._listener.connect()
        began = time.monotonic()
        answer = connection.ask(request)
        self._seconds_left -= time.monotonic() - began
        if self._seconds_left < 0:
            raise DeviceFault(f"took more than {CASE_TIMEOUTS * connection.timeout:g} s over one case")
        return answer

    def _break_down(self, now: int, fault: str) -> None:
        self.breakdown = Breakdown(now, f"the device {fault}")
        self._listener.drop(fault)
