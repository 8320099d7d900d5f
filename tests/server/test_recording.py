"""Sessions that are hard to write down as a scenario."""

import json
from datetime import date, datetime

import numpy as np
import pytest

import testbed
from benchmarks import traffic
from testbed.ami.retention import Archive
from testbed.scenario.loader import load
from testbed.server.recording import Recording
from testbed.server.session import Session
from testbed.services.isone_dr.service import DemandResources
from testbed.services.pjm_emtr.codes import METER_VALUES
from testbed.services.pjm_emtr.service import MeterAccounts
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


def test_market_prices_that_yielded_and_resumed_do_so_in_the_replay(tmp_path):
    hours = "".join(f"2023-08-01 {hour:02}:00,4{hour}\n" for hour in range(24))
    (tmp_path / "prices.csv").write_text(f"time,price ($/MWh)\n{hours}")
    lab = Lab(tmp_path, SCENARIO + "prices: {file: prices.csv}\nnetwork: {link: direct}\n")
    lab.advance(600)
    lab.step(price={"to": "oak", "start": "+70m", "duration": "2h", "price": 1.5})
    lab.step(price={"to": "elm", "duration": "20m", "price": 1.5})
    lab.step(fault={"kind": "smt_error", "duration": "2h"})
    lab.advance(5 * 3600)
    assert "market: true" in replayed(lab, tmp_path)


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


MARKETS = traffic.scenario(homes=5, history="3d", named=1)
PASSWORD = "<s:Header><Password>hunter2</Password></s:Header><s:Body>"


def correction(day, load):
    times = [f"{day}T{minute // 60:02}:{minute % 60:02}:00-04:00" for minute in range(0, 1440, 5)]
    points = "".join(f'<TelemetryCorrection time="{time}" loadMW="{load}"/>' for time in times)
    inner = f'<AssetTelemetryCorrection assetId="1">{points}</AssetTelemetryCorrection>'
    return traffic.mui("SubmitTelemetryCorrections", f'day="{day}"', inner)


def market_session(folder, text=MARKETS):
    return Session(load(write_scenario(folder, text)))


def take(session, **typed):
    return session.do(session.checked(typed), typed)


@pytest.mark.parametrize("day", ["2023-07-17", "2023-07-10"])
def test_a_run_credits_by_submitted_telemetry_as_the_server_does(tmp_path, day):
    """The first day is in the meters' history, and the second is before it."""
    session = market_session(tmp_path)
    sent = correction(day, "-0.500").replace("<s:Body>", PASSWORD)
    assert take(session, submit_dr={"by": "trader", "xml": sent})["status"] == "ACK"
    take(session, load_control={"start": "14:00", "duration": "1h", "cooling_offset": "3C"})
    session.simulation.advance(session.now + 8 * 3600)
    dr = session.simulation.service(DemandResources)
    served = dr.performance.of(dr.settings.assets[0], date(2023, 7, 18), session.now)
    text = session.recording.scenario(session.plan, session.now)
    assert "hunter2" not in text + str(session.journal.entries)
    (tmp_path / "recording.yaml").write_text(text)
    markets = testbed.run(tmp_path / "recording.yaml")["markets"]["dr"]
    credited_kw = served.figures.energy_reduction + served.figures.energy_supply
    assert markets["dispatches"][0]["credited_mw"] == pytest.approx(np.nanmean(credited_kw) / 1000, abs=1e-6)
    assert markets["assets"][0]["baseline_bias_mw"] > 0.1  # The three homes draw about 0.01 MW.


def test_a_run_keeps_uploads_for_later_days_until_their_month_is_charged(tmp_path):
    def charges(*uploads):
        timeline = [
            *({"at": "2023-07-19 12:00", "upload_emtr": {"by": "trader", "xml": one}} for one in uploads),
            {"at": "2023-07-19 13:00", "correct_meter": {"account": 1400, "month": "2023-07", "mwh": 2}},
        ]
        text = MARKETS + f"prices: {{file: prices.csv, send: false}}\ntimeline: {json.dumps(timeline)}"
        return testbed.run(write_scenario(tmp_path, text))["markets"]["emtr"]["charges"]

    hours = [f"2023-07-{day} {hour:02}:00,{10 * hour}\n" for day in (18, 19, 20) for hour in range(24)]
    (tmp_path / "prices.csv").write_text("time,price ($/MWh)\n" + "".join(hours))
    upload = traffic.meter_file(datetime.fromisoformat("2023-07-19T00:00-04:00"), 8, "900")
    # Nearly all of the month's energy is then in the hour whose price is 70.
    rates = [float(charges(*uploads)[0]["rate"]) for uploads in ([upload], [])]
    assert rates[0] == pytest.approx(70, abs=0.1) != rates[1]


def test_an_upload_is_judged_by_when_it_was_received(tmp_path):
    session = market_session(tmp_path)
    emtr, day = session.simulation.service(MeterAccounts), datetime.fromisoformat("2023-07-17T00:00-04:00")
    session.simulation.advance(emtr.rules.deadline(METER_VALUES, day.date()) + 5)
    upload = {"by": "trader", "xml": traffic.meter_file(day, 8, "5")}
    answers = [take(session, upload_emtr=upload | more)["status"] for more in ({}, {"waited": "5s"})]
    assert answers == ["FLR", "ACK"]
    (tmp_path / "recording.yaml").write_text(session.recording.scenario(session.plan, session.now))
    summary = testbed.run(tmp_path / "recording.yaml")
    assert ([one["status"] for one in summary["requests"]], summary["expectations"]["failed"]) == (answers, 0)
