"""Kills a server again and again under mixed traffic, beside a twin that is never stopped.

    python benchmarks/kills.py [--kills 200] [--seed 1] [--homes 200]

Both get the same requests and the same advances of a paused clock, and every answer of the one must be the other's.
SIGKILL comes at a random moment while a request is being served, or just after. The server is then started again, and
is sent the request once more if it was not stored. At the end the two must show the same homes, log, summary, readings,
market values and console. The killed server's recording must replay to them too, both served and in a run.
Exit status 1 means that something differed.
"""

import argparse
import http.client
import json
import random
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

sys.path.append(str(Path(__file__).parent))

from traffic import EEM, NAMED, Traffic, mui, scenario

_FORM_TOKEN = re.compile('name="once" value="[^"]*"')
"""The one thing that a server draws at random."""
_PAGES = ("/", "/console/requests", "/console/homes/h0", "/console/homes/north-1")


class Differs(Exception):
    """Two answers that should have been the same."""


def compare(what: str, ours: object, theirs: object) -> None:
    one, other = (_FORM_TOKEN.sub("", str(answer)) for answer in (ours, theirs))
    if one != other:
        place = next((n for n, pair in enumerate(zip(one, other, strict=False)) if pair[0] != pair[1]), 0)
        near = slice(max(0, place - 200), place + 200)
        raise Differs(f"{what}:\n  {one[near]!r}\nis not\n  {other[near]!r}")


class Server:
    """`testbed serve` on a paused clock, which can be killed and started again."""

    def __init__(self, folder: Path, scenario: str, state: str) -> None:
        self._folder = folder
        self._arguments = ["serve", scenario, "--port=0", "--speed=0", f"--state={state}"]
        self._said = folder / f"{state}.txt"
        self.start()

    def start(self) -> None:
        with self._said.open("w") as said:
            line = [sys.executable, "-m", "testbed", *self._arguments]
            self.process = subprocess.Popen(line, cwd=self._folder, stdout=subprocess.PIPE, stderr=said)
        assert self.process.stdout
        ready = self.process.stdout.readline()
        if not ready or "power cycle" in self._said.read_text():
            self.close()
            raise Differs(self._said.read_text())
        self.url = json.loads(ready)["url"]
        self._connection = http.client.HTTPConnection("127.0.0.1", urlsplit(self.url).port, timeout=600)

    def ask(self, method: str, path: str, body: Any = None, headers: Any = None) -> tuple[int, str]:
        """Send a request as the user `trader`, to a host whose name does not give the port away."""
        usual = {"Host": "localhost", "Authorization": "Basic dHJhZGVyOg==", "Accept": "text/html"}
        self._connection.request(method, path, body, usual | (headers or {}))
        response = self._connection.getresponse()
        return response.status, response.read().decode()

    def get(self, path: str) -> str:
        status, text = self.ask("GET", path)
        if status != 200:
            raise Differs(f"{path} answers HTTP {status}: {text}")
        return text

    def now(self) -> datetime:
        return datetime.fromisoformat(json.loads(self.get("/api/clock"))["now"])

    def advance_to(self, moment: datetime) -> None:
        seconds = int((moment - self.now()).total_seconds())
        self.ask("POST", "/api/clock/advance", json.dumps({"seconds": seconds}))

    def progress(self) -> object:
        """Return something that every stored request changes: the journal's last entry, and the recording's size."""
        newest = re.findall(r"/console/requests/(\d+)", self.get("/console/requests"))
        return max(map(int, newest), default=0), len(self.get("/api/recording"))

    def close(self) -> None:
        self.process.kill()
        self.process.communicate()
        if hasattr(self, "_connection"):
            self._connection.close()


class Twins(Traffic):
    """Traffic that goes to two servers, of which one is killed now and then."""

    def __init__(self, killed: Server, unbroken: Server, seed: int) -> None:
        self.killed, self.unbroken = killed, unbroken
        self.kills = self.unanswered = self.sent_again = 0
        self._chance = random.Random(seed)
        self._doomed = False
        super().__init__(unbroken.url, seed)
        del self.mix[self.console_tab]
        self.mix |= {self.advance: 25, self.step: 15, self.outage: 2, self.programme: 2}

    def advance(self) -> None:
        self.api("clock/advance", {"seconds": self._draw.choice((1, 2, 7, 30, 60, 200, 900))})

    def outage(self) -> None:
        kind = self._draw.choice(("power_outage", "backhaul_outage", "frame_loss", "telemetry_gap"))
        more = {"frame_loss": {"rate": "50%", "to": f"h{self._draw.randrange(NAMED)}"}}.get(
            kind, {"share": "20%"}
        )
        self.api("steps", {"fault": {"kind": kind, "duration": "25m", **more}})

    def programme(self) -> None:
        home = f"h{self._draw.randrange(NAMED)}"
        steps = [
            {"disconnect": {"to": home, "duration": "15m"}},
            {
                "price": {
                    "to": [home, "south"],
                    "duration": "until-changed",
                    "price": self._draw.choice((0.1, 0.15)),
                }
            },
            {"price": {"to": "south", "duration": "30m", "price": 0.9}},
        ]
        self.api("steps", self._draw.choice(steps))

    def until_killed(self) -> None:
        """Send some traffic, and then kill the one server during the next request that can change anything."""
        for _ in range(self._chance.randrange(5, 60)):
            self.turn()
        self._doomed = True
        while self._doomed:
            self.turn()

    def exchange(
        self, method: str, path: str, body: bytes | None, headers: dict[str, str]
    ) -> tuple[int, str]:
        began = time.monotonic()
        answer = self.unbroken.ask(method, path, body, headers)
        took = time.monotonic() - began
        # Nothing shows whether a fault at a service has been set up, so a client could not tell whether to repeat it.
        if not self._doomed or method == "GET" or b"slow_response" in (body or b""):
            compare(f"{method} {path}", self.killed.ask(method, path, body, headers), answer)
            return answer
        kill = threading.Timer(self._chance.uniform(0, 1.2 * took), self.killed.process.kill)
        kill.start()
        try:
            ours = self.killed.ask(method, path, body, headers)
        except (OSError, http.client.HTTPException):
            ours = None
        kill.join()
        self.killed.close()
        self.killed.start()
        self.kills, self.unanswered, self._doomed = self.kills + 1, self.unanswered + (ours is None), False
        if ours is None and path.endswith("/advance"):
            self.killed.advance_to(self.unbroken.now())
        elif ours is None and self.killed.progress() != self.unbroken.progress():
            self.sent_again += 1
            ours = self.killed.ask(method, path, body, headers)
        compare(f"{method} {path}, at kill {self.kills}", ours or answer, answer)
        for seen in ("/api/observation", "/api/homes?limit=1000", "/"):
            compare(f"{seen} after kill {self.kills}", self.killed.get(seen), self.unbroken.get(seen))
        return answer


