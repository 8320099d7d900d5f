"""Sessions that are hard to write down as a scenario."""

from contextlib import closing

import testbed
from benchmarks import traffic
from benchmarks.traffic import Traffic
from testbed.ami.retention import Archive
from testbed.scenario.loader import load
from testbed.server.recording import Recording
from testbed.server.session import Session
from testbed.services.smt import smt_steps
from tests.services.smt.lab import SCENARIO, Lab, table
from tests.support import write_scenario


def replayed(lab, folder):
    live = lab.session
    text = live.recording.scenario(live.plan, live.now)
    (folder / "recording.yaml").write_text(text, encoding="utf-8")
    summary = testbed.run(folder / "recording.yaml", folder / "out")
    assert table((folder / "out/message-log.csv").read_bytes()) == lab.log()
    assert summary["expectations"]["failed"] == 0
    return text


def test_a_tiny_number_is_written_without_an_exponent(tmp_path):
    lab = Lab(tmp_path)
    lab.step(price={"price": 0.00001, "duration": "1h"})
    lab.advance(60)
    assert "0.00001" in replayed(lab, tmp_path)


def test_the_clock_may_run_past_the_data_files(tmp_path):
    hours = [f"2023-08-01 {hour:02}:00" for hour in range(24)]
    (tmp_path / "weather.csv").write_text("time,temperature (C)\n" + "".join(f"{at},31\n" for at in hours))
    (tmp_path / "prices.csv").write_text("time,price ($/MWh)\n" + "".join(f"{at},40\n" for at in hours))
    text = SCENARIO.replace("{constant: 35C}", "{file: weather.csv}") + "prices: {file: prices.csv}\n"
    lab = Lab(tmp_path, text + "network: {link: direct}\n")
    lab.advance(7 * 3600)
    assert "ends too soon" not in lab.session.recording.scenario(lab.session.plan, lab.session.now)
    lab.advance(17 * 3600)
    assert replayed(lab, tmp_path).count("ends too soon") == 2


def test_a_split_list_of_which_a_part_failed_can_be_cancelled_and_asked_about(tmp_path, monkeypatch):
    monkeypatch.setattr(smt_steps, "MAX_ADDRESSES", 1)
    monkeypatch.setattr(f"{Session.__module__}.MAX_ADDRESSES", 1)
    lab = Lab(tmp_path)
    lab.step(fault={"kind": "smt_error", "count": 1})
    lab.step(load_control={"id": "peak", "to": ["oak", "elm"], "duration": "1h", "cooling_offset": "2C"})
    lab.advance(60)
    asked = {"expect": {"home": "elm", "device": "thermostat", "event": "peak"}}
    assert lab.session.judge(lab.session.checked(asked), asked, lab.session.now).passed
    assert lab.step(cancel_load_control={"id": "peak"})["status"] == "ACK"
    lab.advance(60)
    replayed(lab, tmp_path)


def test_a_real_device_is_replayed_by_a_simulated_one(tmp_path):
    device = "{type: display, link: radio, mac: 02A0B0C000000001, install_code: 1122334455665A60}"
    plan = load(write_scenario(tmp_path, f"homes: [{{name: oak, devices: [{device}]}}]"))
    (tmp_path / "replay.yaml").write_text(Recording(Archive()).scenario(plan, plan.start + 60))
    assert testbed.run(tmp_path / "replay.yaml")["homes"] == 1


def test_what_no_step_can_replay_is_counted_and_told(tmp_path):
    (scenario := tmp_path / "s.yaml").write_text(traffic.scenario(homes=5, history="1d", named=1))
    with testbed.Server(scenario, state=tmp_path / "state") as server, closing(Traffic(server.url)) as client:
        for changes_no_market in (client.query_mui, client.download_values, client.submit_detail):
            changes_no_market()
        client.call("POST", "/emeter/upload/meter-values", "<emtr/>", "Failed")
        client.call("POST", "/dr/mui", "<no/>", "Fault", 500)
        assert "leaves out" not in client.call("GET", "/api/recording") + client.call("GET", "/")
        for submit in (client.correct_telemetry, client.upload_values, client.upload_values):
            submit()
    said = "The recording leaves out 1 DR MUI submission and 2 eMTR uploads, which no step can replay."
    with testbed.Server(scenario, state=tmp_path / "state") as server, closing(Traffic(server.url)) as client:
        assert client.call("GET", "/api/recording").startswith(f"# {said}\n")
        assert said in client.call("GET", "/")
        server.reset()
        assert "leaves out" not in client.call("GET", "/api/recording")
