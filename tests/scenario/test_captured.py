"""`testbed new --from-soap`: the scenario that it writes runs, and says what it assumed."""

import json

import pytest
import yaml

import testbed
from testbed.captured import draft as drafting
from testbed.captured.folder import read_folder
from testbed.errors import InputError
from tests.services.smt import lab
from tests.services.smt.lab import ELM, OAK
from tests.support import Run, command

WSSE = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd"


def stamped(text, clock, day="2023-08-01"):
    """`clock` is in UTC, five hours ahead of the scenario."""
    stamp = f'<u:Timestamp xmlns:u="urn:utility"><u:Created>{day}T{clock}Z</u:Created></u:Timestamp>'
    return text.replace(
        "<s:Body>", f'<s:Header><w:Security xmlns:w="{WSSE}">{stamp}</w:Security></s:Header><s:Body>'
    )


def answer(operation, request_id, status="ACK", invalid=""):
    listed = (
        invalid
        and f"<InvalidRequestList><InvalidRequest><ESIID>{invalid}</ESIID></InvalidRequest></InvalidRequestList>"
    )
    fields = lab.xml({"RequestID": request_id, "RequestStatus": status}) + listed
    return lab.envelope(f"{operation}Response", "SMTxPMessageAck", fields)


def captured(tmp_path, files):
    for name, content in files.items():
        (path := tmp_path / "captured" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / "captured"


class Replay(Run):
    def __init__(self, tmp_path, files):
        scenario = tmp_path / "replay.yaml"
        self.draft = drafting.draft(captured(tmp_path, files), scenario)
        for path, text in self.draft.files.items():
            path.write_text(text, encoding="utf-8")
        self.text = self.draft.files[scenario]
        self.scenario = yaml.load(self.text, yaml.BaseLoader)
        testbed.run(scenario, tmp_path / "out")
        super().__init__(tmp_path / "out")
        assert self.summary["expectations"]["failed"] == 0, self.text
        self.requests = [(each["at"][11:19], each["status"]) for each in self.summary["requests"]]
        self.operations = [each["operation"].removeprefix("process") for each in self.summary["requests"]]

    def line(self, words):
        (found,) = [line for line in self.text.splitlines() if words in line]
        return found

    def statuses(self):
        return {row["StatusCode"] for row in self.rows("message-log.csv")}


def test_homes_requesters_devices_and_times_come_from_the_envelopes(tmp_path):
    replay = Replay(
        tmp_path,
        {
            "b.xml": stamped(lab.provision(DeviceClass="00100"), "19:00:00.250"),
            "a.xml": stamped(lab.event([OAK, ELM], DutyCycle=0, DeviceClass="0000000000001001"), "19:10:07"),
            "sub/c.xml": stamped(lab.message([(OAK[0], f"I{OAK[1]}")], by="cnp"), "19:20:00").encode(
                "utf-16"
            ),
            "d.xml": stamped(lab.price([(ELM[0], "00000000")], by="rival"), "19:30:00"),
        },
    )
    assert replay.requests == [(clock, "ACK") for clock in ("14:00:00", "14:10:07", "14:20:00", "14:30:00")]
    assert replay.scenario["requesters"] == [
        {"account": "acme", "duns": "123456789", "type": "third-party"},
        {"account": "cnp", "duns": "555000111", "type": "tdsp", "tdsp": "CNP"},
        {"account": "rival", "duns": "987654321", "type": "rep"},
    ]
    oak, elm = replay.scenario["homes"]
    assert [(home["esiid"], home["meter"], home["tdsp"], home["agreements"]) for home in (oak, elm)] == [
        (*OAK, "CNP", ["acme"]),
        (*ELM, "ONCOR", ["acme", "rival"]),
    ]
    assert oak["devices"] == [
        {"type": "thermostat", "mac": lab.SPARE, "install_code": lab.CODE, "joined": "false"}
    ]
    assert [device.get("load", device["type"]) for device in elm["devices"]] == [
        "thermostat",
        "display",
        "hvac",
        "pool-pump",
    ]
    assert replay.summary["events"][0]["completed"] == 4
    assert [warning[:16] for warning in replay.summary["warnings"]] == ["There is no bill"]
    marked = [
        "assumed" in replay.line(words)
        for words in ("weather:", "pool-pump", "tdsp: CNP}", lab.SPARE, "a.xml")
    ]
    assert marked == [True, True, True, False, False]


def test_requests_without_times_go_in_an_order_that_works(tmp_path):
    replay = Replay(
        tmp_path,
        {
            "cancel.xml": lab.cancel(LCRequestID="a81f33", EventID=7),
            "deprovision.xml": lab.deprovision(DeviceMACAddr=lab.SPARE),
            "event.xml": lab.event(EventID=7, UtilityEnrollmentGroup=9),
            "group.xml": lab.set_group(DeviceMACAddr=lab.SPARE),
            "provision.xml": lab.provision(DeviceText="Living room PCT"),
        },
    )
    assert replay.operations == [
        "ProvisionDevice",
        "UpdateUEGDevice",
        "LoadControlEvent",
        "CancelLCEvent",
        "DeProvisionDevice",
    ]
    assert {"STR", "CAN"} <= replay.statuses()
    assert "assumed: the time" in replay.line("event.xml")
    assert "LCRequestID was 'a81f33'" in replay.line("cancel.xml")


def test_numbered_files_keep_their_order_and_a_start_time_places_them(tmp_path):
    files = {
        "9.xml": lab.message(),
        "10.xml": lab.event(StartTime="2024-01-16T06:00:00"),
        "11.xml": lab.price(),
    }
    replay = Replay(tmp_path, files)
    assert replay.requests == [("05:50:00", "ACK"), ("05:55:00", "ACK"), ("06:00:00", "ACK")]
    assert replay.operations == ["SimpleMessaging", "LoadControlEvent", "PricingMessage"]
    assert replay.scenario["weather"] == {"high": "65F", "low": "45F"}


def test_times_from_http_headers_a_log_a_name_and_a_price(tmp_path):
    log = f"2023-08-01 14:10:05,123 INFO sent {lab.message(MessageID=2, Message='Olé #1: a')}\n"
    log += f"2023-08-01 14:11:00 INFO sent {lab.message(MessageID=3)[:200]}\n"
    log += f"2023-08-01T19:12:00Z INFO sent {lab.message(MessageID=4)}\n"
    replay = Replay(
        tmp_path,
        {
            "raw.http": f"POST /x HTTP/1.1\r\nDate: Tue, 01 Aug 2023 19:05:00 GMT\r\n\r\n{lab.message()}",
            "client.log": log.encode("cp1252"),
            "20230801_141500.xml": lab.message(MessageID=5),
            "price.xml": lab.price(CurrentTime="2023-08-01T14:20:00"),
            "notes.txt": "Captured on a Tuesday",
            ".DS_Store": b"\0",
        },
    )
    assert [clock for clock, _ in replay.requests] == [
        "14:05:00",
        "14:10:05",
        "14:12:00",
        "14:15:00",
        "14:20:00",
    ]
    assert [warning.split(":")[0] for warning in replay.draft.warnings] == [
        "left out client.log",
        "left out notes.txt",
    ]
    assert "Ol&#233; #1: a" in replay.text


def test_the_repeated_hour_keeps_its_instants(tmp_path):
    files = {f"{n}.xml": stamped(lab.message(MessageID=n), f"0{n}:30:00", "2023-11-05") for n in (6, 7)}
    times = [each["at"] for each in Replay(tmp_path, files).summary["requests"]]
    assert times == ["2023-11-05T01:30:00-05:00", "2023-11-05T01:30:00-06:00"]


def test_captured_answers_tell_what_is_cancelled_and_which_addresses_were_bad(tmp_path):
    replay = Replay(
        tmp_path,
        {
            "1-request.xml": lab.message([OAK, ELM], MessageID=41),
            "1-response.xml": answer("processSimpleMessaging", "77aa", invalid=ELM[0]),
            "2-request.xml": lab.message(MessageID=42),
            "2-response.xml": answer("processSimpleMessaging", "77ab", "FLR"),
            "3-request.xml": lab.cancel_message(MessageRequestID="77aa", MessageID=None),
        },
    )
    assert [home["esiid"] for home in replay.scenario["homes"]] == [OAK[0]]
    assert "goes by MessageID 41" in replay.line("3-request.xml")
    assert "the captured answer was FLR" in replay.line("2-request.xml")
    assert [status for _, status in replay.requests] == ["ACK"] * 3


def test_what_smt_will_refuse_is_expected_and_marked(tmp_path):
    files = [
        lab.event(),
        lab.event(),
        lab.event(EventID=2, CriticalityLevel=77),
        lab.provision(DeviceInstallCode="2276B7E1DA65F2A1"),
        lab.cancel(LCRequestID="lost", EventID=9),
        lab.event([("17\nchars: are {not}", "1")], EventID=3),
        lab.event(EventID=4, header={"RequesterID": "acme-two"}),
    ]
    replay = Replay(tmp_path, {f"{n}.xml": text for n, text in enumerate(files)})
    assert [status for _, status in replay.requests] == ["ACK", "FLR", "fault", "FLR", "FLR", "FLR", "fault"]
    assert "has been used in the last 24 hours" in replay.line("1.xml")
    assert len(replay.draft.warnings) == 6


def test_a_device_that_is_removed_and_added_again_at_once(tmp_path):
    files = [lab.deprovision(DeviceMACAddr=lab.SPARE), lab.provision(), lab.provision(ELM)]
    replay = Replay(tmp_path, {f"{n}.xml": stamped(text, f"19:00:0{n}") for n, text in enumerate(files)})
    assert [status for _, status in replay.requests] == ["ACK"] * 3
    assert "that it had joined before" in replay.line("install_code")


def test_a_group_id_alone_gets_a_fleet(tmp_path):
    replay = Replay(tmp_path, {"a.xml": lab.event([], group="123456789", UtilityEnrollmentGroup=4)})
    assert replay.summary["events"][0]["started"] == drafting.UNNAMED_HOMES
    assert "assumed: all of it" in replay.line("name: group")


def test_many_addresses_go_into_a_customer_list(tmp_path):
    addresses = [(f"10443720000{n:06}", f"7{n}") for n in range(1, drafting.MOST_NAMED + 2)]
    replay = Replay(tmp_path, {"a.xml": lab.event(addresses)})
    assert [(row["esiid"], row["meter"]) for row in replay.rows("homes.csv")] == addresses
    assert ("homes" in replay.scenario, replay.summary["events"][0]["started"]) == (False, len(addresses))


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({}, "is not a folder"),
        ({"a.xml": "<html/>"}, "holds no SOAP request to SMT. Left out: a.xml"),
        ({"a.xml": "<a"}, "not well-formed"),
        ({f"{y}.xml": stamped(lab.event(), "19:00:00", f"{y}-08-01") for y in (2001, 2023)}, "days apart"),
    ],
)
def test_refusals(tmp_path, files, words):
    with pytest.raises(InputError, match=words):
        drafting.draft(captured(tmp_path, files), tmp_path / "replay.yaml")


