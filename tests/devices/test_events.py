"""The numbered rules for load-control events, between an ESI and its devices."""

import pytest

from devices.esi import GROUP_REFUSED, GROUP_SET, DeviceStatus
from devices.events import CAPACITY, Cause, Phase
from devices.sep import drlc, zcl
from devices.sep.command import EPOCH, NEVER
from devices.sep.drlc import DeviceClass, EventStatus
from tests.devices.bench import (
    NOON,
    NORMAL,
    Bench,
    People,
    at,
    cancel,
    cancel_all,
    display,
    event,
    switch,
    thermostat,
    wire,
)

BOTH = drlc.RANDOMIZE_START | drlc.RANDOMIZE_END
LINGERING = event(1, 10, event_control=drlc.RANDOMIZE_END)


def end_delay():
    delay = Bench().send(LINGERING).until(200).times(1)[EventStatus.COMPLETED] - at(70)
    assert delay > 120
    return delay


def fillers():
    return [event(100 + n, 100 * (n + 1)) for n in range(CAPACITY)]


def finished(esi):
    return {request: done for request, (_, _, done) in esi.events.snapshot().items() if done}


@pytest.mark.parametrize(
    ("own", "group", "classes", "taken"),
    [
        (0, 0, DeviceClass.HVAC | DeviceClass.VEHICLE, True),
        (7, 0, DeviceClass.HVAC, True),
        (7, 7, DeviceClass.HVAC, True),
        (7, 8, DeviceClass.HVAC, False),
        (0, 7, DeviceClass.HVAC, False),
        (0, 0, DeviceClass.POOL_PUMP, False),
        (0, 0, 0, False),
    ],
)
def test_rule_1_class_and_group_must_match(own, group, classes, taken):
    bench = Bench(thermostat(group=own)).send(event(1, device_class=classes, utility_enrollment_group=group))
    assert bench.story(1) == ("RECEIVED@0 STARTED@0" if taken else "")


def test_rule_1_filters_cancel_but_not_cancel_all():
    bench = Bench(thermostat(group=7)).send(event(1))
    bench.send(cancel(1, utility_enrollment_group=8), cancel(1, device_class=DeviceClass.POOL_PUMP))
    assert bench.obeying() == 1
    assert bench.send(cancel_all()).obeying() is None


@pytest.mark.parametrize(
    ("command", "story"),
    [
        (event(1, 5, 1440), "RECEIVED@0"),
        (event(1, 5, 1441), "REFUSED@0"),
        (event(1, criticality=0), "REFUSED@0"),
        (event(1, criticality=16), "REFUSED@0"),
        (event(1, -61), "EXPIRED@0"),
        (event(1, -60), "RECEIVED@0 STARTED@0 COMPLETED@0"),
    ],
)
def test_rule_2_arrival(command, story):
    assert Bench().send(command).story(1) == story


def test_rule_2_an_id_already_held_is_ignored_even_after_a_restart():
    bench = Bench().send(event(1, 10), event(1, 100))
    assert finished(bench.esi) == {}
    bench.off().on().until(80).off().on().until(200)
    assert bench.story(1, since=1) == "STARTED@10 COMPLETED@70"
    assert bench.story(2) == ""


@pytest.mark.parametrize("ending", [[], [cancel(1)], [cancel_all()], [event(2, minutes=5)]])
def test_rule_2_an_id_is_free_once_its_event_is_over(ending):
    bench = Bench().send(event(1), *ending).until(10 if ending else 60).send(event(1, 70))
    bench.until(80).off().on().until(200)
    assert bench.story(2 + len(ending), since=61) == "STARTED@70 RECEIVED@80 STARTED@80 COMPLETED@130"


def test_rule_2_an_id_is_free_in_the_second_its_event_ends():
    bench = Bench().send(event(1))
    bench.now = at(60)
    assert bench.device.events.receive(bench.now, event(1)) is not None


