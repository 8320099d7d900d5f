"""Makes `stored.tar.xz` beside a scenario, with the code of the working folder: python -m tests.promises.keep FOLDER

Run it once for each release, in a checkout of that release. An archive that has been released is never made again.
"""

import json
import shutil
import sys
import tarfile
import tempfile
from datetime import datetime
from pathlib import Path

from lxml import etree

import testbed
from benchmarks.traffic import EEM, measure_detail, meter_file
from tests.promises import kept
from tests.services.smt.lab import comprehensive, event, incremental, provision

SUBMISSIONS = [
    """<SubmitResourceAvailability><ResourceAvailability resourceId="501" day="2023-07-20">
    <HourlyAvailability hour="2023-07-20T15:00:00-04:00" MW="3.125"/></ResourceAvailability>
    </SubmitResourceAvailability>""",
    """<SubmitMaximumHourlyDemandReduction><ResourceDemandReduction resourceId="501" year="2023">
    <MonthlyHourlyMaximum month="--08" MW="2.375"/></ResourceDemandReduction></SubmitMaximumHourlyDemandReduction>""",
    """<SubmitTelemetryCorrections day="2023-07-18"><AssetTelemetryCorrection assetId="1">
    <TelemetryCorrection time="2023-07-18T08:00:00-04:00" loadMW="-1.625"/></AssetTelemetryCorrection>
    </SubmitTelemetryCorrections>""",
]


def portal_and_markets(server):
    step = server.step
    step(portal_register={"by": "acme", "user": "installer"})
    step(portal_access={"by": "acme", "of": "installer", "granted": True})
    step(portal_profile={"home": "ash", "email": kept.EMAIL})
    step(
        portal_add={
            "home": "ash",
            "label": kept.LABEL,
            "mac": "02A0B0C0000000AA",
            "install_code": "1122334455665A60",
        }
    )
    step(portal_report={"by": "acme", "user": "installer", "date": kept.TODAY})
    step(exchange_meter={"home": "ash", "meter": "778"})
    server.soap("/emeter/upload/meter-values", meter_file(datetime.fromisoformat(server.now()), 8, "12.5"))
    step(correct_meter={"account": 1307, "month": "2023-07", "mwh": 15, "rate": 5})
    for key in ("A", "B"):
        server.soap(f"{EEM}/create", measure_detail(key))
    for id_, key in enumerate("AB", start=1):
        detail = {field.tag: field.text for field in etree.fromstring(measure_detail(key, kw=11))}
        step(submit_measure={"by": "trader", "id": id_, "detail": detail})
    step(review_measure={"id": 1, "approve": True})


def busy_morning(server, receiver):
    """Fills every table, and stops with work of every kind under way."""
    step, control = server.step, {"cooling_offset": "2C", "duty_cycle": 0}
    receiver.accepting = True
    step(load_control={"id": 7, "duration": "5m", **control})
    step(load_control={"id": 8, "by": "rival", "duration": "2h", **control})
    step(set_group={"home": "elm", "device": "thermostat", "group": 3})
    step(provision={"home": "elm", "device": "spare"})
    step(message={"to": "oak", "duration": "10m", "text": "Grüße & <welcome>", "confirm": True})
    server.advance(120)
    step(press={"home": "oak", "device": "display", "button": "confirm"})
    step(exchange_meter={"home": "north-1", "meter": "777"})
    step(switch_rep={"home": "north-2", "rep": "retail"})
    server.advance(300)
    server.wait_for_feed()
    receiver.accepting = False
    server.soap("/BIM_SMTxPLoadControlEvent", event(EventID=501, DurationTime=25, DutyCycle=0))
    step(load_control={"id": "later", "start": "+45m", "duration": "30m", "randomize": "end", **control})
    step(message={"start": "+30m", "duration": "4h", "text": "Later"})
    server.advance(100)
    step(press={"home": "oak", "device": "pool", "button": "opt_out"})
    step(deprovision={"home": "oak", "device": "display"})
    step(fault={"kind": "backhaul_outage", "to": "elm", "duration": "30m"})
    step(fault={"kind": "power_outage", "to": "north-3", "duration": "90m"})
    step(fault={"kind": "telemetry_gap", "to": 2, "duration": "20m"})
    step(message={"to": "elm", "duration": "3h", "text": "Held up"})
    portal_and_markets(server)
    server.advance(700)
    for text in (comprehensive(), incremental()):
        server.soap("/smt", text)
    for body in SUBMISSIONS:
        server.dr(body)
    server.soap("/smt", provision())
    step(cancel_load_control={"id": 8, "by": "rival"})
    step(fault={"kind": "smt_error", "count": 1})


def main(release):
    scenario = release / "scenario.yaml"
    with tempfile.TemporaryDirectory() as scratch, kept.receiving() as receiver:
        (folder := Path(scratch, "stored")).mkdir()
        with kept.served(scenario, folder / "state") as server:
            busy_morning(server, receiver)
            (folder / "recording.yaml").write_bytes(server.get("recording").content)
        testbed.run(folder / "recording.yaml", folder / "run")
        (folder / "run/report.html").unlink()  # megabytes of plotting library
        receiver.accepting, receiver.points = True, []
        with kept.served(scenario, shutil.copytree(folder / "state", Path(scratch, "copy"))) as server:
            seen = kept.seen_on_resuming(server, receiver)
        (folder / "seen.json").write_text(json.dumps(seen, indent=1), encoding="utf-8")
        with tarfile.open(release / "stored.tar.xz", "w:xz") as archive:
            for path in sorted(folder.iterdir()):
                archive.add(path, path.name)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
