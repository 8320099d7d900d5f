"""The portal's rules. A test's name starts with its section of the guide."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import testbed
from testbed.errors import InputError
from testbed.scenario.loader import load
from testbed.services.smt.portal import people
from testbed.services.smt.portal.devices import reasons_for
from testbed.services.smt.portal.log_reports import NO_DATA, PROCESSING, SYSTEM_ERROR
from testbed.services.smt.responses import SmtRefusal
from tests.services.smt.lab import CODE, DISPLAY, SPARE, THERMOSTAT, Reply, deprovision, provision, table
from tests.services.smt.portal.support import DAY, EVENT, KEYS, SCENARIO, TODAY, PortalLab
from tests.support import write_scenario


def test_2_3_a_user_has_rights_only_while_the_administrator_grants_them(lab):
    adding = {"home": "oak", "by": "cnp", "user": "desk", **KEYS}
    assert "no user 'desk'" in lab.refused("add", **adding)
    lab.does("register", by="cnp", user="desk")
    assert "waiting for the administrator's approval" in lab.refused("add", **adding)
    lab.does("access", by="cnp", of="desk", granted=False)
    assert "no access" in lab.refused("add", **adding)
    lab.does("access", by="cnp", of="desk", granted=True)
    lab.does("add", then=60, **adding)
    assert lab.device("spare")["status"] == "Device Added"
    lab.does("access", by="cnp", of="desk", granted=False)
    assert "no access" in lab.refused("remove", home="oak", by="cnp", user="desk", mac=SPARE, reason="other")
    with pytest.raises(SmtRefusal, match="no access"):
        lab.portal.devices.listing(lab.portal.people.employee("cnp", "desk"), 0, lab.session.now)


def test_2_1_only_its_own_administrator_manages_a_company_s_users(lab, monkeypatch):
    lab.does("register", by="cnp", user="desk")
    lab.does("access", by="cnp", of="desk", granted=True)
    assert "administrator" in lab.refused("access", by="cnp", user="desk", of="desk", granted=False)
    assert "no user 'desk'" in lab.refused("access", by="acme", of="desk", granted=False)
    assert "cannot be changed" in lab.refused("access", by="cnp", of="admin", granted=False)
    for taken in ("DESK", "Admin"):
        assert "already has a user" in lab.refused("register", by="cnp", user=taken)
    monkeypatch.setattr(people, "MAX_USERS", 1)
    assert "at most 1 users" in lab.refused("register", by="cnp", user="second")
    lab.does("register", by="acme", user="desk")


@pytest.mark.parametrize(("by", "kind"), [("cnp", "1"), ("acme", "3"), ("retail", "0"), (None, "2")])
def test_3_3_1_anyone_adds_by_the_api_s_own_request(lab, by, kind):
    lab.does("add", then=60, home="oak", by=by, type="thermostat", label="Hall", **KEYS)
    assert lab.words() == ["Add Acknowledged", "Add Pending", "Meter Ready", "Device Added"]
    entry = lab.session.journal.entries[0]
    sent = Reply(entry.request).root
    assert (entry.operation, entry.account) == ("processProvisionDevice", by or "customer")
    assert [sent.findtext(f".//{tag}") for tag in ("RequesterType", "DeviceClass", "DeviceText")] == [
        kind,
        "00100",
        "Hall",
    ]
    assert entry.notes.startswith("in the portal")


def test_5_1_2_the_api_does_not_know_the_customer(lab):
    lab.does("add", home="oak", **KEYS)
    assert "no system account 'customer'" in lab.send(lab.session.journal.entries[0].request.decode()).fault


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"mac": "02:A0:B0:C0:00:00:00:04"}, "please revise your entries. The MAC Address is invalid"),
        ({"install_code": "2276B7E1DA65F2A1"}, "please revise your entries. Invalid Installation Code"),
        ({"mac": THERMOSTAT}, "already provisioned to this ESI ID"),
        ({"by": "rival"}, "no active In-Home Device agreement"),
        ({"by": "cnp", "home": "elm"}, "not in this TDSP's territory"),
    ],
)
def test_3_3_1_a_refusal_takes_no_slot(lab, fields, said):
    assert said in lab.refused("add", **{"home": "oak", **KEYS} | fields)
    assert lab.smt.enrolment.history == []


def test_3_1_there_are_five_slots_and_a_device_keeps_its_own(lab):
    for mac in (SPARE, "0000000000000005"):
        lab.does("add", home="oak", mac=mac, install_code=CODE)
    assert "maximum number" in lab.refused("add", home="oak", mac="0000000000000006", install_code=CODE)
    lab.does("remove", then=60, home="oak", mac=DISPLAY, reason="make-room")
    assert lab.slots()[1:] == [
        None,
        ("F2A0B0C000000003", "Device Added"),
        (SPARE, "Device Added"),
        ("0000000000000005", "Meter Ready"),
    ]
    lab.does("add", home="oak", mac="0000000000000006", install_code=CODE)
    assert lab.slots()[1] == ("0000000000000006", "Add Acknowledged")


def test_3_3_2_the_reasons_depend_on_who_removes(lab):
    everyone = lab.portal.people
    visitors = everyone.employee("cnp"), everyone.employee("retail"), everyone.customer(0)
    assert [len(reasons_for(visitor)) for visitor in visitors] == [12, 5, 6]
    removing = {"home": "oak", "mac": DISPLAY, "reason": "no-longer-works"}
    assert "only these reasons" in lab.refused("remove", by="acme", **removing)
    lab.does("remove", then=60, by="cnp", **removing)
    last = lab.history()[-1]
    assert (last["StatusDescription"], last["ReasonCode"], last["ReasonComment"]) == (
        "Device Removed",
        "3",
        "Device No Longer Works",
    )


def test_3_3_2_a_comment_has_the_schema_s_limit(lab):
    answer = lab.step(portal_remove={"home": "oak", "mac": DISPLAY, "reason": "other", "comment": "x" * 65})
    assert (answer["status"], "ReasonComment" in answer["reason"]) == ("fault", True)


@pytest.mark.parametrize(("by", "allowed"), [("acme", True), ("retail", False), ("cnp", True), (None, True)])
def test_3_1_a_third_party_s_device_is_also_the_tdsp_s_and_the_customer_s_to_remove(lab, by, allowed):
    lab.accept(provision(by="acme"))
    answer = lab.step(portal_remove={"home": "oak", "by": by, "mac": SPARE, "reason": "other"})
    assert (answer["status"] == "ACK") == allowed


def test_3_1_a_customer_sees_one_premise(lab):
    with pytest.raises(SmtRefusal, match="not this customer's"):
        lab.portal.devices.listing(lab.portal.people.customer(1), 0, lab.session.now)


def test_3_3_failures_and_removals_are_listed_for_10_days_and_in_the_history_for_13_months(lab):
    lab.accept(deprovision())
    lab.step(fault={"kind": "backhaul_outage", "to": "oak", "duration": "2h"})
    lab.does("add", home="oak", **KEYS)
    lab.does("remove", then=3700, home="oak", mac=DISPLAY, reason="other")
    recent = [change.status.words for _, change in lab.listing(9 * DAY).recent]
    assert (sorted(recent[:2]), recent[2]) == (["Add Failed", "Remove Failed"], "Device Removed")
    assert lab.slots()[:2] == [None, (DISPLAY, "Device Added")]
    assert lab.listing(10 * DAY).recent == []
    assert [len(lab.listing(days * DAY).history) for days in (395, 396)] == [4, 2]


def test_11_the_history_lasts_through_a_meter_exchange_and_the_customer_is_told(lab):
    lab.step(exchange_meter={"home": "oak", "meter": "7001"})
    lab.does("profile", then=60, home="oak", email="oak@example.com")
    lab.step(exchange_meter={"home": "oak", "meter": "7002"})
    lab.advance(60)
    stay, _ = lab.listing().slots[0]
    added = [change.meter for change in stay.changes if change.status.words == "Device Added"]
    assert added == ["60000001", "7001", "7002"]
    (mail,) = lab.mail("oak")
    assert mail.address == "oak@example.com"
    assert all(part in mail.text for part in ("Meter 7001", "meter 7002", "3 In-Home Devices"))
    assert lab.mail("oak", later=10 * DAY - 60) == []


def test_11_nobody_is_told_without_a_device_or_after_a_move_out(lab):
    for home in ("oak", "elm"):
        lab.does("profile", home=home, email="someone@example.com")
    lab.does("remove", home="elm", mac="02A0B0C000000005", reason="other")
    lab.step(move_out={"home": "oak"})
    lab.does("add", then=60, home="oak", **KEYS)
    for home in ("oak", "elm"):
        lab.step(exchange_meter={"home": home})
    assert lab.mail("oak") == lab.mail("elm") == []
    assert "name@example.com" in lab.refused("profile", home="oak", email="two words")


def orders(lab, later=0, by="acme", user=None):
    reports, now = lab.portal.reports, lab.session.now + later
    return [
        (one.number, *reports.status(one, now))
        for one in reports.of(lab.portal.people.employee(by, user), now)
    ]


def test_4_3_orders_are_served_in_turn_and_kept_for_10_days(lab):
    lab.step(load_control=EVENT)
    assert "Order ID is 2" in lab.does("report", by="acme", date=TODAY)["reason"]
    assert "2 minutes" in lab.does("report", by="acme", date=TODAY, types="PRM")["reason"]
    assert orders(lab) == [(3, "Processing", PROCESSING), (2, "Processing", PROCESSING)]
    assert lab.mail() == []
    lab.advance(60)
    assert orders(lab) == [(3, "Processing", PROCESSING), (2, "Complete", "")]
    lab.advance(60)
    assert orders(lab, 10 * DAY - 60) == [(3, "Unsuccessful", NO_DATA)]
    assert orders(lab, 10 * DAY) == orders(lab, by="retail") == []
    mail = lab.mail()
    assert [(one.address, bool(one.attachment)) for one in mail] == [
        ("admin at Acme Energy", False),
        ("admin at Acme Energy", True),
    ]


def test_4_3_a_report_has_the_company_s_messages_of_a_central_day_as_they_stood(tmp_path):
    lab = PortalLab(tmp_path, SCENARIO.replace("12:00", "23:58") + "timezone: America/Chicago\n")
    lab.step(load_control=EVENT)
    lab.step(load_control=EVENT | {"by": "retail"})
    lab.step(message={"text": "Hello", "duration": "5m"})
    lab.advance(120)
    lab.step(load_control=EVENT | {"start": "+1h"})
    lab.does("report", then=3600, by="acme", date=TODAY, types=["LCE", "CLE"])
    (order,) = lab.portal.reports.published(lab.session.now)
    (rows,) = lab.portal.reports.rows(order, [lab.session.simulation.status_log.rows()])
    of_first = [row["StatusCode"] for row in lab.log() if row["RequestID"] == "1"]
    assert set(rows["request"]) == {1}
    assert 0 < len(rows) == len(of_first) - of_first.count("COM") < len(of_first)


def test_4_3_what_is_refused_and_what_fails(lab):
    assert "Only third parties" in lab.refused("report", by="cnp", date=TODAY)
    assert "at least one message type" in lab.refused("report", by="acme", date=TODAY, types=[])
    lab.does("register", by="acme", user="desk")
    assert "approval" in lab.refused("report", by="acme", user="desk", date=TODAY)
    lab.does("access", by="acme", of="desk", granted=True)
    lab.step(load_control=EVENT)
    lab.step(fault={"kind": "smt_error", "duration": "30s"})
    lab.does("report", then=60, by="acme", user="desk", date=TODAY)
    lab.does("report", then=60, by="acme", date=TODAY)
    assert orders(lab, user="desk") == [(2, "Unsuccessful", SYSTEM_ERROR)]
    assert orders(lab) == [(3, "Complete", "")]


def test_4_3_an_order_uses_up_a_counted_error_of_smt_s(lab):
    lab.step(load_control=EVENT)
    lab.step(fault={"kind": "smt_error", "count": 1, "operation": "processPricingMessage"})
    lab.step(fault={"kind": "smt_error", "count": 1})
    lab.refused("report", by="cnp", date=TODAY)
    for _ in range(2):
        lab.does("report", then=60, by="acme", date=TODAY)
    assert orders(lab) == [(3, "Complete", ""), (2, "Unsuccessful", SYSTEM_ERROR)]


def test_a_portal_step_s_mistakes_are_told_when_the_scenario_is_loaded(tmp_path):
    timeline = """timeline:
  - {at: +1m, portal_add: {home: oaks, mac: 1, install_code: 2}}
  - {at: +1m, portal_report: {by: acne, date: 2023-08-01}}
  - {at: +1m, portal_remove: {home: oak, user: desk, mac: 1, reason: other}}
