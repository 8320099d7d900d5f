"""docs/limits.md gives the figures that the code has, and the small limits hold from both sides."""

import json
import re

import pytest
from lxml import etree

from benchmarks import traffic
from devices.air.capture import FILE_HEADER, PcapRecord, packets
from devices.air.messages import MAX_MESSAGE_BYTES
from testbed.ami import codes, retention
from testbed.batch import preflight, stepped, sweep
from testbed.captured import folder as captured
from testbed.cli import run, validate
from testbed.engine import storage
from testbed.errors import InputError
from testbed.firmware import answers, connection
from testbed.inputs import sheets, usage_joining
from testbed.reports.compare import runs
from testbed.scenario import document, markets, model, timeline
from testbed.scenario.loader import load
from testbed.security import signature
from testbed.server import journal, recording, session, trace
from testbed.server import pacing as served
from testbed.server.pages import answers as form_answers
from testbed.server.pages import forms, ticks
from testbed.services.isone_dr import codes as dr_codes
from testbed.services.isone_dr import operations as dr
from testbed.services.isone_dr.pages import changes
from testbed.services.isone_eem import parse as eem
from testbed.services.pjm_emtr import codes as emtr
from testbed.services.pjm_emtr import queries
from testbed.services.smt import parse
from testbed.services.smt.portal import people
from testbed.services.smt.responses import fault
from testbed.soap import envelope
from testbed.web import api_queries
from testbed.world import capture
from testbed.zigfest.results import Status
from tests.support import ROOT, write_scenario
from tests.zigfest.helpers import connected, over_socket

UNITS = {"KiB": 2**10, "MiB": 2**20, "MB": 10**6, "": 1}


def stated():
    """The figures of each row, by what it is about."""
    table = (ROOT / "docs/limits.md").read_text().partition("\n## ")[0]
    rows = [line.split("|")[2:4] for line in table.splitlines() if line.startswith("|")][2:]
    figures = {
        what.strip(): [
            int(n.replace(",", "")) * UNITS[unit]
            for n, unit in re.findall(r"(\d[\d,]*) ?(KiB|MiB|MB|)", limit)
        ]
        for what, limit in rows
    }
    assert len(figures) == len(rows)
    return figures


def most(fits, sizes):
    """For a limit that has no constant."""
    return max(size for size in sizes if fits(size))


def nests(levels):
    inner = "<a>" * (levels - 2) + "</a>" * (levels - 2)
    text = traffic.event(1, [{"esiid": "1008901000000000000001", "meter": "1"}])
    return not parse.read(text.replace("<s:Body>", f"<s:Header>{inner}</s:Header><s:Body>").encode()).fault


def lives_through(days):
    try:
        markets.Dr.model_validate({"history": f"{days}d", "assets": [{"id": 1, "dde": "A"}]})
    except ValueError:
        return False
    return True


def occurs(element):
    schema = etree.parse(ROOT / "testbed/services/isone_dr/schemas/mui.xsd")
    return int(schema.xpath("//*[@name = $name and @maxOccurs != 'unbounded']/@maxOccurs", name=element)[0])