def test_rule_2_one_id_for_two_classes_is_credited_to_each_request():
    bench = Bench(thermostat(), heater := switch())
    bench.send(event(1, 10, device_class=DeviceClass.HVAC), event(1, 20))
    bench.until(5).off().on().until(75).off().on().until(200)
    assert bench.story(1, since=6) == "STARTED@10 COMPLETED@70"
    assert bench.story(2, heater, since=6) == "STARTED@20 RECEIVED@75 STARTED@75 COMPLETED@80"
    assert bench.story(2) == bench.story(1, heater) == ""


def test_rule_2_an_id_that_nobody_took_is_free():
    assert Bench().send(event(1, device_class=0), event(1)).story(2) == "RECEIVED@0 STARTED@0"


@pytest.mark.parametrize(
    ("start", "story"), [(10, "STARTED@10 COMPLETED@70"), (-20, "STARTED@0 COMPLETED@40")]
)
def test_rule_3_running(start, story):
    bench = Bench().send(event(1, start)).until(100)
    assert bench.story(1) == f"RECEIVED@0 {story}"
    assert (bench.device.set_points, bench.device.wake_at) == (NORMAL, NEVER)


@pytest.mark.parametrize("control", range(4))
def test_rule_4_flagged_delays_spread_over_half_an_hour(control):
    runs = [
        Bench(thermostat(seed=seed)).send(event(1, 10, event_control=control)).until(200).times(1)
        for seed in range(50)
    ]
    for flag, status, minute in ((1, EventStatus.STARTED, 10), (2, EventStatus.COMPLETED, 70)):
        delays = sorted(times[status] - at(minute) for times in runs)
        if control & flag:
            assert 0 <= delays[0] < 300 < 1500 < delays[-1] <= 1800
        else:
            assert set(delays) == {0}


def test_rule_4_a_start_delay_never_passes_the_end():
    bench = Bench().send(event(1, 10, 1, event_control=drlc.RANDOMIZE_START)).until(99)
    assert bench.story(1) == "RECEIVED@0 STARTED@11 COMPLETED@11"


def test_rule_5_a_waiting_loser_goes_at_once_whatever_its_criticality():
    bench = Bench().send(event(9, 30, criticality=9), event(2, 10)).until(200)
    assert bench.story(1) == "RECEIVED@0 SUPERSEDED@0"


def test_rule_5_a_running_loser_goes_when_the_winner_begins_and_never_resumes():
    bench = Bench().send(event(1, minutes=200), event(2, 10, event_control=drlc.RANDOMIZE_START)).until(100)
    assert bench.times(1)[EventStatus.SUPERSEDED] == bench.times(2)[EventStatus.STARTED] > at(10)
    assert bench.off().on().obeying() is None


@pytest.mark.parametrize("upset", [cancel(2), event(3, 80)])
def test_rule_5_a_winner_that_never_begins_spares_the_running_event(upset):
    bench = Bench().send(event(1), event(2, 30), upset).until(200)
    assert bench.story(1) == "RECEIVED@0 STARTED@0 COMPLETED@60"


@pytest.mark.parametrize("seed", range(8))
def test_rule_5_back_to_back_events_both_complete_and_the_later_rules(seed):
    bench = Bench(thermostat(seed=seed)).send(*(event(n, 60 * n, event_control=BOTH) for n in (1, 2)))
    assert bench.run(bench.device.events.find(2).begins).obeying() == 2
    bench.until(300)
    assert [list(bench.times(request)) for request in (1, 2)] == [[1, 2, 3]] * 2


