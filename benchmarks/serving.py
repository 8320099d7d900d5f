"""`testbed serve --state` beside spyne and an empty FastAPI route, on loopback, in one run.

    pip install -r benchmarks/requirements.txt
    python benchmarks/serving.py

The servers take turns, and each figure is the median. The testbed's clock runs during its turns, and rests
during the others'. With the default backhaul of 2 to 30 s, most events are still on their way when the turns
are over. So a second testbed, whose backhaul takes 1 s, shows the rate that can be kept up while every event is
also carried to its thermostat and the statuses are stored. Every answer is checked.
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
SETTLING_SECONDS = 1.2
PATH = "/BIM_SMTxPLoadControlEvent"
NAMESPACE = "http://schemas.esb.ams.com/smtxpmessaging"

SCENARIO = f"""
start: 2023-08-01 12:00
duration: 1d
weather: {{high: 100F, low: 79F}}
requesters: [{{account: acme, duns: "123456789"}}]
fleets: [{{name: city, homes: {HOMES}, agreements: [acme], devices: {{thermostat: 100%}}}}]
"""

_event_ids = count(1)
_turn_of_homes = count()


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
    """Counts from when the first events can have been delivered."""
    answered, opens = 0, time.perf_counter() + SETTLING_SECONDS
    closes = opens + SECONDS

    async def client() -> None:
        nonlocal answered
        connection = Connection(peer)
        while time.perf_counter() < closes:
            await connection.seconds_for(addresses[next(_turn_of_homes) % len(addresses)])
            answered += opens < time.perf_counter() <= closes
        connection.close()

    await asyncio.gather(*(client() for _ in range(CONNECTIONS)))
    return answered / SECONDS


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


def get(port: int, path: str, method: str = "GET", body: str = "") -> bytes:
    with socket.create_connection(("127.0.0.1", port), timeout=60) as connection:
        connection.sendall(f"{method} {path} HTTP/1.0\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode())
        return connection.makefile("rb").read().partition(b"\r\n\r\n")[2]


@contextmanager
def turn(name: str, peer: Peer) -> Iterator[Peer]:
    has_clock = name.startswith("testbed")
    if has_clock:
        get(peer.port, "/api/clock", "PUT", '{"speed": 1}')
    yield peer
    if has_clock:
        get(peer.port, "/api/clock", "PUT", '{"speed": 0}')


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
        Path(folder, "prompt.yaml").write_text(SCENARIO + "network: {backhaul_delay: 1s}")
        serve = ("testbed", "serve", "--port=PORT", "--speed=0")
        lines = {
            "testbed": (*serve, f"{folder}/city.yaml", f"--state={folder}/city"),
            "testbed, kept up": (*serve, f"{folder}/prompt.yaml", f"--state={folder}/prompt"),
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

        rates: dict[str, list[float]] = {name: [] for name in peers}
        for _ in range(TURNS):
            for name, values in rates.items():
                with turn(name, peers[name]) as peer:
                    values.append(asyncio.run(rate(peer, addresses)))
        waits: dict[str, list[float]] = {"testbed": [], "spyne": []}
        for _ in range(TURNS):
            for name, values in waits.items():
                with turn(name, peers[name]) as peer:
                    values.append(asyncio.run(large(peer, addresses, beside_small=False))[0])
        with turn("testbed", peers["testbed"]) as peer:
            beside = [asyncio.run(large(peer, addresses, beside_small=True))[1] for _ in range(TURNS)]

    for name, values in rates.items():
        print(
            f"{name:16} {median(values):6,.0f} requests a second ({min(values):,.0f} to {max(values):,.0f})"
        )
    for name, values in waits.items():
        print(f"{name:16} {median(values) * 1000:6,.0f} ms for {HOMES:,} addresses")
    # The last small request of each turn was answered after the large one.
    meanwhile = sum(len(small[:-1]) for small in beside)
    print(f"The slowest small request beside those took {max(map(max, beside)) * 1000:.0f} ms")
    rates["spyne"] = [*map(max, rates["spyne"], rates["spyne, threaded"])]

    def ratio(figures: dict[str, list[float]], ours: str, theirs: str) -> float:
        """Turn by turn, since a shared machine's speed drifts."""
        return median(a / b for a, b in zip(figures[ours], figures[theirs], strict=True))

    for peer_name in ("spyne", "empty route"):
        print(f"Kept up, against {peer_name}: {ratio(rates, 'testbed, kept up', peer_name):.2f}")
    results = [
        held("Requests a second, against the faster spyne", ratio(rates, "testbed", "spyne"), 2),
        held("Requests a second, against the empty route", ratio(rates, "testbed", "empty route"), 0.4),
        held(
            f"Time for {HOMES:,} addresses, against spyne",
            ratio(waits, "testbed", "spyne"),
            0.5,
            at_most=True,
        ),
        held("Small requests answered during a large one", meanwhile / TURNS, 1),
    ]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
