"""The suite's files read back, and devices that connect to it."""

import importlib.util
import json
import socket
import threading
from contextlib import contextmanager, suppress
from functools import partial

from lxml import etree

from testbed.zigfest import bench, cases
from testbed.zigfest.case_firmware import CaseFirmware
from testbed.zigfest.listener import HOST, FirmwareListener
from tests.support import ROOT

EXAMPLE = ROOT / "examples" / "device.py"
_spec = importlib.util.spec_from_file_location("example_device", EXAMPLE)
example = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(example)


def verdicts(out):
    """From junit.xml, by type and case: passed, failure or skipped."""
    found = etree.parse(out / "junit.xml").iter("testcase")
    return {
        (c.get("classname"), c.get("name")): next((e.tag for e in c.iter("failure", "skipped")), "passed")
        for c in found
    }


def over_socket(speak, names, kind="thermostat", timeout=5):
    """The results of the cases, while `speak(port)` plays the device in a thread."""

    def guarded(port):
        with suppress(OSError):
            speak(port)

    with FirmwareListener(0, timeout) as listener:
        thread = threading.Thread(target=guarded, args=[listener.port], daemon=True)
        thread.start()
        results = [bench.run(t, set(), partial(CaseFirmware, listener)) for t in cases.choose(names, kind)]
    thread.join(10)
    return results


@contextmanager
def connected(port):
    """The socket, and the requests as they come."""
    with socket.create_connection((HOST, port)) as connection, connection.makefile("rb") as lines:
        yield connection, map(json.loads, lines)
