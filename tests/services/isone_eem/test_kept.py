"""EEM in runs, recordings, state folders and strict mode."""

import json

import pytest

import testbed
from testbed.engine.simulation import Simulation
from testbed.scenario.loader import load
from testbed.security.folder import pair
from testbed.services.isone_eem.service import EfficiencyMeasures
from tests.server.support import http, serving
from tests.services.isone_eem.lab import DETAIL, SITE, Eem, scenario
from tests.support import Run, command, write_scenario

AWKWARD = {
    "Comments": ' null\r\n\t"x" \x85\u2028 # y: \U0001f3e0\n\n',
    "City": "null",
    "Street": "~",
    "ReferenceCode": "1e3",
}


def busy(eem, step):
    """Leaves detail 1 with a history, 2 rejected, and 3 pending."""
    eem.create(**SITE | AWKWARD)
    assert eem.create().status == 400
    eem.update(1, SummerKw="1.0005")
    eem.cancel(1)
    eem.update(1, SummerKw="-2", **AWKWARD)
    step(review_measure={"id": 1, "approve": True})
    step(
        review_measure={"id": eem.create(LpMeasureId="2", InstallationDate="01/23/2010").id, "approve": False}
    )
    eem.create(LpMeasureId="3", InstallationDate="01/23/2010")


def test_a_recording_replays_to_the_same_details(server, eem, tmp_path):
    def step(**typed):
        server.advance(60)
        server.step(typed)

    busy(eem, step)
    (path := tmp_path / "recording.yaml").write_bytes(eem.session.get(f"{server.url}/api/recording").content)
    summary = testbed.run(path, tmp_path / "out")
    assert (summary["markets"]["eem"], summary["warnings"]) == ({"details": 1, "pending": 1}, [])
    assert Run(tmp_path / "out").rows("feeds/eem.csv") == eem.csv(asOf="2023-07-18T09:00:00") + eem.csv()
    assert eem.csv()[0]["Comments"] == AWKWARD["Comments"]


def test_what_was_acknowledged_survives_a_killed_server_and_a_reset_forgets_it(tmp_path):
    first = {"at": "+0s", "submit_measure": {"by": "outsider", "detail": DETAIL | {"MeasureId": 9}}}
    arguments = scenario(tmp_path, timeline=json.dumps([first])), "--speed", 0, "--state", tmp_path / "state"
    with serving(*arguments) as (_, url):
        eem = Eem(url)
        eem.create(), eem.create(LpMeasureId="B")
        eem.session.post(f"{url}/api/reset").raise_for_status()
        eem.create(**SITE | AWKWARD)
        eem.update(2, City="Salem")
        eem.update(2, SummerKw="1.0005")
        before = [eem.get(f"measure_detail/2/{end}").items for end in ("history", "pending")]
    with serving(*arguments) as (_, url):
        eem = Eem(url)
        assert [eem.get(f"measure_detail/2/{end}").items for end in ("history", "pending")] == before
        assert list(map(len, before)) == [2, 1]
        assert len(Eem(url, "outsider").search().items) == 1
        assert (eem.create().status, eem.create(LpMeasureId="B").id) == (400, 3)
        eem.session.post(f"{url}/api/steps", json={"review_measure": {"id": 2, "approve": True}})
        assert eem.detail(2)["SummerKw"] == "1.001"


def test_in_strict_mode_the_certificate_is_the_caller(tmp_path):
    path, certs = scenario(tmp_path), tmp_path / "certs"
    assert command("certs", path, "--out", certs).returncode == 0

    def client(name):
        session = http()
        session.cert, session.verify = tuple(map(str, pair(certs, name))), str(certs / "ca.crt")
        return Eem(server.url, "trader", session)

    with testbed.Server(path, security="strict", certs=certs) as server:
        assert [client(name).create().status for name in ("auditor", "acme", "trader")] == [403, 403, 200]
        assert client("outsider").get("measure_detail/1").status == 404
        step = {"review_measure": {"id": 1, "approve": True}}
        assert client("trader").session.post(f"{server.url}/api/steps", json=step).status_code == 403


