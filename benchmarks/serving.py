"""`testbed serve --state` beside spyne and an empty FastAPI route, on loopback, in one run.

    pip install -r benchmarks/requirements.txt
    python benchmarks/serving.py

The testbed's clock runs and its backhaul takes a second, so its figure includes carrying each event to a
thermostat and storing the statuses. Each figure is the median of several turns. Every answer is checked.
Exit status 1 means that a target was missed.
"""

import asyncio
import csv
import io
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from statistics import median
from typing import NamedTuple

HOMES = 10_000
CONNECTIONS = 8
TURNS = 5
SECONDS = 2.0
PATH = "/BIM_SMTxPLoadControlEvent"
NAMESPACE = "http://schemas.esb.ams.com/smtxpmessaging"

SCENARIO = f"""
start: 2023-08-01 12:00
duration: 1d
network: {{backhaul_delay: 1s}}
weather: {{high: 100F, low: 79F}}
requesters: [{{account: acme, duns: "123456789"}}]
fleets: [{{name: city, homes: {HOMES}, agreements: [acme], devices: {{thermostat: 100%}}}}]
"""

_event_ids = count(1)


class Peer(NamedTuple):
    port: int
    qualified: bool = False
    """spyne can only validate children that are in the operation's namespace, so it is sent them that way."""


def post(peer: Peer, addresses: str) -> bytes:
    default = f' xmlns="{NAMESPACE}"' if peer.qualified else ""
    body = (
        '<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>'
        f'<m:processLoadControlEvent xmlns:m="{NAMESPACE}"{default}><SMTxPLoadControlEventRequest>'
        "<RequesterType>3</RequesterType><RequesterAuthenticationID>123456789</RequesterAuthenticationID>"
        "<RequesterID>acme</RequesterID><RequestPriority>M</RequestPriority>"
        f"<AddressBlock><AddressList>{addresses}</AddressList></AddressBlock><LCMessageBlock>"
        f"<EventID>{next(_event_ids)}</EventID><StartTime>2000-01-01T00:00:00Z</StartTime>"
        "<DurationTime>30</DurationTime><DeviceClass>0000000000000001</DeviceClass>"
        "<UtilityEnrollmentGroup>0</UtilityEnrollmentGroup><CriticalityLevel>1</CriticalityLevel>"
        "<CoolingTemperatureOffset>20</CoolingTemperatureOffset><EventControl>0</EventControl>"
        "</LCMessageBlock></SMTxPLoadControlEventRequest></m:processLoadControlEvent></s:Body></s:Envelope>"
    )
    head = f"POST {PATH} HTTP/1.1\r\nHost: localhost\r\nContent-Type: text/xml\r\nContent-Length: {len(body)}"
    return f"{head}\r\n\r\n{body}".encode()


class Connection:
    """A bare client, so that it takes as little of the machine as it can. It reconnects if the server closes."""

    def __init__(self, peer: Peer) -> None:
        self._peer = peer
        self._streams: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None

    async def seconds_for(self, addresses: str) -> float:
        request, began = post(self._peer, addresses), time.perf_counter()
        reader, writer = self._streams = self._streams or await asyncio.open_connection(
            "127.0.0.1", self._peer.port
        )
        writer.write(request)
        head = (await reader.readuntil(b"\r\n\r\n")).lower()
        length = re.search(rb"content-length: (\d+)", head)
        answer = await reader.readexactly(int(length[1])) if length else b""
        if b">ACK<" not in answer or b"InvalidRequest" in answer:
            raise RuntimeError(f"not acknowledged: {head + answer[:500]!r}")
        if b"connection: close" in head:
            self.close()
        return time.perf_counter() - began

    def close(self) -> None:
        if self._streams:
            self._streams[1].close()
        self._streams = None


async def rate(peer: Peer, addresses: list[str]) -> float:
    sent, began = count(), time.perf_counter()

    async def client() -> None:
        connection = Connection(peer)
        while time.perf_counter() < began + SECONDS:
            await connection.seconds_for(addresses[next(sent) % len(addresses)])
        connection.close()

    await asyncio.gather(*(client() for _ in range(CONNECTIONS)))
    return next(sent) / (time.perf_counter() - began)


