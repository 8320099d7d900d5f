import json
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager

import requests

EVENT_PATH = "/BIM_SMTxPLoadControlEvent"


def http():
    session = requests.Session()
    session.trust_env = False
    return session


@contextmanager
def serving(*arguments, **options):
    """`testbed serve` on a free port. Gives the process and its URL."""
    line = [sys.executable, "-m", "testbed", "serve", "--port", "0", *map(str, arguments)]
    with subprocess.Popen(
        line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    ) as process:
        try:
            ready = process.stdout.readline()
            assert ready, process.stderr.read()
            yield process, json.loads(ready)["url"]
        finally:
            process.kill()


def device(server, name="thermostat", home="oak"):
    return next(one for one in server.home(home)["devices"] if one["name"] == name)


def upgraded(state):
    """Make a state folder look as if another release had written it, so that it resumes with a power cycle."""
    with closing(sqlite3.connect(state / "testbed.sqlite", isolation_level=None)) as database:
        database.execute("UPDATE checkpoint SET build = 'another'")