@pytest.mark.parametrize(
    ("presses", "story"),
    [
        ([20], "STARTED@10 OPTED_OUT@20 COMPLETED_OPTED_OUT@70"),
        ([20, 30], "STARTED@10 OPTED_OUT@20 OPTED_IN@30 COMPLETED_OPTED_IN@70"),
        ([20, 30, 40], "STARTED@10 OPTED_OUT@20 OPTED_IN@30 OPTED_OUT@40 COMPLETED_OPTED_OUT@70"),
        ([5], "OPTED_OUT@10 COMPLETED_NO_PART@70"),
        ([5, 6], "STARTED@10 COMPLETED@70"),
        ([5, 30], "OPTED_OUT@10 OPTED_IN@30 COMPLETED_OPTED_IN@70"),
    ],
)
def test_rule_6_opting_out_and_in_by_turns(presses, story):
    bench = Bench().send(event(1, 10))
    for turn, minute in enumerate(presses):
        assert bench.until(minute).press(Cause.OPT_IN if turn % 2 else Cause.OPT_OUT) is None
    assert (bench.until(50).device.set_points == NORMAL) == bool(len(presses) % 2)
    assert bench.until(99).story(1, since=1) == story


@pytest.mark.parametrize("criticality", [6, 7, 9, 10])
def test_rule_6_mandatory_events_allow_no_opting_out(criticality):
    bench = Bench(thermostat(people=People(unwilling=True))).send(event(1, criticality=criticality))
    mandatory = criticality in (7, 9)
    assert bench.press(Cause.OPT_OUT) == ("event 1 is mandatory" if mandatory else "it has opted out already")
    assert bench.obeying() == (1 if mandatory else None)


def test_rule_6_the_button_acts_on_the_event_being_obeyed():
    bench = Bench().send(LINGERING, event(2, 70)).until(71)
    bench.press(Cause.OPT_OUT)
    assert (bench.story(1, since=71), bench.story(2, since=71)) == ("", "OPTED_OUT@71")


@pytest.mark.parametrize(
    ("minute", "command", "story", "refusal"),
    [
        (5, cancel(1), "CANCELLED@5", ""),
        (5, cancel(1, 10), "CANCELLED@10", ""),
        (5, cancel(1, 30), "STARTED@10 CANCELLED@30", ""),
        (20, cancel(1, 15), "STARTED@10 CANCELLED@20", ""),
        (5, cancel(2), "STARTED@10 COMPLETED@70", "CANCEL_UNKNOWN_EVENT@5"),
        (5, cancel(1, 71), "STARTED@10 COMPLETED@70", "CANCEL_BAD_TIME@5"),
        (5, cancel(1, effective_time=0xFFFFFFFF), "STARTED@10 COMPLETED@70", "CANCEL_BAD_TIME@5"),
    ],
)
def test_rule_7_cancel(minute, command, story, refusal):
    bench = Bench().send(event(1, 10)).until(minute).send(command).until(99)
    assert (bench.story(1, since=1), bench.story(2)) == (story, refusal)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("command", [cancel(1, cancel_control=1), cancel_all(1)])
def test_rule_7_cancel_can_keep_the_end_delay(command, restart):
    bench = Bench().send(LINGERING).until(20).send(command).until(21)
    if restart:
        bench.off().on()
    assert bench.until(99).times(1)[EventStatus.CANCELLED] == at(20) + end_delay()


@pytest.mark.parametrize(("minute", "control"), [(5, 1), (20, 0), (71, 0)])
def test_rule_7_cancel_is_at_once_before_the_start_or_without_the_flag(minute, control):
    bench = Bench().send(LINGERING).until(minute).send(cancel(1, cancel_control=control))
    assert bench.story(1, since=minute) == f"CANCELLED@{minute}"


def test_rule_7_cancel_all_reports_on_each_event():
    bench = Bench().send(event(1), event(2, 100)).until(5).send(cancel_all(), cancel_all()).off().on()
    assert [bench.story(request, since=1) for request in (1, 2, 3)] == ["CANCELLED@5", "CANCELLED@5", ""]


