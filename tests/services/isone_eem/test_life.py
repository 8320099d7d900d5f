"""A detail's versions, from its creation to the ISO's decisions."""

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.services.isone_eem.lab import DETAIL, START

OLD = "2019-03-10T00:00:00-05:00"


def at(clock):
    return f"2023-07-18T{clock}-04:00"


def review(server, id_, approve):
    return server.step(review_measure={"id": id_, "approve": approve})["warning"]


def kw(answer):
    return [one["SummerKw"] for one in answer.items]


def test_a_detail_is_walked_through_its_life(server, eem):
    moments = {"08:59:59": ([], [])}

    def check(clock, history, pending):
        """Now, and again at every earlier moment."""
        moments[clock] = moments[clock.replace(":00:00", ":59:59")] = history[:1], pending
        path = f"measure_detail/{id_}"
        assert [(v["SummerKw"], v["City"], v["DateEffective"]) for v in eem.get(f"{path}/history").items] == [
            (value, city, at(since)) for value, city, since in history
        ]
        current, flag = eem.detail(id_), str(bool(pending)).lower()
        assert (current["SummerKw"], current["Status"], current["PendingChange"]) == (
            history[0][0],
            "CURRENT",
            flag,
        )
        assert "DateExpires" not in current
        assert kw(eem.get(f"{path}/pending")) == pending
        both = eem.get(f"{path}/pendingmeasuredetails").items
        assert [(v["SummerKw"], v["Status"], v["PendingChange"]) for v in both] == [
            *((value, "PENDING", "true") for value in pending),
            (history[0][0], "CURRENT", flag),
        ]
        server.advance(3600)
        for moment, (then, waiting) in moments.items():
            assert [
                (v["SummerKw"], v["City"], v["PendingChange"]) for v in eem.search(asOf=at(moment)).items
            ] == [(value, city, str(bool(waiting)).lower()) for value, city, _ in then]
            found = eem.search("pending/search", asOf=at(moment)).items
            assert [(v["SummerKw"], v["Status"], v.get("ProcessedByName")) for v in found] == [
                (value, "PENDING", None) for value in waiting
            ]

    created = eem.create(SummerKw=1, City="Holyoke")
    id_, first = created.id, ("1", "Holyoke", "09:00:00")
    assert (created.texts, created.warnings) == (["Data has been successfully added"], [])
    assert created.root.findtext("Message/LeadParticipantMeasureId") == "A-1"
    check("09:00:00", [first], [])

    updated, second = eem.update(id_, SummerKw=1, City="Chicopee"), ("1", "Chicopee", "10:00:00")
    assert (updated.texts, updated.warnings) == (["Data has been successfully updated"], [])
    check("10:00:00", [second, first], [])

    assert eem.update(id_, SummerKw=2, City="Salem").warnings == [
        "Pending until the ISO approves it: SummerKw is changed"
    ]
    check("11:00:00", [second, first], ["2"])

    assert eem.cancel(id_).texts == ["Successfully cancelled pending measure detail"]
    check("12:00:00", [second, first], [])

    eem.update(id_, SummerKw=3, City="Lowell")
    check("13:00:00", [second, first], ["3"])

    assert review(server, id_, True) is None
    third = "3", "Lowell", "14:00:00"
    check("14:00:00", [third, second, first], [])

    eem.update(id_, SummerKw=4, City="Lowell")
    check("15:00:00", [third, second, first], ["4"])

    assert review(server, id_, False) is None
    check("16:00:00", [third, second, first], [])

    history = eem.get(f"measure_detail/{id_}/history").items
    assert [(v.get("DateExpires"), v["DateUpdated"], v.get("ProcessedByName")) for v in history] == [
        (None, at("13:00:00"), "ISO New England"),
        (at("14:00:00"), at("10:00:00"), None),
        (at("10:00:00"), at("09:00:00"), None),
    ]


