"""Shards on a Dask cluster.

Each shard is a task that sends its chunks to the client through one short queue. So workers need no disk, and a slow
disk there holds them back instead of filling a memory. Dask starts a lost worker's tasks again elsewhere;
they yield the same chunks as before, and those that have arrived already are dropped.
"""

import asyncio
import logging
import pickle
import signal
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from typing import Any
from uuid import uuid4

import dask
import distributed
from distributed.comm import connect, parse_address, parse_host_port
from distributed.utils import sync

from testbed.ami.indices import Indices
from testbed.batch.dask_queue import POLL_SECONDS, ChunkQueues, QueuedChunk
from testbed.batch.executor import Common, Executor, Yielded
from testbed.errors import SurroundingsError, refusal
from testbed.memory_tuning import collecting_seldom, dedicate_worker
from testbed.own_packages import code_digest

_CONNECT_SECONDS = 10
WORKER_WAIT_SECONDS = 120
"""How long a cluster may have no worker at all, or a scheduler that is silent."""

_LOCAL_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.tick.interval": "1s",
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.logging.distributed": "critical",
    "logging.distributed": "critical",
}


def _unpack(release: str, packed: bytes) -> Any:
    if release != code_digest():
        raise ImportError("it has another release of han-testbed than this machine")
    return pickle.loads(packed)


def _work(shared: Any, homes: Indices, shard: int, run: str) -> None:
    job, common = shared
    worker = distributed.get_worker()

    def send(position: int, packed: bytes) -> bool:
        return bool(sync(worker.loop, worker.scheduler.han_put, run=run, chunk=(shard, position, packed)))

    position = 0
    with collecting_seldom():
        for value in job(common, homes):
            if not send(position, pickle.dumps(value, pickle.HIGHEST_PROTOCOL)):
                return
            position += 1
    send(position, b"")


class _Cluster:
    def __init__(self, client: Any, name: str, tell: Callable[[str], None] = lambda _: None) -> None:
        self._client = client
        self._scheduler = client.scheduler
        self._name = name
        self._tell = tell
        with self._failing():
            self.size = max(1, sum(self._ask(self._scheduler.ncores).values()))
            try:
                client.register_plugin(ChunkQueues())
            except ImportError:
                raise self._failure("its scheduler does not have this release of han-testbed") from None
        # A local scheduler is in this process, so what reaches it need not cross a socket again.
        self._get = (
            client.cluster.scheduler.handlers["han_get"] if client.cluster else self._scheduler.han_get
        )

    def run(
        self, job: Callable[[Common, Indices], Iterator[Yielded]], common: Common, shards: Sequence[Indices]
    ) -> Iterator[tuple[Indices, Yielded]]:
        if not shards:
            return
        client, run = self._client, f"han-testbed-{uuid4()}"
        with self._failing():
            self._ask(self._scheduler.han_open, client=client.id, run=run)
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # of a large graph
                # A task, as data that is only scattered would be lost with its worker.
                shared = client.submit(
                    _unpack, code_digest(), pickle.dumps((job, common)), key=f"{run}-orders"
                )
                tasks = {
                    shard: client.submit(_work, shared, homes, shard, run, key=(run, shard))
                    for shard, homes in enumerate(shards)
                }
            awaited = dict.fromkeys(tasks, 0)
            try:
                while awaited:
                    shard, position, packed = self._next(run, [tasks[shard] for shard in awaited])
                    if awaited.get(shard) != position:
                        continue
                    awaited[shard] += 1
                    if packed:
                        yield shards[shard], pickle.loads(packed)
                    else:
                        del awaited[shard]
                        tasks.pop(shard).release()  # so that losing its worker does not have it done again
            finally:
                for task in (shared, *tasks.values()):
                    task.release()

    def _ask(self, handler: Any, **arguments: str) -> Any:
        if self._client.status != "running":
            raise ConnectionError
        return self._client.sync(handler, callback_timeout=WORKER_WAIT_SECONDS, **arguments)

    def _next(self, run: str, tasks: list[Any]) -> QueuedChunk:
        without_workers = 0
        while True:
            answer = self._ask(self._get, run=run)
            if answer is None:
                raise ConnectionError
            for task in tasks:
                if task.status in ("error", "cancelled"):
                    raise self._failure(f"a worker could not simulate its homes: {_cause(task)}")
            chunk, workers = answer
            if chunk:
                shard, position, packed = chunk
                return shard, position, packed
            without_workers = 0 if workers else without_workers + POLL_SECONDS
            if without_workers == POLL_SECONDS:
                self._tell(f"Waiting up to {WORKER_WAIT_SECONDS} seconds for a worker to join {self._name}")
            if without_workers >= WORKER_WAIT_SECONDS:
                raise self._failure(f"it has had no worker for {WORKER_WAIT_SECONDS} seconds")

    def _failure(self, reason: str) -> SurroundingsError:
        return SurroundingsError(f"{self._name} failed: {reason}")

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except TimeoutError:
            raise self._failure(f"its scheduler has been silent for {WORKER_WAIT_SECONDS} seconds") from None
        except (OSError, distributed.client.ClosedClientError):
            raise self._failure("the connection to its scheduler was lost") from None