def test_a_run_plays_the_steps_and_warns_of_those_that_do_nothing(tmp_path):
    steps = [
        {"submit_measure": {"by": "trader", "detail": DETAIL}},
        {"submit_measure": {"by": "trader", "id": 1, "detail": DETAIL | {"Lifespan": 5}}},
        {"review_measure": {"id": 1, "approve": "yes"}},
        {"review_measure": {"id": 1, "approve": "no"}},
        {"submit_measure": {"by": "auditor", "id": 1, "cancel": True}},
    ]
    timeline = json.dumps([{"at": f"+{minute}m", **step} for minute, step in enumerate(steps)])
    warnings = testbed.run(scenario(tmp_path, timeline=timeline, duration="10m"), tmp_path / "out")[
        "warnings"
    ]
    assert [warning.partition(": ")[2] for warning in warnings] == [
        "review_measure did nothing: Measure detail 1 has no pending change",
        "submit_measure did nothing: User auditor does not have the role External EEM Maintainer",
    ]
    rows = Run(tmp_path / "out").rows("feeds/eem.csv")
    assert [(row["Measure Life"], row["Record Begin Date"][11:16]) for row in rows] == [
        ("20", "09:00"),
        ("5", "09:02"),
    ]


def test_the_reviewer_sees_what_would_change(tmp_path):
    plan = load(scenario(tmp_path))
    service = Simulation(plan).service(EfficiencyMeasures)
    for id_, changes in ((None, {}), (1, {"Lifespan": "5", "City": "Salem"})):
        service.submit(service.caller("trader"), id_, list((DETAIL | changes).items()), plan.start, set())
    differences = [("Measure Life", "20", "5"), ("City", "", "Salem")]
    assert [(one.id, one.reasons, one.differences) for one in service.waiting()] == [
        (1, ["Lifespan is changed"], differences)
    ]
    service.review(1, plan.start, approve=True)
    assert [(one.status, one.differences) for one in service.decided()] == [("APPROVED", differences)]
    assert (service.waiting(), service.count_waiting()) == ([], 0)


def mistakes(path):
    with pytest.raises(testbed.InputError) as caught:
        load(path)
    return [(mistake.line, mistake.message) for mistake in caught.value.mistakes]


def test_mistakes_in_the_scenario_are_told_with_their_lines(tmp_path):
    text = """
    markets:
      users: [{name: trader, roles: {Acme: External EEM Viewer}}]
      eem:
        participants: [{id: 1, name: Acme}]
        measures:
          - {id: 5, name: a, lead: Acne, asset: 1, resource: 1, load_zone: ct}
          - {id: 5, name: b, lead: Acme, asset: 1, resource: 1, load_zone: 4008}
    timeline:
      - {at: +0s, submit_measure: {by: trade, detail: {}}}
      - {at: +0s, submit_measure: {by: trader, cancel: true}}
      - {at: +0s, review_measure: {id: 1}}
    """
    assert mistakes(write_scenario(tmp_path, text)) == [
        (6, "lead: 'Acne' is not a participant; did you mean 'Acme'?"),
        (7, "id: '5' is already used on line 6"),
        (9, "by: 'trade' is not one of markets.users; did you mean 'trader'?"),
        (10, "cancel: needs the detail's `id`"),
        (11, "'approve' is missing"),
    ]
    text = """
    timeline:
      - {at: +0s, review_measure: {id: 1, approve: true}}
      - {at: +0s, fault: {kind: http_error, service: eem, count: 1}}
    """
    assert mistakes(write_scenario(tmp_path, text)) == [
        (2, "review_measure needs `markets.eem` in the scenario"),
        (3, "service: eem needs `markets.eem` in the scenario"),
    ]