def test_nothing_is_written_over_and_nothing_is_left_half_done(tmp_path):
    folder = captured(tmp_path, {"a.xml": lab.event([(f"10443720000{n:06}", "7") for n in range(1, 200)])})
    (tmp_path / "replay-homes-1.csv").write_text("mine")
    done = command("new", tmp_path / "replay.yaml", "--from-soap", folder)
    assert (done.returncode, "replay-homes-1.csv: already exists" in done.stderr) == (2, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["captured", "replay-homes-1.csv"]
    assert (tmp_path / "replay-homes-1.csv").read_text() == "mine"


@pytest.mark.parametrize(
    "header", [{"RequesterType": None}, {"RequesterAuthenticationID": None}, {"RequesterID": "a" * 101}]
)
def test_a_header_that_says_too_little_or_too_much_still_gives_a_scenario_that_runs(tmp_path, header):
    names = "ProcessSMTxPHANStatusSyncResponse", "SMTxPHANStatusSyncRequest"
    status = lab.envelope(*names, "", "rival", "smtxphanstatus", header)
    replay = Replay(tmp_path, {"1.xml": lab.event(), "2.xml": status})
    assert [status for _, status in replay.requests] == ["ACK", "fault" if "RequesterID" in header else "ACK"]


LOGGERS = {
    "json": lambda time, xml: json.dumps({"time": time, "body": xml}),
    "json, the time last": lambda time, xml: json.dumps({"body": xml, "user's note": "\\", "time": time}),
    "go": lambda time, xml: json.dumps({"time": time, "body": xml}).replace("<", r"\u003c"),
    "php": lambda time, xml: json.dumps({"time": time, "body": xml}).replace("/", r"\/"),
    "python bytes": lambda time, xml: f"{time} DEBUG sent {xml.encode()!r}",
    "python text": lambda time, xml: f"{time} DEBUG sent {xml!r}",
}


@pytest.mark.parametrize("logger", LOGGERS)
def test_a_log_of_escaped_envelopes_gives_their_text_and_their_own_times(tmp_path, logger):
    text = r"Señor's C:\new"
    sent = [lab.message(MessageID=n, Message=text).replace("<s:Body>", "\n<s:Body>") for n in (1, 2)]
    log = "\r\n".join(LOGGERS[logger](f"2023-08-01T19:0{n}:00Z", xml) for n, xml in enumerate(sent))
    found = read_folder(captured(tmp_path, {"app.log": log}))
    assert [(each.time, each.request.block["Message"]) for each in found.captures] == [
        (1690916400, text),
        (1690916460, text),
    ]


@pytest.mark.parametrize("indent", [None, 1])
def test_in_one_json_document_no_envelope_takes_anothers_time(tmp_path, indent):
    entries = [{"body": lab.event(EventID=n), "time": f"2023-08-01T19:0{n}:00Z"} for n in range(3)]
    found = read_folder(captured(tmp_path, {"all.json": json.dumps(entries, indent=indent)}))
    assert [each.time for each in found.captures] == [None] * 3


@pytest.mark.parametrize(
    "text",
    [
        stamped(lab.provision(), "00:00:00", "2000-01-01"),
        stamped(lab.provision(), "00:00:00", "0001-01-01"),
        f"Date: Sat, 01 Jan 2000 00:00:00 GMT\n\n{lab.provision()}",
        f"2000-01-01 00:00:00Z sent {lab.provision()}",
    ],
    ids=["created", "year 1", "header", "log"],
)
def test_the_time_of_a_clock_that_was_never_set_is_passed_over(tmp_path, text):
    replay = Replay(tmp_path, {"a.xml": text})
    assert replay.requests == [("14:00:00", "ACK")]
    assert "2023-08-01 14:00" in replay.line("assumed: the time")


def test_a_retailer_keeps_each_duns_number_that_it_sent(tmp_path):
    second = {"RequesterAuthenticationID": "9876543211000"}
    sent = [lab.event(by="rival"), lab.message(by="rival"), lab.price(by="rival", header=second)]
    replay = Replay(tmp_path, {f"{n}.xml": stamped(text, f"17:0{n}:00") for n, text in enumerate(sent)})
    assert replay.scenario["requesters"][0]["duns"] == ["987654321", "9876543211000"]
    assert [status for _, status in replay.requests] == ["ACK"] * 3
