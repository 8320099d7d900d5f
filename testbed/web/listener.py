"""Listening on a port, and serving until told to stop."""

import asyncio
import ipaddress
import signal
import socket
import ssl
import sys
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

import uvicorn

from testbed.errors import SurroundingsError, refusal
from testbed.memory_tuning import release_memory_regularly
from testbed.security.trust import Trust
from testbed.server.connection import PeerProtocol
from testbed.server.firmware import FirmwarePort
from testbed.server.pacing import Testbed
from testbed.web.app import create_app

_GRACE_SECONDS = 1.0


class _Server(uvicorn.Server):
    """A server that stops quietly. uvicorn's would cancel waiting requests, each with a traceback and a bare 500."""

    def __init__(self, config: uvicorn.Config, testbed: Testbed) -> None:
        super().__init__(config)
        self._testbed = testbed

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._testbed.stopping = True
        asyncio.get_running_loop().call_later(_GRACE_SECONDS, self._hang_up)
        await super().shutdown(sockets)
        if tasks := self.server_state.tasks:  # a second Ctrl-C ended the grace
            self._hang_up()
            await asyncio.wait(tasks, timeout=_GRACE_SECONDS)

    def _hang_up(self) -> None:
        for connection in list(self.server_state.connections):
            connection.transport.abort()


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=2048
        )
    except (socket.gaierror, UnicodeError, TypeError):
        raise refusal("--host", f"'{host}' is not an address or a name of this machine") from None
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        raise SurroundingsError(
            f"cannot listen on {host} port {port}: {cause}; choose another with --port, or 0 for any"
        ) from None


def url_of(listener: socket.socket, *, tls: bool) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"{'https' if tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"


def serve_until_stopped(
    testbed: Testbed,
    listener: socket.socket,
    trust: Trust | None,
    hosts: Collection[str],
    ready: Callable[[], None],
    firmware: FirmwarePort | None = None,
) -> None:
    """Serve until SIGINT or SIGTERM, and store everything. Raises SurroundingsError if that cannot be done."""
    tls: dict[str, Any] = {}
    if trust:
        tls = {
            "ssl_certfile": trust.server_certificate,
            "ssl_keyfile": trust.server_key,
            "ssl_ca_certs": str(trust.ca_file),
            "ssl_cert_reqs": ssl.CERT_REQUIRED,
            "ssl_ciphers": None,  # Python's own. Older uvicorns default to a list without GCM and ChaCha20.
        }
    config = uvicorn.Config(
        create_app(testbed, trust, hosts),
        http=PeerProtocol,
        ws="none",
        lifespan="off",
        log_level="error",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=75,
        timeout_graceful_shutdown=20,
        **tls,
    )
    server = _Server(config, testbed)

    def stop(*_: object) -> None:
        server.should_exit = True

    # uvicorn raises the signal again when it has shut down. Stopping is how a server is meant to end.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)

    async def main() -> None:
        tasks: list[asyncio.Task[Any]] = [
            asyncio.create_task(testbed.run()),
            asyncio.create_task(release_memory_regularly()),
        ]
        tasks.append(asyncio.create_task(testbed.broken.wait()))
        if firmware:
            tasks.append(asyncio.create_task(firmware.serve()))
        if (markets := testbed.session.plan.scenario.markets) and markets.feeds:
            from testbed.services.markets.live_feeds import feed

            tasks.append(asyncio.create_task(feed(testbed, lambda text: print(text, file=sys.stderr))))
        for task in tasks:
            task.add_done_callback(stop)
        await testbed.stored()
        ready()
        await server.serve([listener])
        for task in tasks:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

    async def main_with_hardware() -> None:
        async with testbed.hardware_attached():
            await main()

    asyncio.run(main_with_hardware())
    testbed.save(last=True)
    if testbed.failure:
        raise testbed.failure
