"""`send_frame`, and a cancellation's effective time."""

import json

import pytest

from testbed.errors import InputError
from testbed.scenario.loader import load
from tests import tshark
from tests.support import run, write_scenario

POOL = "home: oak, device: pool"
EVENT = f"{POOL}, command: load-control-event"
HEAD = "duration: 10m\nnetwork: {backhaul_delay: 1s}\ntimeline:\n"


def test_frames_reach_the_device_as_wireshark_reads_them(tmp_path):
    done = run(
        tmp_path,
        f"""{HEAD}
  - {{at: +0s, send_frame: {{{POOL}, cluster: 0x0701, data: "09 41 7F"}}}}
  - {{at: +0s, expect_frame: {{{POOL}, command: default-response, fields: {{command_id: 0x7F, status: 0x81}}}}}}
  - {{at: +1m, send_frame: {{{EVENT}, id: late, fields: {{start_time: -1m, duration_minutes: 3, duty_cycle: 0}}}}}}
  - {{at: +2m, expect: {{{POOL}, event: late, relay: off}}}}
  - {{at: +3m, expect_frame: {{{POOL}, command: report-event-status, id: late, status: completed, last: 1s}}}}
  - {{at: +4m, load_control: {{id: sent, duration: 5m, duty_cycle: 0}}}}
  - {{at: +5m, cancel_load_control: {{id: sent, effective: +2m}}}}
  - {{at: +6m59s, expect: {{{POOL}, event: sent}}}}
  - {{at: +7m, expect: {{{POOL}, event: null}}}}
""",
    )
    assert (done.summary["expectations"]["passed"], done.summary["expectations"]["failed"]) == (5, 0)
    keys, fields = json.loads((done.out / "air-keys.json").read_text()), ["issuer_id", "duration_in_minutes"]
    names = [f"zbee_zcl_se.drlc.{field}" for field in fields]
    rows = tshark.read(done.out / "air.pcap", keys, names, names[1])
    assert {(int(row[names[0]], 0), row[names[1]]) for row in rows} == {(2023700001, "3"), (2023700002, "5")}


def test_a_frame_that_cannot_be_sent_or_is_lost_harms_nothing(tmp_path):
    junk = f'send_frame: {{{POOL}, cluster: load-control, data: "09"}}'
    done = run(
        tmp_path,
        f"""{HEAD}
  - {{at: +0s, fault: {{kind: frame_loss, rate: 100%, duration: 1m}}}}
  - {{at: +1s, {junk}}}
  - {{at: +5m, fault: {{kind: power_outage, duration: 1m}}}}
  - {{at: +5m, {junk}}}
""",
    )
    assert [
        text
        for text in done.summary["warnings"]
        if "no frame was sent to oak's pool: the power is out" in text
    ]


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        (POOL, "send_frame needs one of data, command"),
        (f"{POOL}, data: 0941", "data needs its cluster"),
        (f"{POOL}, cluster: price, data: 094", "'094' is not bytes in hex"),
        (f"{POOL}, cluster: price, data: {'00' * 513}", "has 513 bytes; the most is 512"),
        (f"{POOL}, cluster: prize, data: 09", "did you mean 'price'"),
        (f"{POOL}, cluster: 65536, data: 09", "0 to 0xFFFF"),
        (f"{POOL}, cluster: price, data: 09, cut: 1", "cut: goes with `command`"),
        (EVENT, "load-control-event needs duration_minutes"),
        (f"{EVENT}, fields: {{duration_minute: 1}}", "did you mean 'duration_minutes'"),
        (f"{EVENT}, fields: {{duration_minutes: 65536}}", "it may be 0 to 65,535"),
        (f"{EVENT}, fields: {{duration_minutes: 1, start_time: -5}}", "start_time: '5' is not a duration"),
        (f"{POOL}, command: cancel-message", "cancel-message needs an id"),
    ],
)
def test_a_bad_step_is_told(tmp_path, keys, told):
    with pytest.raises(InputError, match=f"scenario.yaml:4: .*{told}"):
        load(write_scenario(tmp_path, f"{HEAD}  - {{at: +0s, send_frame: {{{keys}}}}}"))


def test_smt_cannot_cancel_what_only_the_esi_sent(tmp_path):
    sent = f"  - {{at: +0s, send_frame: {{{EVENT}, id: own, fields: {{duration_minutes: 5}}}}}}\n"
    with pytest.raises(InputError, match="no request of that kind has the id 'own'"):
        load(write_scenario(tmp_path, HEAD + sent + "  - {at: +1m, cancel_load_control: {id: own}}"))