def test_each_figure_is_the_codes_own():
    held = retention.Archive.limits
    assert stated() == {
        "Homes, or rows of a customer list": [model.MAX_HOMES],
        "`duration`": [model.MAX_DAYS],
        "Steps, with repeats unrolled": [timeline.MAX_STEPS],
        "The file": [document.MAX_BYTES, document.MAX_DEPTH, document.MAX_ALIASED_VALUES],
        "`markets.dr.history`": [most(lives_through, range(360, 370))],
        "A file, or one file in a zip": [sheets.MOST_BYTES],
        "A zip or workbook, unzipped": [sheets.MOST_UNZIPPED_BYTES, sheets.MOST_MEMBERS],
        "Rows in a sheet or text file": [sheets.MOST_ROWS],
        "A meter's readings": [usage_joining.MOST_DAYS, usage_joining.MOST_KW],
        "A folder of captured requests": [captured.MOST_FILES, captured.MOST_BYTES],
        "Requests that a run sends": [preflight.MAX_REQUESTS],
        "`run --workers`": [run.MOST_WORKERS],
        "Runs in a `sweep`": [sweep.MOST_RUNS],
        "Homes of a `testbed.Simulation`": [stepped.MOST_HOMES, stepped.MOST_HOMES_WITH_BASELINES],
        "Runs to `compare`": [runs.MOST_RUNS],
        "`validate --homes`": [validate.MOST_HOMES],
        "A request, before and after gunzip": [envelope.MAX_BODY_BYTES],
        "Its XML": [most(nests, range(250, 260)), envelope.MAX_TAGS, parse._MOST_CHARACTERS],
        "Addresses": [codes.MAX_ADDRESSES],
        "A signature": [signature.MOST_REFERENCES, signature.MOST_IDS, signature.MOST_PREFIXES],
        "An element of a signed request": [signature.MOST_ATTRIBUTES, signature.MOST_NAMESPACES],
        "Portal users of a company": [people.MAX_USERS],
        "A request to `/dr/mui`": [dr.MAX_BODY_BYTES],
        "Resources or assets in it": [occurs("ResourceAvailability"), occurs("AssetTelemetryCorrection")],
        "Errors in a fault": [dr_codes.MOST_ERRORS],
        "Changes that a display holds": [changes.MOST_CHANGES],
        "An upload": [emtr.MAX_BYTES],
        "Hourly values in it": [emtr.MAX_HOURS],
        "A download": [queries.MAX_DAYS, queries.MAX_VALUES],
        "A measure detail": [eem.MAX_BODY_BYTES],
        "Items in a page": [api_queries.MAX_PAGE],
        "Speed": [served.MAX_SPEED],
        "One advance": [served.MAX_ADVANCE_SECONDS / 86_400],
        "A form, apart from the markets' uploads": [forms.MAX_FORM_BYTES, forms.MAX_FIELDS],
        "Answers to forms, and their files, that are kept": [
            form_answers.MOST_ANSWERS,
            form_answers.MOST_BYTES,
        ],
        "Tabs that are kept current": [ticks.MAX_STREAMS],
        "An answer on the socket": [connection.MAX_LINE_BYTES, answers.MOST_FRAMES, MAX_MESSAGE_BYTES],
        "The journal": [journal.MAX_ENTRIES, journal.MAX_BODY_BYTES],
        "The recording": [recording.MAX_STEPS, recording.MAX_BYTES, recording.MAX_DAYS],
        "Events whose shed is measured": [session.MEASURED_EVENTS],
        "Homes with charts and frames": [trace.MOST_FOLLOWED, trace.MOST_FOLLOWED],
        "Frames of one home": [session.KEPT_FRAMES, session.KEPT_FLEET_FRAMES],
        "A case's air capture": [capture.RETAINED_BYTES],
        "Charts": [trace.KEPT_MINUTES / 60],
        "Accepted messaging requests": [held.requests],
        "Rows of the message log": [held.log_rows, storage.ROWS_PER_HOME],
        "Changes in the provisioning history": [held.changes],
    }


def test_written_steps_are_counted_before_they_are_read(tmp_path, monkeypatch):
    monkeypatch.setattr(timeline, "MAX_STEPS", 2)
    steps = "timeline:\n" + "  - {at: +1m, cancel_all: {}}\n" * 2
    assert len(load(write_scenario(tmp_path, steps)).schedule) == 2
    with pytest.raises(InputError, match=r":1: timeline: has 3 steps, past the limit of 2$"):
        load(write_scenario(tmp_path, steps + "  - {nonsense: 1}\n"))


def test_one_address_too_many_is_told_the_limit():
    home = {"esiid": "1008901000000000000001", "meter": "1"}
    at, past = (parse.read(traffic.event(1, [home] * n).encode()).fault for n in (10_000, 10_001))
    assert at is None
    assert b"which is 10,000" in fault(past, envelope.SOAP_11).body


def test_a_recording_of_the_most_days_loads(tmp_path):
    plan = load(write_scenario(tmp_path, ""))
    last = plan.start + 3660 * 86_400
    (tmp_path / "recording.yaml").write_text(recording.Recording(retention.Archive()).scenario(plan, last))
    assert load(tmp_path / "recording.yaml").end == last
    with pytest.raises(recording.TooLong, match="3,660 days"):
        recording.Recording(retention.Archive()).scenario(plan, last + 1)


def test_a_capture_keeps_all_up_to_its_limit_and_then_the_newest():
    def kept(size):
        air, overhead = capture.Capture(), len(packets([PcapRecord(0, b"")]))
        for second, length in enumerate([1024] * 8191 + [size - 8191 * 1024]):
            air.add([PcapRecord(second * capture.SECOND, bytes(length - overhead))])
            air.flush(second + 1)
        return len(air.pcap()) - len(FILE_HEADER)

    assert (kept(2**23), kept(2**23 + 1)) == (2**23, 2**23 + 1 - 1024)


def writes(count, size=8):
    """An answer whose frames each write a long octet string to the Time cluster."""
    frame = bytes.fromhex("100102000043") + (size - 8).to_bytes(2, "little") + bytes(size - 8)
    return json.dumps({"frames": [{"cluster": 10, "data": frame.hex()}] * count})


@pytest.mark.parametrize(
    ("limit", "said", "answer"),
    [
        (65_536, "more than 65,536 bytes", "{}".ljust),
        (32, "a list of up to 32", writes),
        (512, "the most is 512", lambda size: writes(1, size)),
    ],
)
def test_the_sockets_limits_hold_from_both_sides(limit, said, answer):
    def failures(size):
        def speak(port):
            with connected(port) as (connection, requests):
                for request in requests:
                    connection.sendall(f"{answer(size) if request['op'] == 'online' else {}}\n".encode())

        (result,) = over_socket(speak, ["deprovisioning"])
        return [finding.seen for finding in result.having(Status.FAILED)]

    assert failures(limit) == []
    assert [said in seen for seen in failures(limit + 1)] == [True]