def world_of(server: Server, start: datetime, details: int) -> Iterator[tuple[str, str]]:
    """Yield, each with its name, all that a recording must give again."""
    paths = [
        "/api/homes?limit=1000",
        "/api/observation",
        "/api/message-log",
        "/api/homes/h0/usage",
        "/api/homes/south-1/usage",
    ]
    paths += [f"{EEM}/{id_}/history" for id_ in range(1, details + 1)]
    for number in range(-1, (server.now().date() - start.date()).days + 1):
        day = start.date() + timedelta(days=number)
        paths += [
            f"/emeter/download/daily-{name}?start={day:%Y%m%d}" for name in ("submission", "allocation")
        ]
        for query in ("QueryTelemetry", "QueryTelemetryCorrections", "QueryAssetIntervalData"):
            yield f"{query} of {day}", server.ask("POST", "/dr/mui", mui(query, f'day="{day}"'))[1]
    yield from ((path, server.get(path)) for path in paths)


def check_run(folder: Path, server: Server) -> None:
    """Run the recording, and compare its log and its load with the server's."""
    line = [sys.executable, "-m", "testbed", "run", "recording.yaml", "--out=run"]
    if (done := subprocess.run(line, cwd=folder, capture_output=True, text=True, check=False)).returncode:
        raise Differs(done.stdout + done.stderr)
    compare(
        "The run's log",
        (folder / "run/message-log.csv").read_bytes().decode(),
        server.get("/api/message-log"),
    )
    ran, served = (
        json.loads((folder / "run/summary.json").read_text()),
        json.loads(server.get("/api/summary")),
    )
    for key in ("energy_kwh", "no_event_energy_kwh", "peak_kw", "no_event_peak_kw", "fleets"):
        compare(f"The run's {key}", ran[key], served[key])


def trial(folder: Path, kills: int, seed: int, homes: int, history: str = "12d") -> str:
    """Carry out the whole comparison, and return what it covered. Raises Differs."""
    (folder / "kills.yaml").write_text(scenario(homes, history))
    with ExitStack() as stack:
        killed, unbroken = (stack.enter_context(closing(Server(folder, "kills.yaml", n))) for n in ("a", "b"))
        traffic, start = stack.enter_context(closing(Twins(killed, unbroken, seed))), unbroken.now()
        for first in (traffic.correct_telemetry, traffic.upload_values, traffic.submit_detail):
            first()
        while traffic.kills < kills:
            traffic.until_killed()
        end = unbroken.now().replace(minute=0, second=0) + timedelta(hours=2)
        for server in (killed, unbroken):
            server.advance_to(end)
        for path in (*_PAGES, "/api/summary", "/api/requests?limit=1000", "/api/reports", "/api/recording"):
            compare(path, killed.get(path), unbroken.get(path))
        (folder / "recording.yaml").write_text(killed.get("/api/recording"), encoding="utf-8")
        replayed = stack.enter_context(closing(Server(folder, "recording.yaml", "c")))
        replayed.advance_to(end)
        seen = (world_of(server, start, len(traffic.details)) for server in (killed, unbroken, replayed))
        for (what, ours), (_, theirs), (_, again) in zip(*seen, strict=True):
            compare(what, ours, theirs)
            compare(f"{what}, replayed", again, ours)
        check_run(folder, killed)
        rows = killed.get("/api/message-log").count("\n") - 1
    return (
        f"{kills} kills in {traffic.sent.total():,} turns and {end - start}, with {rows:,} rows of log."
        f" {traffic.unanswered} came before the answer, and {traffic.sent_again} of those had to be sent again."
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--homes", type=int, default=200, help="in the fleets; at most 980")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        try:
            print(trial(Path(folder), options.kills, options.seed, options.homes))
        except Differs as difference:
            print(f"MISSED: {difference}")
            return 1
    print("The killed server, its twin and its recording agree")
    return 0


if __name__ == "__main__":
    sys.exit(main())