def test_the_iso_sets_its_own_fields_whatever_is_sent(eem):
    lies = {"MeasureDetailId": 12345, "LeadParticipantId": "#####", "LeadParticipantName": "Rival"}
    lies |= {"AssetId": 1, "ResourceId": 1, "LoadZoneId": 4001, "DateEffective": "x", "DateExpires": OLD}
    lies |= {"ProgramEffectiveDate": OLD, "ProgramExpirationDate": OLD, "DateUpdated": OLD, "UpdatedById": 5}
    lies |= {
        "UpdatedByName": "auditor",
        "Status": "PENDING",
        "PendingChange": "true",
        "ProcessedByName": "me",
    }
    assert eem.detail(eem.create(**lies).id) == DETAIL | {
        "MeasureDetailId": "1",
        "DateEffective": START,
        "LeadParticipantId": "50051",
        "LeadParticipantName": "Acme",
        "MeasureName": "Home Retrofits",
        "AssetId": "88887",
        "AssetName": "Home Retrofits",
        "ResourceId": "88889",
        "ResourceName": "Home Retrofits",
        "LoadZoneId": "4004",
        "LoadZoneName": "CT",
        "ProgramEffectiveDate": "2023-07-01T00:00:00-04:00",
        "ProgramExpirationDate": "2043-06-01T00:00:00-04:00",
        "SectorDesc": "Residential Electric Efficiency Measures",
        "EndUseDesc": "Behavior",
        "DateUpdated": START,
        "UpdatedById": "100000001",
        "UpdatedByName": "trader",
        "PendingChange": "false",
        "Status": "CURRENT",
    }


def test_a_new_detail_that_waits_is_not_in_force_until_it_is_approved(server, eem):
    id_ = eem.create(InstallationDate=OLD).id
    assert eem.detail(id_)["Status"] == "PENDING"
    assert eem.search().items == eem.get(f"measure_detail/{id_}/history").items == []
    assert len(eem.search("pending/search").items) == 1
    assert "must be unique" in eem.create().texts[0]
    assert review(server, id_, True) is None
    assert [one["Status"] for one in eem.search().items] == ["CURRENT"]
    assert review(server, id_, True) == "review_measure did nothing: Measure detail 1 has no pending change"
    assert review(server, 2, False) == "review_measure did nothing: Measure detail 2 does not exist"


def test_a_new_detail_that_is_rejected_or_cancelled_frees_its_key(server, eem):
    review(server, eem.create(InstallationDate=OLD).id, False)
    eem.cancel(eem.create(InstallationDate=OLD).id)
    assert [(one["Status"], one["ProcessedByName"]) for one in map(eem.detail, (1, 2))] == [
        ("REJECTED", "ISO New England"),
        ("CANCELLED", "trader"),
    ]
    for refused in (eem.update(1), eem.update(2, InstallationDate=OLD), eem.cancel(1)):
        assert refused.status == 409
    assert eem.create().id == 3


def test_one_change_waits_at_a_time_and_a_repeated_request_does_no_harm(eem):
    id_ = eem.create().id
    assert eem.update(id_, SummerKw="9.990").warnings == ["Nothing was changed"]
    eem.update(id_, Lifespan=10)
    assert eem.update(id_, Lifespan=10).warnings == ["This change is pending already"]
    second = eem.update(id_, Lifespan=11, State="NY")
    assert (second.status, [text[:32] for text in second.texts]) == (
        409,
        ["Measure detail 1 has a pending c", "State 'NY' is not one of CT, MA,"],
    )
    assert [one["Lifespan"] for one in eem.get("measure_detail/1/pendingmeasuredetails").items] == [
        "10",
        "20",
    ]
    assert len(eem.get("measure_detail/1/history").items) == 1


def test_an_update_replaces_the_whole_detail(eem):
    eem.update(eem.create(City="Holyoke").id, Street="2 Elm Street")
    assert {"City", "Street"} & eem.detail(1).keys() == {"Street"}


@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.sampled_from(["edit", "propose", "cancel", "approve", "reject", "wait"]), max_size=14))
def test_any_order_of_events_agrees_with_a_plain_model(server, eem, events):
    """Many fall in one second, as they do when the clock is paused."""
    server.reset()
    eem.create(SummerKw=0, City="0")
    applied, pending, now, seen = [("0", "0")], None, START, {}
    for number, event in enumerate(events, start=1):
        if event == "wait":
            seen[now] = applied[0], pending
            now = server.advance(1)["now"]
        elif event in ("edit", "propose"):
            new = str(number) if event == "propose" else applied[0][0], str(number)
            assert eem.update(1, SummerKw=new[0], City=new[1]).status == (409 if pending else 200)
            if not pending:
                applied, pending = (applied, new) if event == "propose" else ([new, *applied], None)
        else:
            done = (
                eem.cancel(1).status == 200
                if event == "cancel"
                else not review(server, 1, event == "approve")
            )
            assert done == bool(pending)
            applied, pending = [pending, *applied] if done and event == "approve" else applied, None

    def pairs(answer):
        return [(one["SummerKw"], one["City"]) for one in answer.items]

    assert pairs(eem.get("measure_detail/1/history")) == applied
    for moment, (current, waiting) in (seen | {now: (applied[0], pending)}).items():
        assert pairs(eem.search(asOf=moment)) == [current]
        assert pairs(eem.search("pending/search", asOf=moment)) == ([waiting] if waiting else [])
