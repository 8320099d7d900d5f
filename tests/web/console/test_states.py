"""What the console says has become of a request, held against a run of the same history."""

import json
import random
import re
from datetime import datetime

import pytest
from lxml import html

import testbed
from testbed.reports.formatting import number
from tests.web.console.support import EVENT

CANCEL = "//button[.='Cancel it']"


def hop(page, label):
    (text,) = page.texts(f"//ol[@class='chain']/li[.//*[@class='label']='{label}']")
    return text.removeprefix(f"{label} ")


def state(page):
    return "".join(page.texts("//*[@id='state']"))


def windows(page):
    return json.loads(page.text("chart-data"))["events"]


def press(server, button):
    server.step(press={"home": "oak", "device": "thermostat", "button": button})


def test_a_cancel_counts_when_it_has_arrived_and_shows_the_devices_that_obeyed_it(server, reader):
    server.step(load_control=EVENT | {"id": 5, "duration": "3h"})
    server.advance(600)
    server.step(fault={"kind": "backhaul_outage", "duration": "10m"})
    server.step(cancel_load_control={"id": 5})
    server.advance(300)
    front, event = reader.get("/"), reader.get("/console/requests/1")
    ((start, end, _),) = windows(front)
    assert (end - start, hop(front, "Devices")) == (3 * 3600, "Waiting It has reached no meter yet")
    assert (state(event), event.texts(CANCEL)) == ("A cancel is on its way", [])
    assert "Backhaul outage until 14:20" in reader.get("/console/homes/street-3").text("devices")
    for mood in ("cut-off", "event"):
        assert "oak In an event, no backhaul" in reader.get("/", mood=mood).text("home-list")

    server.advance(600)
    front, dropped = reader.get("/"), [row["StatusCode"] for row in server.message_log()].count("CAN")
    ((start, end, _),) = windows(front)
    assert (20 * 60 <= end - start < 22 * 60, hop(front, "Devices")) == (True, f"{dropped} cancelled")
    assert "No home matches" in reader.get("/", mood="cut-off").text("home-list")
    server.step(cancel_load_control={"id": 5})
    server.advance(60)
    assert hop(reader.get("/"), "Devices").startswith(f"{dropped} rejected it")


def test_an_event_that_ended_within_an_interval_is_not_under_way(server, reader):
    server.step(load_control=EVENT | {"id": 5, "duration": "3h"})
    server.advance(600)
    assert "It is under way" in reader.get("/console/results").text("events")
    server.step(cancel_load_control={"id": 5})
    server.advance(120)
    for _ in range(2):
        said = reader.get("/console/results").text("events")
        assert ("Cancelled after" in said, "under way" in said) == (True, False)
        server.advance(600)


def test_a_cancel_that_never_arrives_leaves_its_event_standing(server, reader):
    server.step(load_control=EVENT | {"id": 5, "duration": "3h", "to": "oak"})
    server.advance(60)
    server.step(fault={"kind": "backhaul_outage", "duration": "2h"})
    server.step(cancel_all={"to": "oak"})
    server.advance(3900)
    assert hop(reader.get("/"), "Devices") == "Not delivered It reached no meter"
    assert reader.get("/console/requests/1").texts(CANCEL) == ["Cancel it"]


def test_a_device_that_opts_out_twice_is_one_device(server, reader):
    server.step(load_control=EVENT | {"to": "oak"})
    server.advance(60)
    for button in ("opt_out", "opt_in", "opt_out"):
        press(server, button)
    assert "1 opted out," in hop(reader.get("/"), "Devices")
    press(server, "opt_in")
    page = reader.get("/console/requests/1")
    assert "1 opted out (1 back in)" in hop(page, "Devices")
    assert page.texts("//table[contains(@class, 'statuses')]//tr[th/code='OPT']/td[3]") == ["1 device"]


def test_a_message_is_where_the_meters_have_it(server, reader):
    def send(**keys):
        server.step(message={"text": "Hi", "duration": "10m", "to": "oak"} | keys)
        server.advance(60)
        return len(server.requests())

    def told(entry):
        page = reader.get(f"/console/requests/{entry}")
        return hop(page, "Devices"), state(page), bool(page.texts(CANCEL))

    later, first = send(start="+1d", id=1), send(confirm=True)
    press(server, "confirm")
    assert told(later) == ("Held at the meters Until it starts at 14:00 on 2 Aug", "", True)
    assert told(first) == ("Passed on To 2 devices, 1 confirmed", "", True)
    second = send()
    assert told(first) == ("Superseded 1 confirmed", "Superseded", False)
    server.step(cancel_message={"id": 1})
    server.advance(600)
    assert (told(later), told(second)) == (("Cancelled", "Cancelled", False), ("Over", "Over", False))

    types = {home["name"]: {device["type"] for device in home["devices"]} for home in server.homes()}
    bare = next(name for name, own in types.items() if own == {"switch"})
    assert told(send(to=bare))[0].startswith("No device takes it")
    server.step(fault={"kind": "backhaul_outage", "duration": "2h"})
    lost = send(duration="3h")
    server.advance(3900)
    assert told(lost) == ("Not delivered It reached no meter", "Not delivered", False)


