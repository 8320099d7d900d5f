"""Uses an installed product as its user would. `matrix.py` runs this in an empty folder, with that install's Python.

Its arguments are a file that lists what must have been installed, and then the extras that were.
"""

import json
import platform
import re
import subprocess
import sys
import sysconfig
from contextlib import contextmanager
from html.parser import HTMLParser
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urldefrag, urljoin, urlsplit

import requests

import testbed

COMMAND = Path(sysconfig.get_path("scripts"), "testbed")
SCENARIO = """
start: 2023-08-01 12:00
duration: 30m
weather: {constant: 35C}
requesters: [{account: acme}]
fleets: [{name: street, homes: 20, agreements: acme, devices: {thermostat: 100%}}]
timeline: [{at: "12:01", load_control: {duration: 10m, cooling_offset: 2C}}]
"""
SCRIPT = """
import devices, hardware, testbed
assert devices.MINE and hardware.MINE
assert testbed.run("small.yaml")["events"][0]["started"]
"""
TEST = """
import devices, hardware, pytest

@pytest.mark.han_testbed("neighbourhood", security="strict")
def test_it(han_testbed):
    han_testbed.smt("acme").service.processSMTxPHANStatusComprehensiveRequest({"RequestType": "ONETIME"})
    assert [request["status"] for request in han_testbed.requests()] == ["ACK"]
"""
SERVED = ("neighbourhood", "new-england", "pjm", "efficiency")
MOST_PAGES = 30


def said(*line, status=0):
    done = subprocess.run(line, capture_output=True, text=True, timeout=600, check=False)
    assert done.returncode == status, f"{line} ended with {done.returncode}\n{done.stdout}{done.stderr}"
    assert "Traceback" not in done.stderr, done.stderr
    assert not re.search(r"\wWarning: ", done.stderr), done.stderr  # such as a DeprecationWarning
    return done.stdout + done.stderr


@contextmanager
def started(*arguments):
    """Gives the JSON of its first line."""
    with subprocess.Popen([COMMAND, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            line = process.stdout.readline()
            assert line, process.stderr.read().decode()
            yield json.loads(line)
        finally:
            process.terminate()
            errors = process.communicate()[1].decode()
            assert "Traceback" not in errors, errors


class Links(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.found = []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.found += [value for key, value in attributes if key in ("href", "src") and value]


def browse(url):
    """Follows the served pages' links, without their queries, to their styles, scripts and schemas."""
    session = requests.Session()
    session.trust_env = False
    waiting = [f"{url}/", f"{url}/smt?wsdl", f"{url}/api/homes"]
    for count, page in enumerate(waiting):
        response = session.get(page, headers={"Accept": "text/html"}, allow_redirects=False, timeout=120)
        assert response.status_code < 404 or response.status_code == 405, (page, response.status_code)
        if "text/html" in response.headers.get("content-type", "") and count < MOST_PAGES:
            links = [urldefrag(urljoin(page, link)).url for link in Links(response.text).found]
            links += [urljoin(page, response.headers.get("location", ""))]
            for link in links:
                if (
                    link.startswith(f"{url}/")
                    and link not in waiting
                    and urlsplit(link).query in ("", "wsdl")
                ):
                    waiting.append(link)
    return len(waiting)


def everything():
    names = [line.split()[0] for line in said(COMMAND, "list").splitlines()]
    fetched = 0
    for name in names:
        said(COMMAND, "run", name)
        assert Path("out", name, "report.html").stat().st_size > 1_000_000, "the plotting library is missing"
    said(COMMAND, "compare", "out/heat-wave", "out/critical-peak")
    for name in SERVED:
        with started("serve", name, "--port", "0", "--speed", "0", "--state", f"state/{name}") as ready:
            fetched += browse(ready["url"])
    said(COMMAND, "zigfest")
    return f"{len(names)} scenarios run, {fetched} pages and files served, all ZigFest cases"


def briefly():
    said(COMMAND, "run", "small.yaml")
    with started("serve", "--port", "0", "--state", "state") as ready:
        browse(ready["url"])
    said(COMMAND, "zigfest", "--type", "switch", "--case", "opt-out")
    return "run, serve, zigfest"


def radio(installed):
    assert bool(find_spec("bellows")) == installed
    if not installed:
        assert "radio extra" in said(COMMAND, "radio", "virtual", status=3)
        return "radio asks for its extra"
    with started("radio", "virtual") as stick:
        assert "EZSP" in said(COMMAND, "radio", "probe", stick["port"])
    return "virtual stick probed"


def cluster(installed):
    assert bool(find_spec("distributed")) == installed
    line = "run", "small.yaml", "--homes", "20000", "--workers", "2"
    if not installed:
        assert "[cluster]" in said(COMMAND, *line, status=3)
        return "workers ask for their extra"
    assert "20,000 homes" in said(sys.executable, "-m", "testbed", *line)
    return "two workers"


def main(listing, *extras):
    site = Path(testbed.__file__).parents[1]
    assert site.is_relative_to(sys.prefix), f"{site} is not the install"
    missing = [name for name in Path(listing).read_text("utf-8").splitlines() if not (site / name).is_file()]
    assert not missing, missing

    Path("hardware").mkdir()
    own = {"devices.py": "MINE = True", "hardware/__init__.py": "MINE = True"}
    for name, text in (own | {"small.yaml": SCENARIO, "script.py": SCRIPT, "test_mine.py": TEST}).items():
        Path(name).write_text(text, encoding="utf-8")
    done = [briefly() if extras else everything(), radio("radio" in extras), cluster("cluster" in extras)]
    said(sys.executable, "-m", "testbed", "check", "small.yaml")
    said(sys.executable, "script.py")
    assert "1 passed" in said(sys.executable, "-m", "pytest", "test_mine.py")
    print(f"Python {platform.python_version()}, {', '.join(done)}, script and fixture")


if __name__ == "__main__":
    main(*sys.argv[1:])