def _cause(task: Any) -> str:
    if task.status == "cancelled":
        return "the scheduler dropped the task"
    error = task.exception()
    if isinstance(error, distributed.KilledWorker):
        return "worker after worker died on them, perhaps for want of memory"
    return f"{type(error).__name__}: {error}"


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Block Ctrl-C for the threads and processes that start here, so that this thread alone winds the run up."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it later would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class _WithoutHttp(distributed.WorkerPlugin):  # type: ignore[misc]
    """A plugin that closes the HTTP port of each worker, and of any that replaces a lost one."""

    def setup(self, worker: Any) -> None:
        worker.http_server.stop()


@contextmanager
def local(workers: int) -> Iterator[Executor]:
    """Start a cluster on loopback. Keys made for the occasion keep the machine's other users out of it.

    Dask's HTTP ports ask for no key, and no setting keeps them shut. So they start with no routes, and are closed.
    """
    with dask.config.set(_LOCAL_SETTINGS), ExitStack() as stack:
        try:
            with _deaf_to_interrupts():
                cluster = distributed.LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    security=True,
                    memory_limit=0,
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.CRITICAL,
                )
                stack.enter_context(cluster)
                client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
                client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.http_server.stop())
                client.register_plugin(_WithoutHttp())
                client.run(dedicate_worker)
        except (OSError, RuntimeError) as error:
            raise SurroundingsError(f"cannot start {workers} workers: {error}") from None
        yield _Cluster(client, "the local cluster")


async def _probe(address: str) -> None:
    """Check that a scheduler answers. Dask's client would wait for ever on a port that is open and silent."""
    async with asyncio.timeout(_CONNECT_SECONDS):
        link = await connect(address, **distributed.Security().get_connection_args("client"))
    await link.close()


@contextmanager
def remote(address: str, tell: Callable[[str], None] = lambda _: None) -> Iterator[Executor]:
    """Connect to a cluster, with Dask's own configured keys for `tls://`. `tell` is given the reason for a wait."""
    try:
        scheme, place = parse_address(address)
        host, _ = parse_host_port(place)
        if scheme not in ("tcp", "tls") or not host:
            raise ValueError(address)
    except ValueError:
        message = f"'{address}' is not a scheduler's address, such as tcp://127.0.0.1:8786"
        raise refusal("--scheduler", message) from None
    try:
        asyncio.run(_probe(address))
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError, TypeError, ValueError, MemoryError) as error:
        cause = "no answer" if isinstance(error, TimeoutError) else error
        raise SurroundingsError(f"cannot reach a Dask scheduler at {address}: {cause}") from None
    with client:
        yield _Cluster(client, f"the cluster at {address}", tell)