def test_the_results_are_the_summarys_from_the_start_through_many_events_and_a_day(server, reader):
    assert "None yet" in reader.get("/console/results").text("events")
    server.step(disconnect={"id": "rolling", "to": "street", "duration": "20m"})
    for hour in range(1, 14):
        server.step(load_control=EVENT | {"start": f"+{hour}h"})
    for seconds in (600, 86_400):
        server.advance(seconds)
        page, summary = reader.get("/console/results"), reader.fetch("GET", "/api/summary").json()
        assert "All 14 events" in page.text("events")
        assert f"Mean shed {number(summary['totals']['shed_kw'])} kW" in page.text("headlines")
        assert f"Unserved {number(summary['totals']['unserved_kwh'])} kWh" in page.text("headlines")
        assert "run ended" not in page.text("main")


def play(server, draw):
    """Events that overlap, cancels, opt-outs and outages, at random."""
    sent, elapsed = [], 0
    for turn in range(14):
        to = {"to": draw.choice(["street", "oak", ["oak", "street"], ["street-3", "street-4"]])}
        kind = (
            draw.choice(["event", "event", "cancel", "press", "press", "fault", "price"]) if sent else "event"
        )
        if kind == "event":
            asked = draw.choice(
                [{"cooling_offset": "2C"}, {"duty_cycle": "0%"}, EVENT | {"duty_cycle": "50%"}]
            )
            start = draw.choice([{}, {}, {"start": "+10m"}, {"start": "+2h"}])
            sent.append(f"e{turn}")
            server.step(
                load_control=asked | to | start | {"id": sent[-1], "duration": f"{draw.randint(10, 70)}m"}
            )
        elif kind == "cancel":
            server.step(draw.choice([{"cancel_load_control": {"id": draw.choice(sent)}}, {"cancel_all": to}]))
        elif kind == "press":
            for button in ("opt_out", "opt_in", "opt_out")[: draw.randint(1, 3)]:
                press(server, button)
        elif kind == "fault":
            fault = draw.choice(["backhaul_outage", "power_outage"])
            server.step(fault=to | {"kind": fault, "duration": f"{draw.choice([5, 20, 70])}m"})
        else:
            server.step(price=to | {"price": 0.6, "duration": "20m"})
        server.advance(seconds := draw.choice([60, 240, 600]))
        elapsed += seconds
    server.advance(
        -elapsed % 900
    )  # A run's end closes the intervals of peak load and comfort, and a server's wait.


def words(nodes):
    return [" ".join(" ".join(node.itertext()).split()) for node in nodes]


@pytest.mark.parametrize("seed", [0, 17, 26])
def test_the_consoles_counts_and_states_are_those_of_a_run_of_the_same_history(
    server, reader, tmp_path, seed
):
    play(server, random.Random(seed))
    (tmp_path / "history.yaml").write_bytes(reader.fetch("GET", "/api/recording").content)
    summary = testbed.run(tmp_path / "history.yaml", tmp_path / "out")
    report = html.fromstring(
        re.sub("<script.*?</script>", "", (tmp_path / "out/report.html").read_text("utf-8"), flags=re.S)
    )
    now = datetime.fromisoformat(summary["end"]).timestamp()
    entries = [entry["id"] for entry in server.requests() if entry["operation"] == "processLoadControlEvent"]
    drawn = {label: [start, end] for start, end, label in windows(reader.get("/", hours=24))}
    assert summary["events"]

    for entry, event in zip(entries, summary["events"], strict=True):
        page = reader.get(f"/console/requests/{entry}")
        rows = page.texts("//table[caption='Devices']//tr")[:7]
        table = {
            label.lower().replace(" ", "_"): int(n) for label, _, n in (row.rpartition(" ") for row in rows)
        }
        assert table == {key: event[key] for key in table} != {}
        said = re.findall(r"(\d+) ([a-z]+(?: part| out)?)(?!\w| in\))", hop(page, "Devices"))
        assert {word.replace(" ", "_"): int(n) for n, word in said} == {
            key: count for key, count in table.items() if count and key != "overrode"
        }
        start, end = (datetime.fromisoformat(event[key]).timestamp() for key in ("start", "end"))
        if start < min(now, end):
            assert drawn[f"Event {event['id']}"] == [start, end]
        assert start < end or f"Event {event['id']}" not in drawn
        shed = re.match(r"(\S+) kW shed", hop(page, "Load").replace("\N{MINUS SIGN}", "-"))
        assert bool(shed) == event["took_effect"]
        assert not shed or float(shed[1]) == pytest.approx(event["shed_kw"], rel=0.01, abs=0.01)
        if 0 < event["received"] == event["cancelled"] and hop(page, "Meters").endswith("Reached"):
            assert (state(page) != "", page.texts(CANCEL)) == (True, [])
        if state(page) == "Superseded":
            assert event["superseded_by"]

    results = reader.get("/console/results").tree
    for path in ("dl[@class='tiles']/div/*[self::dt or @class='value']", "*[@id='causes']//tr"):
        ours, theirs = (words(tree.xpath(f"//*[@id='headlines']//{path}")) for tree in (results, report))
        assert ours == theirs
    assert "Energy" in results.text_content()