async def large(peer: Peer, addresses: list[str], *, beside_small: bool) -> tuple[float, list[float]]:
    """How long a request to every address takes, and how long each small one took that was answered meanwhile."""
    one, other, small = Connection(peer), Connection(peer), []
    request = asyncio.create_task(one.seconds_for("".join(addresses)))
    await asyncio.sleep(0.01)
    while beside_small and not request.done():
        small.append(await other.seconds_for(addresses[0]))
    seconds = await request
    one.close()
    other.close()
    return seconds, small


def get(port: int, path: str) -> bytes:
    with socket.create_connection(("127.0.0.1", port), timeout=60) as connection:
        connection.sendall(f"GET {path} HTTP/1.0\r\n\r\n".encode())
        return connection.makefile("rb").read().partition(b"\r\n\r\n")[2]


@contextmanager
def started(*arguments: str) -> Iterator[int]:
    """Runs a module in which PORT stands for a free port, until that port answers."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    line = [sys.executable, "-m", *(argument.replace("PORT", str(port)) for argument in arguments)]
    with subprocess.Popen(
        line, cwd=Path(__file__).parent, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        try:
            while True:
                try:
                    get(port, "/")
                    break
                except ConnectionError:
                    if process.poll() is not None:
                        sys.exit(f"{arguments[0]} did not start; is benchmarks/requirements.txt installed?")
                    time.sleep(0.1)
            yield port
        finally:
            process.terminate()


def held(label: str, ratio: float, target: float, *, at_most: bool = False) -> bool:
    good = ratio <= target if at_most else ratio >= target
    print(
        f"{label}: {ratio:.2f} (target: at {'most' if at_most else 'least'} {target}) {'met' if good else 'MISSED'}"
    )
    return good


def main() -> int:
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        Path(folder, "city.yaml").write_text(SCENARIO)
        lines = {
            "testbed": ("testbed", "serve", f"{folder}/city.yaml", "--port=PORT", f"--state={folder}/state"),
            "spyne": ("gunicorn", "peer_servers:spyne_app", "--bind=127.0.0.1:PORT"),
            "spyne, threaded": ("gunicorn", "peer_servers:spyne_app", "--bind=127.0.0.1:PORT", "--threads=2"),
            "empty route": (
                "uvicorn",
                "peer_servers:empty_app",
                "--port=PORT",
                "--http=h11",
                "--no-access-log",
            ),
        }
        peers = {
            name: Peer(stack.enter_context(started(*line)), "spyne" in name) for name, line in lines.items()
        }
        homes = csv.DictReader(io.StringIO(get(peers["testbed"].port, "/api/homes.csv").decode()))
        addresses = [
            f"<Address><ESIID>{h['esiid']}</ESIID><MeterSerialNumber>{h['meter']}</MeterSerialNumber></Address>"
            for h in homes
        ]

        waits: dict[str, list[float]] = {"testbed": [], "spyne": []}
        for _ in range(TURNS):
            for name, seconds in waits.items():
                seconds.append(asyncio.run(large(peers[name], addresses, beside_small=False))[0])
        _, small = asyncio.run(large(peers["testbed"], addresses, beside_small=True))
        time.sleep(5)  # until the homes have had those events, which would slow the others' turns
        rates: dict[str, list[float]] = {name: [] for name in peers}
        for name in reversed(peers):
            rates[name] = [asyncio.run(rate(peers[name], addresses)) for _ in range(TURNS)]

    for name, values in rates.items():
        print(
            f"{name:16} {median(values):6,.0f} requests a second ({min(values):,.0f} to {max(values):,.0f})"
        )
    for name, values in waits.items():
        print(f"{name:16} {median(values) * 1000:6,.0f} ms for {HOMES:,} addresses")
    print(
        f"Beside one of those, {len(small)} small requests were answered, the slowest in {max(small) * 1000:.0f} ms"
    )
    ours, spyne = median(rates["testbed"]), max(median(rates[name]) for name in ("spyne", "spyne, threaded"))
    results = [
        held("Requests a second, against the faster spyne", ours / spyne, 1.5),
        held("Requests a second, against the empty route", ours / median(rates["empty route"]), 0.4),
        held(
            f"Time for {HOMES:,} addresses, against spyne",
            median(waits["testbed"]) / median(waits["spyne"]),
            0.5,
            at_most=True,
        ),
        held("Small requests answered before a large one was", len(small) - 1, 1),
    ]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