@pytest.mark.parametrize(
    ("fields", "set_points"),
    [
        ({"cooling_offset": 20, "heating_offset": 30}, (26, 17)),
        ({"cooling_set_point": 2700, "heating_set_point": 1500}, (27, 15)),
        ({"cooling_offset": 20, "cooling_set_point": 2500}, (26, 20)),
        ({"cooling_offset": 20, "cooling_set_point": 2800}, (28, 20)),
        ({"cooling_set_point": 2000, "heating_set_point": 2300}, NORMAL),
        ({"cooling_offset": 254, "heating_set_point": -27315}, (35, 5)),
        ({"duty_cycle": 0}, NORMAL),
    ],
)
def test_rule_8_temperatures_only_save_and_never_accumulate(fields, set_points):
    fields = {"cooling_offset": drlc.NO_OFFSET} | fields
    bench = Bench().send(event(1, **fields), event(2, 10, **fields))
    assert bench.watch(lambda _: bench.device.set_points, [0, 10, 70]) == [set_points, set_points, NORMAL]


@pytest.mark.parametrize(
    ("make", "fields", "relay", "controls"),
    [
        (switch, {"duty_cycle": 0}, "......------", True),
        (switch, {"duty_cycle": 50}, "...---------", True),
        (switch, {"duty_cycle": 100}, "------------", True),
        (switch, {"duty_cycle": 255}, "------------", False),
        (switch, {"duty_cycle": 255, "average_load_adjustment": 10}, "------------", False),
        (switch, {"duty_cycle": 90, "average_load_adjustment": -50}, ".....-------", True),
        (thermostat, {"duty_cycle": 0}, "------------", False),
        (thermostat, {"average_load_adjustment": -20}, "....--------", True),
    ],
)
def test_rule_8_cycling_is_off_first(make, fields, relay, controls):
    """A mark for every five minutes: "." is off and "-" is on. The load usually runs half the time."""
    bench = Bench(make()).send(event(1, minutes=30, cooling_offset=drlc.NO_OFFSET, **fields))
    assert "".join(bench.watch(lambda _: ".-"[bench.device.relay_closed], range(0, 60, 5))) == relay
    assert bench.esi.statuses[0].controls == controls


def test_rule_8_periods_fit_the_event():
    bench = Bench(switch()).send(event(1, minutes=40, duty_cycle=25))
    closed = bench.watch(lambda _: bench.device.relay_closed, range(40))
    assert closed == ([False] * 15 + [True] * 5) * 2


def test_rule_9_dropped_events_are_fetched_when_there_is_room():
    bench = Bench().send(*fillers(), event(1, 2000), event(2, 2100))
    assert bench.story(CAPACITY + 1) == "REFUSED@0"
    bench.until(3000)
    assert bench.story(CAPACITY + 1, since=1000) == "STARTED@2000 COMPLETED@2060"
    assert bench.story(CAPACITY + 2, since=1000) == "STARTED@2100 COMPLETED@2160"
    assert bench.device.wake_at == NEVER


@pytest.mark.parametrize("others", [0, 1, 30])
def test_rule_9_a_long_schedule_is_fetched_a_page_at_a_time(others):
    """Each of the device's events is followed by so many for another class."""

    def events_sent(count):
        schedule = [
            event(number + 1, 10 + 2 * number, 1, **({"device_class": 0x20} if number % (others + 1) else {}))
            for number in range(count * (others + 1))
        ]
        bench, received = Bench(), []
        take = bench.device.receive
        bench.device.receive = lambda now, frame: received.append(frame) or take(now, frame)
        bench.send(*schedule).until(20 + 2 * len(schedule))
        assert all("COMPLETED" in bench.story(number + 1) for number in range(0, len(schedule), others + 1))
        return len(received)

    few, many = events_sent(20), events_sent(20 if others > 1 else 200)
    assert many < 17 * few


def test_rule_9_a_full_table_takes_an_event_that_supersedes():
    assert Bench().send(*fillers(), event(1, 110)).story(CAPACITY + 1) == "RECEIVED@0"


def test_rule_9_a_dropped_event_does_not_supersede_a_later_one():
    bench = Bench().send(*fillers(), event(1, 900), event(2, 850, 60)).until(2000)
    assert bench.story(CAPACITY + 1) == "REFUSED@0"
    assert bench.story(CAPACITY + 2) == "RECEIVED@0 STARTED@850 COMPLETED@910"


