"""The part of a simulation that its services see."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from testbed.ami.dispatch import Dispatch
from testbed.ami.dispatch_log import DispatchLog
from testbed.ami.provisioning import ProvisioningJob, Tenancy
from testbed.ami.request_index import RequestEntry, RequestIndex
from testbed.ami.retention import AppendLog, Archive
from testbed.engine.checkpoint import Checkpoints
from testbed.engine.faults import ServiceFault, ServiceFaults
from testbed.engine.steps import Exchange
from testbed.engine.timeline import Agenda
from testbed.scenario.loader import Plan
from testbed.world.fleet import WorldInput

T = TypeVar("T")


class ServiceContext:
    """A service's way to the homes: the time, the records that services share, and what each may have done."""

    def __init__(
        self,
        plan: Plan,
        checkpoints: Checkpoints,
        archive: Archive,
        dispatches: DispatchLog,
        request_index: RequestIndex,
        on_request: Callable[[Exchange], None],
    ) -> None:
        world, monitor = checkpoints.state.world, checkpoints.state.monitor
        self.on_request = on_request
        """A callback for each request that a service makes by itself, and not for a step."""
        self.agenda = Agenda(world.clock)
        self.plan = plan
        self.act = checkpoints.act
        """Every change to the world or its monitor is a call through this, so that a restart can make it again."""
        self.archive = archive
        self.dispatches = dispatches
        self.request_index = request_index
        self.status_log = world.head_end.log
        self.telemetry_gaps = world.gaps
        self.faults = ServiceFaults(plan.scenario.seed)
        self.inputs: AppendLog[tuple[int, WorldInput]] = AppendLog()
        """Dispatches and outages, each with the turn that orders it within its second. Other shards get the same."""
        self.move_outs: list[tuple[int, int, Tenancy]] = []
        """Each move-out's time, its home, and the tenancy that followed."""
        self.measured_times: set[int] = set()
        self._world = world
        self._monitor = monitor

    @property
    def now(self) -> int:
        return self._world.clock.now

    def catch_up(self) -> None:
        """Finish all that is due in the present second, and step the houses through the minute under way."""
        self._world.clock.advance(self.now)
        self.agenda.take_due()
        self._world.catch_up()

    def begin_turn(self) -> None:
        """Start a step or a request. Turns are numbered, which orders those of one second."""
        self.catch_up()
        self.status_log.turn += 1

    def take_turn(self, serve: Callable[[], T]) -> T:
        """Put through a request from the agenda, in a turn of its own."""
        self.status_log.turn += 1
        answer = serve()
        self._world.clock.advance(self.now)
        return answer

    def receive(
        self, service: str, serve: Callable[[ServiceFault | None], T], operation: str | None = None
    ) -> tuple[T, ServiceFault | None, float]:
        """Put one request through a service. Return its answer, and the fault and the delay that struck it.

        `serve` is given the fault that takes the service's place, if there is one, and must then change nothing.
        """
        self.begin_turn()
        failure, delay = self.faults.strike(service, operation, self.now)
        answer = serve(failure if failure and failure.replaces_service else None)
        self.catch_up()
        return answer, failure, delay

    def apply(self, world_input: WorldInput) -> None:
        """Apply a dispatch or an outage to the homes, at the current time."""
        self.inputs.append((self.status_log.turn, world_input))
        self.act(self._monitor.apply, world_input)
        self.act(self._world.apply, world_input)

    def dispatch(self, dispatch: Dispatch, entry: RequestEntry) -> None:
        """Send a dispatch to the meters, as a part of the request `entry`."""
        self.request_index.enter(dispatch, entry)
        self.apply(dispatch)

    def measure_at(self, times: Iterable[int]) -> None:
        """Have every shard's sums be exact at these times, as an expectation needs."""
        for time in times:
            self.measured_times.add(time)
            self.act(self._monitor.measure_up_to, time)

    def provision(self, job: ProvisioningJob) -> None:
        self.act(self._world.provision, job)

    def exchange_meter(self, home: int) -> None:
        self.act(self._world.exchange_meter, home)

    def move_out(self, time: int, home: int, tenancy: Tenancy) -> None:
        """End what a home's former customer was sent, and the price on their bill."""
        self.move_outs.append((time, home, tenancy))
        self.act(self._world.move_out, home, tenancy.last_request)
        self.act(self._monitor.move_out, home)

    def keep_trying(self, home: int, last_job: int) -> None:
        """Have a home's provisioning jobs up to `last_job` outlast any outage."""
        self.act(self._world.keep_trying, home, last_job)
