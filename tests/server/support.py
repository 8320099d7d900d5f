import json
import subprocess
import sys
from contextlib import contextmanager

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