"""
    with pytest.raises(InputError) as caught:
        load(write_scenario(tmp_path, SCENARIO + timeline))
    for said in ("did you mean 'oak'", "did you mean 'acme'", "user: needs `by`"):
        assert said in str(caught.value)


MACS = st.sampled_from([THERMOSTAT, DISPLAY, SPARE, "1" * 16, "2" * 16, "3" * 16])
WHO = st.sampled_from([None, "cnp", "acme", "retail"])
TYPED = st.text(
    st.characters(exclude_categories=["Cs", "Cc", "Cn"]) | st.sampled_from("\n\t\x85: #'"), max_size=9
)


def at_oak(kind, **fields):
    return st.fixed_dictionaries({kind: st.fixed_dictionaries({"home": st.just("oak"), **fields})})


MOVES = st.one_of(
    at_oak("portal_add", by=WHO, mac=MACS, install_code=st.just(CODE), label=TYPED),
    at_oak("portal_remove", by=WHO, mac=MACS, reason=st.sampled_from(["other", "moving"]), comment=TYPED),
    at_oak("set_group", device=st.just("thermostat"), group=st.just(3)),
    at_oak("exchange_meter"),
    at_oak("move_out"),
    st.just({"fault": {"kind": "backhaul_outage", "to": "oak", "duration": "70m"}}),
    st.just({"portal_report": {"by": "acme", "date": TODAY}}),
    st.just({"load_control": EVENT}),
)


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(MOVES, st.sampled_from([0, 1, 20, 3700])), min_size=8, max_size=16))
def test_the_slots_are_the_api_s_and_the_recording_gives_the_same_answers(tmp_path_factory, moves):
    folder = tmp_path_factory.mktemp("moves")
    lab = PortalLab(folder, SCENARIO)
    for step, seconds in moves:
        lab.step(**step)
        lab.advance(seconds)
        held = {pair[1].mac: pair[1] for pair in lab.listing().slots if pair}
        assert held == {mac: slot.latest for mac, slot in lab.smt.enrolment.slots(0).items()}
    lab.advance(1)
    live = lab.session
    (folder / "again.yaml").write_text(live.recording.scenario(live.plan, live.now), encoding="utf-8")
    summary = testbed.run(folder / "again.yaml", folder / "out")
    assert [(one["operation"], one["request_id"], one["status"]) for one in summary["requests"]] == [
        (entry.operation, entry.request_id, entry.status) for entry in live.journal.entries
    ]
    assert summary["expectations"]["failed"] == 0
    assert table((folder / "out/message-log.csv").read_bytes()) == lab.log()
