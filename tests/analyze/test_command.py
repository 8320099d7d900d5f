"""The command as a user meets it: its files, lacking keys, damage and bad input."""

import gzip
import json
from random import Random

import pytest
from lxml import etree, html
from typer.testing import CliRunner

from devices.sep import messaging
from testbed.analyze import container
from testbed.analyze.analysis import analyze
from testbed.cli import app
from testbed.errors import InputError
from tests.analyze import captures
from tests.analyze.helpers import breaches, rows
from tests.analyze.test_other_stacks import ESI, Mesh
from tests.devices.air import homes
from tests.devices.air.homes import CODE, MAC
from tests.manual.pages import block
from tests.manual.terminal import Terminal


def run(capture, *flags):
    arguments = ["analyze", capture, "--out", capture.parent / "out", *flags]
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def refusal(capture, *flags):
    with pytest.raises(InputError) as caught:
        run(capture, *flags)
    return str(caught.value)


def junit(folder):
    found = etree.parse(folder / "junit.xml").iter("testcase")
    return {case.get("name"): case[0].tag if len(case) else "passed" for case in found}


def test_the_manuals_example_finds_the_late_start(tmp_path):
    with Terminal(tmp_path) as terminal:
        printed = terminal.follow(
            "analyze", "testbed analyze", failing=["testbed zigfest", "testbed analyze"]
        )
    assert block("analyze", "event-start failed").text in printed
    out = tmp_path / "out" / "analysis"
    assert (junit(out)["event-start"], junit(out)["event-end"]) == ("failure", "passed")
    lines = html.parse(out / "report.html").xpath("//ol[@class='sequence']/li[@class]")
    assert [line.get("class") for line in lines] == ["down", "up", "up", "failure", "up"]
    assert "load-control-event" in lines[0].text_content()


def test_it_says_which_key_it_lacks_and_each_key_opens_more(tmp_path):
    homes.join(network := homes.home(joined=False))
    assert homes.works(network)
    known = {"network": [network.coordinator.network_key.hex()], "link": [network.link_key(MAC).hex()]}
    joining = captures.Sniffed([(time / 1e6, data) for time, data in network.records], known)
    capture, keys = joining.save(tmp_path), tmp_path / "some.json"
    bare = run(capture)
    assert bare.exit_code == 0
    assert f"Lacks the install code of {MAC:016X} on PAN 0x" in bare.output
    assert "Lacks the network key of PAN 0x" in bare.output
    coded = run(capture, "--install-code", CODE).output
    assert [line.split(" on ")[0] for line in coded.splitlines() if "Lacks" in line] == [
        f"Lacks the link key of {MAC:016X}"
    ]
    assert "Devices: 1 incomplete" in coded
    assert junit(tmp_path / "out")["key-establishment"] == "passed"
    assert list(junit(tmp_path / "out").values()).count("skipped") == 1
    keys.write_text(
        json.dumps({"link": [bytes.fromhex(joining.keys["link"][-1]).hex(":")]}), encoding="utf-16"
    )
    whole = run(capture, "--install-code", CODE, "--keys", keys).output
    assert "Lacks" not in whole
    assert "Devices: 1 passed" in whole
    written = "".join(file.read_text().lower() for file in (tmp_path / "out").iterdir())
    assert not [key for keys in joining.keys.values() for key in keys if key.lower() in written]


@pytest.mark.parametrize(
    ("link_type", "wrap", "problem"),
    [
        (195, bytes, "the frame check sequence is wrong"),
        (230, lambda data: data[:-2], "the frame's integrity code is wrong"),
    ],
)
def test_a_damaged_frame_is_listed_and_passed_over(joining, tmp_path, link_type, wrap, problem):
    records = list(joining.records)
    at = max(at for at, (_, data) in enumerate(records) if len(data) > 100)
    time, data = records[at]
    records.insert(at, (time, data[:60] + bytes((data[60] ^ 1,)) + data[61:]))
    done = run(
        joining._replace(records=records).save(tmp_path, link_type, wrap),
        "--keys",
        tmp_path / "air-keys.json",
    )
    assert f"Damaged frames, passed over: {at + 1}\n" in done.output
    assert "Devices: 1 passed" in done.output
    cells = html.parse(tmp_path / "out" / "report.html").xpath("//section[@id='damaged']//td/text()")
    assert (cells[0], cells[2]) == (str(at + 1), problem)


def test_ti_status_bytes_stand_for_the_fcs(joining, tmp_path):
    wanted = rows(joining.analyzed(tmp_path))
    assert rows(analyze(joining.save(tmp_path, 195, captures.ti_status), joining.ring())) == wanted


