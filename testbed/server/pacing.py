"""The one owner of a served world. It runs on the asyncio loop in short slices, so nothing needs a lock."""

import asyncio
import gc
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, nullcontext, suppress
from functools import partial
from time import monotonic
from typing import TYPE_CHECKING, Any, TypeVar

from testbed.engine.service import Service
from testbed.engine.verdict import Verdict
from testbed.errors import SurroundingsError
from testbed.scenario import steps
from testbed.scenario.loader import Plan
from testbed.server.session import Session

if TYPE_CHECKING:
    from testbed.server.store.state_store import StateStore

S = TypeVar("S", bound=Service)

MAX_SPEED = 1_000_000
MAX_ADVANCE_SECONDS = 366 * 86_400
LAST_INSTANT = 4_102_444_799
"""The end of 2099."""

_SLICE_SECONDS = 0.003
_TICK_SECONDS = 0.05
_SAVE_SECONDS = 1.0
_MOST_PER_COMMIT = 32
_MOST_LAG_SECONDS = 2.0
"""A world that cannot keep up runs as fast as it can, and does not hurry afterwards to make up for it."""


class Interrupted(Exception):
    """A wait that was cut short by a reset, or by the server's stopping."""


class Refused(Exception):
    """A request for something that this testbed does not do."""


class Testbed:
    """Paces a session's clock against the wall's, and has its changes stored before they are acknowledged."""

    def __init__(self, plan: Plan, store: "StateStore | None", speed: float) -> None:
        self.session = store.open(plan) if store else Session(plan)
        self.speed = speed
        self.failure: SurroundingsError | None = None
        self.broken = asyncio.Event()
        """Set when the serving cannot go on, as after a `failure` to store."""
        self.stopping = False
        self.changes = 0
        """A count that grows whenever something was done that open pages may have to show."""
        self.after_reset: list[Callable[[], None]] = []
        """What is called when a reset has made a new session."""
        self._store = store
        self._anchor = monotonic(), self.session.now
        self._waiting: list[asyncio.Future[None]] = []
        self._jumping = asyncio.Lock()
        self.skip_to(self.session.now)

    def service(self, kind: type[S]) -> S:
        """Return one of the present session's services, with all that is due by now done."""
        self.session.simulation.catch_up()
        return self.session.simulation.service(kind)

    def skip_to(self, time: int) -> None:
        """Move on to a time without a pause, which suits only a server that is not answering yet."""
        self.session.simulation.advance(time)

    def set_speed(self, speed: float) -> None:
        self.speed, self._anchor = speed, (monotonic(), self.session.now)

    def hardware_attached(self) -> AbstractAsyncContextManager[None]:
        """Return a context that holds whatever has to run beside the clock."""
        return nullcontext()

    def _target(self) -> int:
        """Return where the clock should be by now."""
        wall, simulated = self._anchor
        return min(LAST_INSTANT, simulated + int((monotonic() - wall) * self.speed))

    async def run(self) -> None:
        """Pace the clock, and store what time alone has changed."""
        self.set_speed(self.speed)
        saved = monotonic()
        while self.failure is None:
            target = self._target()
            behind = self._work(max(target, self.session.now))
            if behind and target - self.session.now > _MOST_LAG_SECONDS * max(1.0, self.speed):
                self._anchor = monotonic() - _MOST_LAG_SECONDS / 2, self.session.now
            if monotonic() - saved > _SAVE_SECONDS:
                self.save()
                saved = monotonic()
            await asyncio.sleep(0 if behind else _TICK_SECONDS)

    def _work(self, until: int) -> bool:
        """Work for one slice of time. Return whether there is more to do."""
        deadline = monotonic() + _SLICE_SECONDS
        while self.session.simulation.work(until):
            if monotonic() > deadline:
                return True
        return False

    async def advance(self, seconds: int) -> None:
        """Move the clock on, answering requests meanwhile. Raises Interrupted."""
        session = self.session
        async with self._jumping:
            time = min(session.now + seconds, LAST_INSTANT)
            self._check_current(session)
            while self._work(time):
                await asyncio.sleep(0)
                self._check_current(session)
            if seconds:
                self.set_speed(self.speed)

    def _check_current(self, session: Session) -> None:
        if self.stopping or session is not self.session:
            raise Interrupted("the server is stopping" if self.stopping else "the testbed was reset")

    async def reset(self) -> None:
        """Start a new session. This waits for nothing, since it is the way out of an advance that was too long."""
        plan = self.session.plan
        self.session = self._store.new_session(plan) if self._store else Session(plan)
        self.skip_to(self.session.now)
        self.set_speed(self.speed)
        if self._store:
            self._guarded(self._store.start_over)
        for callback in self.after_reset:
            callback()
        gc.collect()  # The old session is full of cycles, and a server seldom looks for those.

    async def step(self, typed: Any) -> dict[str, Any]:
        """Take a client's step, and return the answer once it is stored. Raises BadStep."""
        step = self.session.checked(typed)
        action = step.action
        result = (
            await self._expect(step, action, typed)
            if isinstance(action, steps.Expectation)
            else self.session.do(step, typed)
        )
        await self.stored()
        return result

    async def _expect(self, step: steps.Step, action: steps.Expectation, typed: Any) -> dict[str, Any]:
        """Judge an expectation. With `within`, wait for a running clock, or move a paused one on as far as needed."""
        session, since = self.session, self.session.now
        deadline = min(LAST_INSTANT, since + min(MAX_ADVANCE_SECONDS, action.within_seconds))
        settled: asyncio.Future[Verdict] = asyncio.get_running_loop().create_future()

        def look(last_chance: bool) -> bool:
            if not settled.done() and ((verdict := session.judge(step, typed, since)).passed or last_chance):
                settled.set_result(verdict)
            return settled.done()

        session.simulation.watch(look, deadline)
        try:
            while not settled.done():
                self._check_current(session)
                if self.speed or self._jumping.locked():
                    await asyncio.wait([settled], timeout=_TICK_SECONDS)
                else:
                    await self.advance(1)
                    await asyncio.sleep(0)
            return settled.result()._asdict()
        except Interrupted as cause:
            return {"passed": False, "seen": str(cause)}
        finally:
            settled.cancel()

    async def stored(self) -> None:
        """Wait until all that has happened is committed. Requests that arrive together share a commit."""
        self.changes += 1
        if self._store:
            loop = asyncio.get_running_loop()
            if not self._waiting:
                loop.call_soon(self._gather, 0)
            self._waiting.append(done := loop.create_future())
            await done
        if self.failure:
            raise self.failure

    def _gather(self, before: int) -> None:
        """Put the commit off while more requests keep joining it. One takes two turns of the loop to arrive."""
        if before < len(self._waiting) < _MOST_PER_COMMIT:
            loop = asyncio.get_running_loop()
            loop.call_soon(loop.call_soon, self._gather, len(self._waiting))
        else:
            self.save()

    def save(self, *, last: bool = False) -> None:
        waiting, self._waiting = self._waiting, []
        try:
            if self._store:
                self._guarded(partial(self._store.save, last=last))
            if self.failure is None:
                self.session.evict()
        finally:
            for done in waiting:
                with suppress(asyncio.InvalidStateError):
                    done.set_result(None)

    def _guarded(self, write: Callable[[Session], None]) -> None:
        """Write to the store, unless a write has failed: the world is then ahead, and nothing may be acknowledged."""
        if self.failure is None:
            try:
                write(self.session)
            except Exception as error:
                self.failure = (
                    error
                    if isinstance(error, SurroundingsError)
                    else SurroundingsError(f"cannot store the state: {error!r}")
                )
                self.broken.set()
