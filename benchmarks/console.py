"""The console of 10,000 homes beside that of the bundled neighbourhood, both at 60 times real time, in one run.

    python benchmarks/console.py

Each server in turn gets an event for all its homes, and lives through it and its rebound while three tabs listen
and ask for the front page as the page's script does. The larger one is then paused, and visited by tabs that
close or stop reading. It needs Linux, for /proc. Exit status 1 means that a target was missed.
"""

import asyncio
import json
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from statistics import median, quantiles
from typing import Any, NamedTuple

from testbed.server.pages.ticks import LIFE_SECONDS

HOMES = 10_000
SPEED = 60
TABS = 3
TURNS = 3
SECONDS = 8
REST_SECONDS = 0.4
CLOSED_TABS = 2000
STALLED_TABS = 50

SCENARIO = f"""
start: 2023-08-01 14:00
duration: 1d
weather: {{high: 100F, low: 79F}}
requesters: [{{account: acme}}]
fleets:
  - name: city
    homes: {HOMES}
    agreements: [acme]
    devices: {{thermostat: 80%, display: 40%, water-heater: 50%, pool-pump: 100%}}
"""
EVENT = {"load_control": {"duration": "5m", "cooling_offset": "2C", "duty_cycle": "0%"}}


class Server(NamedTuple):
    pid: int
    port: int

    async def open(self, line: str, body: str = "") -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port)
        headers = f"Host: localhost\r\nAccept: text/html\r\nX-Live: 1\r\nContent-Length: {len(body)}"
        writer.write(f"{line} HTTP/1.1\r\n{headers}\r\nConnection: close\r\n\r\n{body}".encode())
        return reader, writer

    async def ask(self, line: str, body: Any = None) -> bytes:
        reader, writer = await self.open(line, json.dumps(body) if body else "")
        head, _, answer = (await reader.read()).partition(b"\r\n\r\n")
        writer.close()
        assert head.startswith(b"HTTP/1.1 200"), head + answer
        return answer

    async def set_speed(self, speed: int) -> float:
        """Gives the simulated time."""
        clock = json.loads(await self.ask("PUT /api/clock", {"speed": speed}))
        return datetime.fromisoformat(clock["now"]).timestamp()

    def holds(self) -> tuple[int, int]:
        """Its resident pages and its open files."""
        folder = Path(f"/proc/{self.pid}")
        return int((folder / "statm").read_text().split()[1]), len(list((folder / "fd").iterdir()))


@contextmanager
def serving(scenario: str) -> Iterator[Server]:
    line = [sys.executable, "-m", "testbed", "serve", scenario, "--port", "0", "--speed", "0"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            assert process.stdout
            yield Server(process.pid, int(json.loads(process.stdout.readline())["url"].rpartition(":")[2]))
        finally:
            process.terminate()


async def tab(server: Server, until: float) -> list[float]:
    """How long each of its pages took."""
    (ticks, writer), waits = await server.open("GET /ticks"), []
    while time.perf_counter() < until:
        await ticks.read(2**16)
        began = time.perf_counter()
        assert b"The latest request" in await server.ask("GET /")
        waits.append(time.perf_counter() - began)
        await asyncio.sleep(REST_SECONDS)
    writer.close()
    return waits


async def turn(server: Server) -> tuple[list[float], float]:
    """The waits for pages, and the speed that the clock kept."""
    await server.ask("POST /api/steps", EVENT)
    start, began = await server.set_speed(SPEED), time.perf_counter()
    tabs = await asyncio.gather(*(tab(server, began + SECONDS) for _ in range(TABS)))
    lived = await server.set_speed(0) - start
    return [wait for waits in tabs for wait in waits], lived / (time.perf_counter() - began)


async def close_tabs(server: Server, count: int) -> None:
    for _ in range(count):
        ticks, writer = await server.open("GET /ticks")
        await ticks.readuntil(b"data: ")
        writer.transport.abort()


async def left_behind(server: Server) -> tuple[float, int]:
    """Memory after the tabs against before them, and how many more files are open."""
    await close_tabs(server, 100)
    await asyncio.sleep(1)
    pages, files = server.holds()
    await close_tabs(server, CLOSED_TABS)
    stalled = [socket.create_connection(("127.0.0.1", server.port)) for _ in range(STALLED_TABS)]
    for one in stalled:
        one.sendall(b"GET /ticks HTTP/1.1\r\nHost: localhost\r\n\r\n")
    await asyncio.sleep(LIFE_SECONDS + 2)
    pages_after, files_after = server.holds()
    for one in stalled:
        one.close()
    return pages_after / pages, files_after - files


async def measure(small: Server, large: Server) -> bool:
    waits: dict[Server, list[float]] = {small: [], large: []}
    speeds = []
    for server in waits:
        await server.ask("GET /")
    for _ in range(TURNS):
        for server in waits:
            more, speed = await turn(server)
            waits[server] += more
            speeds += [speed] if server is large else []
    for name, own in zip(("neighbourhood", f"{HOMES:,} homes"), waits.values(), strict=True):
        middle, slow, worst = (1000 * wait for wait in (median(own), quantiles(own, n=20)[-1], max(own)))
        print(
            f"{name:>14}: a page takes {middle:.0f} ms; 95% within {slow:.0f} ms, all within {worst:.0f} ms"
        )
    cost, pace = median(waits[large]) / median(waits[small]), min(speeds) / SPEED
    memory, files = await left_behind(large)
    verdicts = {
        f"A page against the neighbourhood's: {cost:.2f} (target at most 3)": cost <= 3,
        f"The clock's speed against {SPEED}: {pace:.2f} (target at least 0.95)": pace >= 0.95,
        f"Memory after {CLOSED_TABS:,} closed and {STALLED_TABS} stalled tabs: {memory:.3f} (target at most 1.02)": (
            memory <= 1.02
        ),
        f"Files left open: {files} (target 0)": files == 0,
    }
    for text, met in verdicts.items():
        print(text + ("" if met else "  MISSED"))
    return all(verdicts.values())


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (city := Path(folder, "city.yaml")).write_text(SCENARIO, encoding="utf-8")
        with serving("neighbourhood") as small, serving(str(city)) as large:
            sys.exit(not asyncio.run(measure(small, large)))


if __name__ == "__main__":
    main()
