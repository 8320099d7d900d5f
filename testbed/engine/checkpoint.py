"""Checkpoints of a served world, and the log of the calls that have changed it since the last one.

The world is a function of those calls. A restart therefore loads the checkpoint, makes them again, and arrives at
the state that the server had. What the world puts out on the way is dropped, since the services' records have it.

Both are objects of this release's classes. Another release cannot use them, and starts from the records alone.
"""

import gzip
import io
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar, TypeVarTuple, cast

from testbed.ami.retention import Archive
from testbed.ami.status_log import MessageLog
from testbed.engine import pickling
from testbed.memory_tuning import collecting_seldom
from testbed.mv.measurement import FleetMonitor
from testbed.scenario.loader import Plan
from testbed.world.world import World

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")


class Position(NamedTuple):
    """How far a world has come: its time, and how many batches of work its clock has run."""

    time: int
    batches: int


class StoredWorld(NamedTuple):
    """A checkpoint with the calls since, and where the world stood at the last commit."""

    checkpoint: bytes
    calls: Iterable[bytes]
    position: Position
    registers: bytes


class ReplayError(Exception):
    """A stored world that cannot be read, or whose replay does not end where the server was."""


@dataclass
class WorldState:
    """All that a checkpoint holds: the world, its measurement, and whatever else watches it."""

    world: World
    monitor: FleetMonitor
    observers: dict[str, Any] = field(default_factory=dict)

    def position(self) -> Position:
        return Position(self.world.clock.now, self.world.clock.batches_run)

    def registers(self) -> bytes:
        return self.world.meters.registers().astype("<i8").tobytes()


class Checkpoints:
    """The one way in which anything outside changes a world. With a state folder it logs each call."""

    state: WorldState

    def __init__(self, plan: Plan, archive: Archive, outputs: Iterable[Callable[..., None]]) -> None:
        """Start with no `state`. `outputs` are the methods outside the world that it calls, or has on its clock."""
        self.replaying = False
        """Whether what happens has happened before. The outputs must then do nothing, and neither does `act`."""
        self._archive = archive
        self._calls: list[tuple[int, int, Callable[..., Any], tuple[Any, ...]]] = []
        self._actions: dict[Callable[..., Any], Callable[..., Any]] = {}
        """One object for each method that is called, which a pickle then writes once."""
        given = {"plan": plan, **vars(plan), "markets": plan.scenario.markets, "zone": plan.zone}
        given |= {f"usage {home}": usage for home, usage in plan.usage.items()}
        self._outside = {name: one for name, one in given.items() if one is not None}
        self._outside |= {f"output {output.__name__}": output for output in outputs}

    def act(self, action: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        """Call a method of the world, its radio link or its monitor, with values that never change."""
        if self.replaying:
            return cast(T, None)
        if self._archive.keeps:
            clock = self.state.world.clock
            self._calls.append(
                (clock.now, clock.batches_run, self._actions.setdefault(action, action), arguments)
            )
        return action(*arguments)

    def _targets(self) -> pickling.Shared:
        state = self.state
        radio = {"radio": state.world.radio} if state.world.radio else {}
        return {"world": state.world, "monitor": state.monitor, **radio}

    def take_calls(self) -> list[bytes]:
        """Return the calls since this was last asked, if there were any, as one item for `StoredWorld.calls`."""
        calls, self._calls = self._calls, []
        return [zlib.compress(pickling.dumps(calls, self._targets()), 1)] if calls else []

    def checkpoint(self) -> bytes:
        """Return the state as it is now. Calls that have not been taken are part of it."""
        self._calls.clear()
        state, shared = self.state, self._outside | {"log": self.state.world.head_end.log}
        file: Any = gzip.GzipFile(mode="wb", compresslevel=1, fileobj=(data := io.BytesIO()), mtime=0)
        with collecting_seldom(), file:
            pickling.dump((state.world, state.monitor, state.observers), file, shared)
        return data.getvalue()

    def resume(self, stored: StoredWorld) -> None:
        """Load a checkpoint as the `state`, and bring that to the last commit. Raises ReplayError.

        `replaying` stays set, for the caller to clear once the services have taken back their records.
        """
        self.replaying = True
        try:
            with collecting_seldom():
                self._replay(stored)
        except Exception as error:
            raise ReplayError(f"the checkpoint cannot be used ({type(error).__name__}: {error})") from error
        if (self.state.position(), self.state.registers()) != (stored.position, stored.registers):
            raise ReplayError(
                "a replay ends elsewhere than the server did, which an edited weather or usage file would explain"
            )
        self.state.world.head_end.log = MessageLog(self._archive)

    def _replay(self, stored: StoredWorld) -> None:
        file: Any = gzip.GzipFile(fileobj=io.BytesIO(stored.checkpoint))
        self.state = WorldState(*pickling.load(file, self._outside | {"log": MessageLog(Archive())}))
        world, targets = self.state.world, self._targets()
        for data in stored.calls:
            for time, batches, action, arguments in pickling.loads(zlib.decompress(data), targets):
                world.clock.run_until(time, batches)
                action(*arguments)
        world.clock.advance(stored.position.time)
        world.catch_up()