def test_rule_9_cancel_all_covers_dropped_events():
    bench = Bench().send(*fillers(), event(1, 2000), cancel_all()).until(3000)
    assert bench.story(CAPACITY + 1) == "REFUSED@0"


@pytest.mark.parametrize("cuts", [1, 2])
@pytest.mark.parametrize(
    ("opt_out", "off", "on", "story"),
    [
        (False, 2, 5, "RECEIVED@5 STARTED@10 COMPLETED@70"),
        (False, 2, 30, "RECEIVED@30 STARTED@30 COMPLETED@70"),
        (False, 2, 3000, "RECEIVED@3000 EXPIRED@3000"),
        (False, 20, 30, "RECEIVED@30 STARTED@30 COMPLETED@70"),
        (False, 20, 3000, "RECEIVED@3000 STARTED@3000 COMPLETED@3000"),
        (False, 80, 90, ""),
        (True, 2, 5, "RECEIVED@5 OPTED_OUT@10 COMPLETED_NO_PART@70"),
        (True, 20, 30, "RECEIVED@30 OPTED_OUT@30 COMPLETED_OPTED_OUT@70"),
    ],
)
def test_rule_10_restart_at_each_phase(opt_out, off, on, story, cuts):
    bench = Bench().send(event(1, 10)).until(off)
    if opt_out:
        bench.press(Cause.OPT_OUT)
    for _ in range(cuts):
        assert bench.off().device.set_points == NORMAL
        bench.device.power_on(bench.now)  # what it asks is lost
    assert bench.off().until(on).on().until(4000).story(1, since=on) == story


def test_rule_10_a_now_event_keeps_its_times_and_delays():
    command = event(1, event_control=BOTH)
    undisturbed = Bench().send(command).until(200).times(1)
    cut = Bench().send(command).until(0.5).off().on().until(200).times(1)
    assert cut | {EventStatus.RECEIVED: NOON} == undisturbed


def test_rule_10_an_opt_out_survives_when_a_now_event_arrived_late():
    bench = Bench()
    frames = bench.esi.submit(NOON, event(1), 1)
    bench.until(0.5).carry(frames)
    bench.press(Cause.OPT_OUT)
    bench.until(5).off().on().until(99)
    assert bench.story(1, since=5) == "RECEIVED@5 OPTED_OUT@5 COMPLETED_OPTED_OUT@60.5"


@pytest.mark.parametrize("command", [cancel(1), cancel_all()])
def test_rule_10_an_event_cancelled_during_the_cut_never_starts(command):
    bench = Bench().send(event(1, 10)).off().until(5).send(command).until(30).on()
    assert bench.story(1, since=1) == "RECEIVED@30 CANCELLED@30"


def test_rule_10_the_later_arrival_still_wins_though_it_starts_first():
    bench = Bench().send(event(1, 30)).off().send(event(2, 10)).until(5).on().until(200)
    assert bench.story(1, since=1) == "RECEIVED@5 SUPERSEDED@5"
    assert bench.story(2) == "RECEIVED@5 STARTED@10 COMPLETED@70"


def test_rule_10_an_event_superseded_during_the_cut_does_not_resume():
    bench = Bench().send(event(1, minutes=300), event(2, 10)).until(5).off().until(100).on()
    assert bench.story(1).endswith("SUPERSEDED@100")
    assert bench.obeying() is None


def test_rule_10_an_event_outlasts_a_change_of_group_and_a_restart():
    bench = Bench(thermostat(group=7)).send(event(1, utility_enrollment_group=7))
    bench.carry(bench.esi.set_group(NOON, 1, 8, 99))
    assert bench.off().on().obeying() == 1


