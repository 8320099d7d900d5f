"""`testbed.Server`: a testbed in a child process, and the calls that drive it. Importing this costs nothing."""

from __future__ import annotations

import csv
import io
import json
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from datetime import timedelta
from functools import partial
from os import PathLike
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Self, TypeVar
from urllib.parse import quote

from testbed.errors import InputError, Mistake, SurroundingsError, refusal, suggestion

if TYPE_CHECKING:
    import requests as http
    import zeep

DEFAULT_SCENARIO = "neighbourhood"
STOP_WITH_STDIN = "TESTBED_STOP_WITH_STDIN"

Json = dict[str, Any]

T = TypeVar("T")

_PAGE = 1000
_START_FACTOR = 10
"""A start or a reset builds every home and answers nothing meanwhile, so it may take this many times `timeout`."""
_PROBE_SECONDS = 5.0


def _in_thread(work: Callable[[], T]) -> Future[T]:
    """Start work that may block. Unlike an executor's thread, this one does not keep Python from exiting."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome


def _silence(seconds: float) -> SurroundingsError:
    return SurroundingsError(
        f"the server has not answered for {seconds:g} seconds; if it needs longer, give Server a larger `timeout`"
    )


def _written(value: object) -> str:
    """Write a value that JSON lacks, as a scenario would have it."""
    if not isinstance(value, timedelta):
        return str(value)
    return f"{value.total_seconds() * 1000:.0f}ms" if value.microseconds else f"{value.total_seconds():.0f}s"


class Server:
    """Serves a scenario with its clock paused, for as long as the `with` block lasts.

    `security`, `certs`, `state` and `listen` are flags of `testbed serve`.
    In strict mode without `certs`, it makes its own.
    Entering raises InputError for a bad scenario, and SurroundingsError if the server cannot start.
    A call raises SurroundingsError once the server has been silent for `timeout` seconds.
    """

    url: str
    certs: Path | None
    """The folder of certificates, for a client of your own in strict mode."""
    listen_port: int | None
    """The port to which your firmware connects, with `listen`."""

    def __init__(
        self,
        scenario: str | PathLike[str] = DEFAULT_SCENARIO,
        *,
        security: str = "open",
        certs: str | PathLike[str] | None = None,
        state: str | PathLike[str] | None = None,
        timeout: float = 120,
        listen: int | None = None,
    ) -> None:
        if not 0 < timeout <= 86_400:
            raise refusal("timeout", "is in seconds, more than 0 and at most 86,400")
        self._timeout = timeout
        self._scenario = os.fspath(scenario)
        self._security = security
        self._given_certs = certs
        self._state = state
        self._listen = listen

    def __enter__(self) -> Self:
        self._scratch = tempfile.TemporaryDirectory(prefix="han-testbed-")
        self._said = Path(self._scratch.name, "stderr")
        self.certs = Path(self._given_certs).resolve() if self._given_certs else None
        self._sessions: list[http.Session] = []
        self._process: subprocess.Popen[bytes] | None = None
        try:
            self._start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def _start(self) -> None:
        if self._security == "strict" and self.certs is None:
            self.certs = Path(self._scratch.name, "certs")
            self._await_output(self._launch("certs", f"--out={self.certs}").read)
            self._check_ended()
        flags = {
            "port": 0,
            "speed": 0,
            "security": self._security,
            "certs": self.certs,
            "state": self._state,
            "listen": self._listen,
        }
        output = self._launch(
            "serve", *(f"--{flag}={value}" for flag, value in flags.items() if value is not None)
        )
        line = self._await_output(output.readline)
        if not line:
            self._check_ended()
        addresses = json.loads(line)
        self.url, self.listen_port = addresses["url"], addresses.get("listen")
        self._api = self._session("operator")

    def _launch(self, command: str, *flags: str) -> IO[bytes]:
        with self._said.open("wb") as said:
            # -P keeps the working folder off the path, where a user's own modules would hide a library's.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "testbed", command, *flags, "--", self._scenario],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=said,
                env={**os.environ, STOP_WITH_STDIN: "1", "PYTHONIOENCODING": "utf-8"},
            )
        assert self._process.stdout is not None
        return self._process.stdout

    def _await_output(self, read: Callable[[], bytes]) -> bytes:
        """Read from the child process, and kill it if it does not start in time."""
        assert self._process is not None
        output, limit = _in_thread(read), self._timeout * _START_FACTOR
        try:
            return output.result(limit)
        except TimeoutError:
            raise _silence(limit) from None
        finally:
            if not output.done():
                self._process.kill()
                wait([output], _PROBE_SECONDS)

    def _check_ended(self) -> None:
        assert self._process is not None
        self._process.communicate()
        said = self._said.read_text(encoding="utf-8", errors="replace").strip()
        if self._process.returncode == 2:
            raise InputError(
                *(
                    Mistake(place, None, rest)
                    for place, _, rest in (s.partition(": ") for s in said.splitlines())
                )
            )
        if self._process.returncode:
            raise SurroundingsError(said.removeprefix("testbed: ") or "the server ended before it was ready")

    def __exit__(self, *_: object) -> None:
        for session in self._sessions:
            session.close()
        if self._process and self._process.returncode is None:
            try:
                self._process.communicate(timeout=30)  # closing its input stops it
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.communicate()
        self._scratch.cleanup()

    def _session(self, name: str) -> http.Session:
        import requests as http

        self._sessions.append(session := http.Session())
        session.trust_env = False  # no proxy, and no other authority than ours
        if self.certs:
            from testbed.security.folder import pair

            certificate, key = pair(self.certs, name)
            session.cert, session.verify = (str(certificate), str(key)), str(self.certs / "ca.crt")
        return session

    def _call(
        self, method: str, path: str, limit: float | None, body: Json | None = None, query: Json | None = None
    ) -> http.Response:
        """Call the control API. `limit` is how many seconds the server may be silent."""
        import requests as http

        data = None if body is None else json.dumps(body, default=_written)
        try:
            response = self._api.request(
                method, f"{self.url}/api/{path}", data=data, params=query, timeout=(self._timeout, limit)
            )
        except http.Timeout:
            raise _silence(limit or self._timeout) from None
        if response.status_code in (404, 413, 422):
            raise refusal(f"/api/{path}", str(response.json()["detail"]))
        response.raise_for_status()
        return response

    def _get(self, path: str, **query: Any) -> http.Response:
        return self._call("GET", path, self._timeout, query=query)

    def _post_and_wait(self, path: str, body: Json) -> Json:
        """Post what may rightly take hours, and wait for as long as the server still tells the time."""
        response = _in_thread(partial(self._call, "POST", path, None, body))
        while not wait([response], min(_PROBE_SECONDS, self._timeout)).done:
            self._get("clock")
        answer: Json = response.result().json()
        return answer

    def _all(self, path: str, **query: Any) -> list[Json]:
        items, after = [], None
        while True:
            page = self._get(path, limit=_PAGE, after=after, **query).json()
            items += page["items"]
            if (after := page["next"]) is None:
                return items

    def advance(self, seconds: float | timedelta) -> Json:
        """Move the clock on, and return `{now, speed}` when the world is there."""
        return self._post_and_wait(
            "clock/advance",
            {"seconds": seconds.total_seconds() if isinstance(seconds, timedelta) else seconds},
        )

    def step(self, step: Json | None = None, /, **kind: Json) -> Json:
        """Take one step now: `step({"press": {...}})` or `step(press={...})`. Raises InputError for a bad one."""
        return self._post_and_wait("steps", {**(step or {}), **kind})

    def observe(self) -> Json:
        """Return the time, the load and its no-event load, the outdoor and indoor air, and the prices."""
        seen: Json = self._get("observation").json()
        return seen

    def summary(self) -> Json:
        """Return what `summary.json` would hold so far."""
        summary: Json = self._get("summary").json()
        return summary

    def home(self, name: str) -> Json:
        """Return the state of a home, by its name or its ESIID."""
        home: Json = self._get(f"homes/{quote(name, safe='')}").json()
        return home

    def homes(self, fleet: str | None = None) -> list[Json]:
        return self._all("homes", fleet=fleet)

    def message_log(self) -> list[dict[str, str]]:
        """Return the message log's rows, by the column names of `message-log.csv`."""
        return list(csv.DictReader(io.StringIO(self._get("message-log").text)))

    def usage(self, name: str, since: object = None, until: object = None) -> list[dict[str, str]]:
        """Return a home's 15-minute readings, by the column names of Smart Meter Texas's export.

        `since` and `until` are the route's `from` and `to`: each a date, a datetime, or one written as text.
        """
        query = {"from": since, "to": until}
        return list(
            csv.DictReader(io.StringIO(self._get(f"homes/{quote(name, safe='')}/usage", **query).text))
        )

    def requests(self) -> list[Json]:
        """Return the requests received, the oldest first, each with its answer and the reason for it."""
        return self._all("requests")

    def reset(self) -> Json:
        clock: Json = self._call("POST", "reset", self._timeout * _START_FACTOR).json()
        return clock

    def smt(self, account: str) -> zeep.Client:
        """Return a zeep client whose `service` has all of SMT's operations.

        It fills in the request header's fields where they are left out, and in strict mode it signs.
        """
        from testbed.smt_client import smt_client

        requesters = {requester["account"]: requester for requester in self._all("requesters")}
        if account not in requesters:
            raise refusal(account, f"is not a requester; {suggestion(account, requesters)}")
        return smt_client(self.url, self._session(account), requesters[account], self.certs, self._timeout)