def test_no_damage_to_a_sound_capture_fails_its_device(joining, tmp_path):
    """Without an FCS, so that the damage reaches every layer."""
    for draw in map(Random, range(20)):

        def spoiled(data, draw=draw):
            at = draw.randrange(len(data) - 2)
            changed = data[:at] + draw.randbytes(1) + data[at + 1 : -2]
            return draw.choice([data[:-2]] * 6 + [changed, data[:at]])

        analysis = analyze(joining.save(tmp_path, 230, spoiled), joining.ring())
        assert len(rows(analysis)) == len(joining.records)
        assert breaches(analysis) == set()


def test_a_file_that_breaks_off_is_read_as_far_as_it_goes(joining, tmp_path):
    capture = joining.save(tmp_path)
    capture.write_bytes(capture.read_bytes()[:-3])
    printed = run(capture, "--keys", tmp_path / "air-keys.json").output
    assert (
        f"Nothing after frame {len(joining.records) - 1} could be read: the file ends in the middle"
        in printed
    )
    assert junit(tmp_path / "out")["whole-file"] == "skipped"


def test_a_messages_text_stays_text(tmp_path):
    text = "<script>x</script>=1+1\n\0"
    (mesh := Mesh()).send(
        ESI, messaging.DisplayMessage.of(message_id=1, duration_minutes=1, message=text.encode())
    )
    run(mesh.sniffed().save(tmp_path, name="<b>.pcap"), "--keys", tmp_path / "air-keys.json")
    page = html.parse(tmp_path / "out" / "report.html").getroot()
    assert page.xpath("//script | //h1/b") == []
    assert repr(text) in page.text_content()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: b"", "is empty"),
        (lambda data: b"No.,Time,Source\n", "is not a pcap or pcapng file"),
        (gzip.compress, "is packed with gzip"),
        (lambda data: data[:24], "has no packets"),
        (lambda data: data[:10], "the file ends in the middle of a record"),
        (lambda data: data[:32] + b"\xff" * 8, "an impossible length"),
        (
            lambda data: data[:20] + bytes((127, 0, 0, 0)) + data[24:],
            "has no ZigBee frames: its link type is 127",
        ),
    ],
)
def test_a_file_that_is_no_capture_is_refused(joining, tmp_path, change, message):
    capture = joining.save(tmp_path)
    capture.write_bytes(change(capture.read_bytes()))
    assert refusal(capture).startswith(f"{capture}: ")
    assert message in refusal(capture)
    assert not (tmp_path / "out").exists()


def test_other_bad_input_is_refused_with_its_remedy(joining, tmp_path, monkeypatch):
    assert "no such file" in refusal(tmp_path / "absent.pcap")
    assert "editcap -T wpan-nofcs" in refusal(joining.save(tmp_path, 195, lambda data: data[:-2]))
    capture, keys = joining.save(tmp_path), tmp_path / "keys.json"
    assert "--install-code: check each digit of the install code against the label" in refusal(
        capture, "--install-code", "2276B7E1DA65F2A1"
    )
    for text, message in (
        ('{"network": ["ABCDEF"]}', "network key 1 is not 32 hex digits"),
        ('{"link": "ABCDEF"}', "'link' is not a list"),
        ('{"link": [], "ABCDEF": []}', "has an entry besides"),
        ('["ABCDEF"]', "lists no network or link keys"),
        ("ABCDEF", "is not JSON"),
    ):
        keys.write_text(text)
        assert message in refusal(capture, "--keys", keys)
        assert "ABCDEF" not in refusal(capture, "--keys", keys)
    monkeypatch.setattr(container, "MOST_PACKETS", 10)
    assert "more than the limit of 10 packets" in refusal(capture)


def test_another_commands_report_is_not_overwritten(joining, tmp_path):
    (tmp_path / "out").mkdir()
    (theirs := tmp_path / "out" / "report.html").write_text("the suite's")
    assert "would be overwritten" in refusal(joining.save(tmp_path))
    assert theirs.read_text() == "the suite's"


def test_the_capture_is_not_overwritten(joining, tmp_path):
    run(joining.save(tmp_path))
    capture = joining.save(tmp_path / "out", name="frames.csv")
    with pytest.raises(InputError, match="`testbed analyze` reads it"):
        CliRunner().invoke(
            app, ["analyze", str(capture), "--out", str(capture.parent)], catch_exceptions=False
        )
