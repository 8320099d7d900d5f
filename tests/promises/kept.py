"""What a release stored, and what can be seen of it from outside. Both the release and today's code are asked this."""

import json
import tarfile
import threading
import time
from contextlib import contextmanager
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

from lxml import etree

from tests.server.support import http, serving
from tests.services.isone_dr.lab import envelope
from tests.services.smt.lab import incremental, table

HERE = Path(__file__).parent
FEED_PORT = 28417
"""The scenario names it, and the state folder is bound to the scenario."""
DEVICE_KEYS = "name type mac status joined group event scheduled message price cooling_setpoint_c relay"
TODAY = "2023-07-18"
QUERIES = {
    "telemetry of history": '<QueryTelemetry day="2023-07-17"/>',
    "telemetry": f'<QueryTelemetry day="{TODAY}"/>',
    "corrections": f'<QueryTelemetryCorrections day="{TODAY}"/>',
    "interval data": f'<QueryAssetIntervalData day="{TODAY}"/>',
    "availability": '<QueryResourceAvailability day="2023-07-20"/>',
    "maxima": "<QueryMaximumHourlyDemandReduction/>",
}
FILES = {
    "eMTR's values": f"/emeter/download/daily-submission?start={TODAY}",
    "eMTR's corrections": "/emeter/download/correction-submission?start=202307",
    "EEM's pending change": "/CAMS/eem/api/measure_detail/2/pendingmeasuredetails",
    "EEM's history": "/CAMS/eem/api/measure_detail/1/history",
}
EMAIL, LABEL = "ash@example.com", "Hall display"


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        request = etree.fromstring(self.rfile.read(int(self.headers["Content-Length"])))
        self.send_response(200 if self.server.accepting else 503)
        self.send_header("Content-Type", "text/xml")
        self.end_headers()
        if self.server.accepting:
            self.server.points += [
                {"asset": point.getparent().get("assetId"), **point.attrib}
                for point in request.iter("{*}TelemetryCorrection")
            ]
            self.wfile.write(envelope('<SubmitConfirmation transactionId="1"/>').encode())

    def log_message(self, *_):
        pass


def waited_for(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited two minutes in vain"
        time.sleep(0.05)
    return result


@contextmanager
def receiving():
    """The far end of the scenario's feed, which refuses until it is `accepting`. Nothing is served without it."""

    def bound():
        try:
            return HTTPServer(("127.0.0.1", FEED_PORT), Receiver)
        except OSError:  # another run of these tests has the port
            return None

    with waited_for(bound) as server:
        server.accepting, server.points = False, []
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class Served:
    def __init__(self, url):
        self.url = url

    def get(self, path):
        (response := http().get(f"{self.url}/api/{path}")).raise_for_status()
        return response

    def post(self, path, **body):
        (response := http().post(f"{self.url}/api/{path}", json=body)).raise_for_status()
        return response.json()

    def step(self, **step):
        return self.post("steps", **step)

    def now(self):
        return self.get("clock").json()["now"]

    def page(self, path):
        (response := http().get(self.url + path, auth=("trader", ""))).raise_for_status()
        return response

    def advance(self, seconds):
        self.post("clock/advance", seconds=seconds)

    def soap(self, path, text):
        (response := http().post(self.url + path, text, auth=("trader", ""))).raise_for_status()
        return etree.fromstring(response.content)

    def dr(self, body):
        answer = self.soap("/dr/mui", envelope(body))
        return [{"": etree.QName(element).localname, **element.attrib} for element in answer[0].iter()]

    def items(self, path):
        return self.get(f"{path}?limit=1000").json()["items"]

    def devices(self):
        return [
            {
                "home": home["name"],
                "meter": home["meter"],
                **{key: one.get(key) for key in DEVICE_KEYS.split()},
            }
            for home in self.items("homes")
            for one in home["devices"]
        ]

    def wait_for_feed(self):
        waited_for(lambda: not self.items("feeds")[0]["waiting"])


@contextmanager
def served(scenario, state):
    """It ends by SIGKILL, so the folder is left with its write-ahead log."""
    with serving(scenario, "--speed", 0, "--state", state) as (_, url):
        yield Served(url)


def unpacked(release, folder):
    with tarfile.open(release / "stored.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return json.loads((folder / "seen.json").read_text(encoding="utf-8"))


def _since_format_2(server):
    """The portal, eMTR and EEM. Of a page only the stored text counts, since its look may change."""
    seen = {
        name: [
            [node.tag, node.text]
            for node in etree.fromstring(server.page(path).content).iter("{*}*")
            if not len(node)
        ]
        for name, path in FILES.items()
    }
    pages = {
        "users?by=acme": "installer",
        "profile?customer=ash": EMAIL,
        "outbox": EMAIL,
        "premises/ash/history?customer=ash": LABEL,
    }
    addresses = {path: path for path in pages} | {"outbox": "outbox?customer=ash"}
    seen["portal"] = [
        path for path, text in pages.items() if text in server.page(f"/portal/{addresses[path]}").text
    ]
    return seen


def seen_on_resuming(server, receiver):
    """All that was stored. After that only what does not rest on the houses' physics, which a release may improve."""
    server.wait_for_feed()
    seen = {
        "clock": server.get("clock").json(),
        "journal": server.items("requests"),
        "message log": table(server.get("message-log").content),
        "identifiers": table(server.get("homes.csv").content),
        "devices": server.devices(),
        "reports": [
            one | {"text": server.get(f"reports/{one['id']}").text} for one in server.items("reports")
        ],
        "recording": server.get("recording").text.partition("\ntimeline:")[2].splitlines(),
        "feed": server.items("feeds"),
        "points that were waiting": list(receiver.points),
        **{name: server.dr(query) for name, query in QUERIES.items()},
    }
    if "/emeter/" in server.page("/").text:
        seen |= _since_format_2(server)
    if "/usage" in server.page("/").text:
        seen["readings"] = table(server.get("homes/south-1/usage").content)
    # A fault is under way, the id is taken, and then the numbers go on.
    answers = [server.step(load_control={"id": id_, "duration": "1m", "to": "oak"}) for id_ in (7, 7, 70)]
    seen["next answers"] = [[answer["status"], answer["request_id"]] for answer in answers]
    # Inside a minute, a register is read by way of the present demand.
    server.advance(60 - datetime.fromisoformat(seen["clock"]["now"]).second)
    seen["registers"] = [[home["name"], home["delivered_kwh"]] for home in server.items("homes")]
    server.advance(40 * 60)
    seen["devices in the event"] = server.devices()
    seen["event by its word"] = server.step(expect={"home": "oak", "device": "thermostat", "event": "later"})[
        "passed"
    ]
    server.advance(2 * 3600)
    seen["devices at the end"] = server.devices()
    seen["message log at the end"] = table(server.get("message-log").content)
    statuses = server.soap("/smt", incremental()).iter("DeviceStatus")
    seen["new device statuses"] = [{field.tag: field.text for field in status} for status in statuses]
    points = [point for point in server.dr(QUERIES["telemetry"]) if "time" in point]
    seen["qualities at the end"] = [[point["time"], point.get("loadMWQuality")] for point in points]
    seen["late corrections"] = [
        point for point in server.dr(QUERIES["corrections"]) if "" < point.get("time", "") < f"{TODAY}T09:20"
    ]
    return seen