@pytest.mark.parametrize(("start", "limit", "ids"), [(None, 0, [2, 3, 1]), (None, 2, [2, 3]), (170, 0, [1])])
def test_rule_10_the_esi_answers_in_start_order(start, limit, ids):
    bench = Bench().send(event(1, 200), event(2), event(3, 100))
    question = zcl.encode(drlc.GetScheduledEvents.of(start_time=wire(start), number_of_events=limit), 77)
    answers = [zcl.decode(frame) for _, frame in bench.esi.receive(at(5), 1, question)]
    assert [(got.sequence, got.body.issuer_event_id) for got in answers] == [(77, n) for n in ids]


def test_rule_11_reports_are_not_delayed_and_say_what_was_applied():
    frame = zcl.encode(event(1, criticality=3, heating_set_point=1800), 1)
    received, started = (zcl.decode(reply).body for reply in thermostat().receive(NOON, frame))
    assert (received.event_status, started.event_status, started.event_status_time) == (1, 2, NOON - EPOCH)
    assert (started.cooling_set_point_applied, started.heating_set_point_applied) == (2600, 1800)
    assert (started.criticality_applied, started.signature_type) == (3, 0)


@pytest.mark.parametrize(("mac", "outcome"), [(1, GROUP_SET), (3, GROUP_REFUSED), (9, GROUP_REFUSED)])
def test_setting_a_group(mac, outcome):
    bench = Bench(thermostat(), display())
    bench.carry(bench.esi.set_group(NOON, mac, 7, 99))
    assert bench.esi.statuses == [DeviceStatus(99, mac, outcome, NOON, False)]
    assert bench.send(event(1, utility_enrollment_group=7)).obeying() == (1 if mac == 1 else None)


def test_a_home_is_restored_from_what_the_esi_and_its_devices_remember():
    commands = [event(1, 0, 300), event(2, 10, 5), event(3, 20)]
    before = Bench().send(*commands[:2]).until(16).send(commands[2]).until(30)
    before.press(Cause.OPT_OUT)
    assert finished(before.esi) == {1: (1,), 2: (1,)}
    assert before.device.events.snapshot() == {(3, at(20)): Phase.OUT_MIDWAY}
    assert before.device.events.find(3)

    after = Bench().off().send(*commands).until(30)
    after.esi.events.restore(before.esi.events.snapshot() | {404: ((), (), (1,))})
    after.device.events.remembered = before.device.events.snapshot()
    after.on().until(400)
    assert after.story(1) == ""
    assert after.story(3) == "RECEIVED@30 OPTED_OUT@30 COMPLETED_OPTED_OUT@80"


def test_the_esi_lets_go_of_old_events_but_not_of_one_that_awaits_its_report():
    bench = Bench(thermostat(), switch()).send(event(0, device_class=DeviceClass.WATER_HEATER))
    bench.devices.pop(2)
    bench.esi.bound[2] = frozenset()
    for n in range(1, 200):
        bench.until(10 * n).send(event(n, minutes=5))
    assert len(finished(bench.esi)) < 10
    bench.esi.receive(bench.now, 2, zcl.encode(completion(0), 1))
    assert bench.esi.statuses[-1][:3] == (1, 2, EventStatus.COMPLETED)


def completion(event_id, status=EventStatus.COMPLETED):
    return drlc.ReportEventStatus.of(issuer_event_id=event_id, event_status=status, event_status_time=1)


def test_the_esi_refuses_a_status_that_does_not_exist():
    bench = Bench().send(event(1, 10))
    [(_, reply)] = bench.esi.receive(NOON, 1, zcl.encode(completion(1, 0x55), 1))
    assert zcl.decode(reply).body.status == 0x85
    assert (len(bench.esi.statuses), finished(bench.esi)) == (1, {})


def test_taking_an_event_does_not_look_at_all_the_others(monkeypatch):
    looks = []
    monkeypatch.setattr("devices.esi_events._StoredEvent.worth_keeping", lambda *_: looks.append(1) or True)
    Bench().off().send(*(event(n, 10) for n in range(3000)))
    assert 0 < len(looks) < 2 * 3000
