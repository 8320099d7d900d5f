"""`testbed.Server`: a testbed in a child process, and the calls that drive it. Importing this costs nothing."""

from __future__ import annotations

import csv
import io
import json
import os
import subprocess
import sys
import tempfile
from datetime import timedelta
from os import PathLike
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Self
from urllib.parse import quote

from testbed.errors import InputError, Mistake, SurroundingsError, suggestion

if TYPE_CHECKING:
    import requests as http
    import zeep

DEFAULT_SCENARIO = "neighbourhood"
STOP_WITH_STDIN = "TESTBED_STOP_WITH_STDIN"

Json = dict[str, Any]

_PAGE = 1000


def _written(value: object) -> str:
    """A value that JSON lacks, as a scenario would have it."""
    if not isinstance(value, timedelta):
        return str(value)
    return f"{value.total_seconds() * 1000:.0f}ms" if value.microseconds else f"{value.total_seconds():.0f}s"


class Server:
    """Serves a scenario with its clock paused, for as long as the `with` block lasts.

    The keywords are the flags of `testbed serve`. In strict mode without `certs`, it makes its own.
    Entering raises InputError for a bad scenario, and SurroundingsError if the server cannot start.
    """

    url: str
    certs: Path | None
    """The folder of certificates, for a client of your own in strict mode."""

    def __init__(
        self,
        scenario: str | PathLike[str] = DEFAULT_SCENARIO,
        *,
        security: str = "open",
        certs: str | PathLike[str] | None = None,
        state: str | PathLike[str] | None = None,
    ) -> None:
        self._scenario = os.fspath(scenario)
        self._security = security
        self._given_certs = certs
        self._state = state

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
            self._launch("certs", f"--out={self.certs}").read()
            self._check_ended()
        flags = {
            "port": 0,
            "speed": 0,
            "security": self._security,
            "certs": self.certs,
            "state": self._state,
        }
        line = self._launch(
            "serve", *(f"--{flag}={value}" for flag, value in flags.items() if value is not None)
        ).readline()
        if not line:
            self._check_ended()
        self.url = json.loads(line)["url"]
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

    def _call(self, method: str, path: str, body: Json | None = None, **query: Any) -> http.Response:
        data = None if body is None else json.dumps(body, default=_written)
        response = self._api.request(method, f"{self.url}/api/{path}", data=data, params=query)
        if response.status_code in (404, 413, 422):
            raise InputError(Mistake(f"/api/{path}", None, str(response.json()["detail"])))
        response.raise_for_status()
        return response

    def _json(self, method: str, path: str, body: Json | None = None) -> Json:
        answer: Json = self._call(method, path, body).json()
        return answer

    def _all(self, path: str, **query: Any) -> list[Json]:
        items, after = [], None
        while True:
            page = self._call("GET", path, limit=_PAGE, after=after, **query).json()
            items += page["items"]
            if (after := page["next"]) is None:
                return items

    def advance(self, seconds: float | timedelta) -> Json:
        """Moves the clock on, and returns `{now, speed}` when the world is there."""
        return self._json(
            "POST",
            "clock/advance",
            {"seconds": seconds.total_seconds() if isinstance(seconds, timedelta) else seconds},
        )

    def step(self, step: Json | None = None, /, **kind: Json) -> Json:
        """Does one step now: `step({"press": {...}})` or `step(press={...})`. Raises InputError for a bad one."""
        return self._json("POST", "steps", {**(step or {}), **kind})

    def home(self, name: str) -> Json:
        """The state of a home, by its name or its ESIID."""
        return self._json("GET", f"homes/{quote(name, safe='')}")

    def homes(self, fleet: str | None = None) -> list[Json]:
        return self._all("homes", fleet=fleet)

    def message_log(self) -> list[dict[str, str]]:
        """Its rows, by the column names of `message-log.csv`."""
        return list(csv.DictReader(io.StringIO(self._call("GET", "message-log").text)))

    def requests(self) -> list[Json]:
        """The requests received, the oldest first, each with its answer and the reason for it."""
        return self._all("requests")

    def reset(self) -> Json:
        return self._json("POST", "reset")

    def smt(self, account: str) -> zeep.Client:
        """A zeep client whose `service` has all of SMT's operations.

        It fills in the request header's fields where they are left out, and in strict mode it signs.
        """
        from testbed.smt_client import smt_client

        requesters = {requester["account"]: requester for requester in self._all("requesters")}
        if account not in requesters:
            raise InputError(Mistake(account, None, f"is not a requester; {suggestion(account, requesters)}"))
        return smt_client(self.url, self._session(account), requesters[account], self.certs)
