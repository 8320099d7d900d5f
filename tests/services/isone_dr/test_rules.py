"""Each rule of the guides' tables. A test's name begins with the edition and the section that has the rule."""

from datetime import date, timedelta

import pytest

from testbed.services.isone_dr.parse import read
from testbed.services.isone_dr.service import DemandResources
from tests.services.isone_dr.lab import TODAY, Lab, at, cap, correct, envelope, mw, offer, refusal, telemetry

TOMORROW = date(2023, 7, 19)
NOON = at(TOMORROW, "12:00")


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


def offered(service, day):
    (group,) = service.QueryResourceAvailability(day=day, resourceId=501)
    return {hour.hour.isoformat()[11:]: hour.MW for hour in group.HourlyAvailability}


def capped(service, year):
    (group,) = service.QueryMaximumHourlyDemandReduction(year=year and (year, None))
    return {month.month[0]: month.MW for month in group.MonthlyHourlyMaximum}


def test_2011_4_3_1_2_resources_must_have_an_active_def_for_this_dde(lab):
    assert refusal(offer, lab.service, TOMORROW, [(NOON, 1)], resource=509) == [
        (10001, "Resource 509 is not active for this user during 2023-07-19T00:00:00-04:00")
    ]


def test_2011_4_3_1_2_no_nulls(lab):
    assert refusal(offer, lab.service, TOMORROW, [(NOON, None)]) == [
        (10002, "Null MW values are not allowed")
    ]


def test_2011_4_3_1_2_availability_should_be_non_negative(lab):
    assert refusal(offer, lab.service, TOMORROW, [(NOON, -2)]) == [
        (10003, "Value -2.0 cannot be less than 0")
    ]
    assert offer(lab.service, TOMORROW, [(NOON, 0)]).transactionId


def test_2011_4_3_1_2_duplicate_hours_may_not_be_submitted(lab):
    assert refusal(offer, lab.service, TOMORROW, [(NOON, 1), ("2023-07-19T16:00:00Z", 2.5)]) == [
        (10004, "Hour entries cannot be duplicate. Value 1.0 and 2.5 are both submitted for the same hour")
    ]


@pytest.mark.parametrize("clock", ["01:00:00", "00:00:00.001000"])
def test_2011_4_3_1_2_must_be_on_an_even_day(lab, clock):
    assert refusal(offer, lab.service, at(TOMORROW, clock), [(NOON, 1)]) == [
        (10006, f"Availability for 2023-07-19T{clock}-04:00 cannot be submitted, it is not on an even day")
    ]


def test_2011_4_3_1_2_no_more_than_10_days_out(lab):
    assert offer(lab.service, date(2023, 7, 28), []).transactionId
    assert refusal(offer, lab.service, date(2023, 7, 29), []) == [
        (10007, "Availability for day 7/29/2023 is more than 10 days away")
    ]


def test_2011_4_3_1_2_must_be_submitted_before_noon_the_previous_day(lab):
    lab.until(TODAY, "11:59:59")
    assert offer(lab.service, TOMORROW, [(NOON, 1)]).transactionId
    lab.until(TODAY, "12:00")
    assert refusal(offer, lab.service, TOMORROW, [(NOON, 1)]) == [
        (10005, "Availability for day 7/19/2023 must be submitted before 12:0 on the previous day")
    ]


def test_2011_4_1_3_1_a_window_is_judged_by_when_the_request_was_received(lab):
    body = '<ResourceAvailability day="2023-07-19" resourceId="501"/>'
    request = read(envelope(f"<SubmitResourceAvailability>{body}</SubmitResourceAvailability>").encode())
    lab.until(TODAY, "12:00:12")
    answers = [
        lab.session.simulation.service(DemandResources).submit(request, "trader", lab.session.now - ago)
        for ago in (24, 0)
    ]
    assert [answer.status for answer in answers] == ["ACK", "fault"]


def test_2011_4_3_1_1_a_resource_and_day_come_once_and_at_most_500_do(lab):
    group, submit = {"day": TOMORROW, "resourceId": 501}, lab.service.SubmitResourceAvailability
    assert refusal(submit, [group] * 2) == [(10108, "Resource 501 is submitted more than once for 7/19/2023")]
    body = '<ResourceAvailability day="2023-07-19" resourceId="501"/>' * 501
    answer = lab.answer(envelope(f"<SubmitResourceAvailability>{body}</SubmitResourceAvailability>").encode())
    assert "ResourceAvailability: it is repeated more often than the schema allows" in answer.reason


def test_2011_4_3_1_1_hours_are_whole_and_of_their_day(lab):
    errors = refusal(offer, lab.service, TOMORROW, [(at(TOMORROW, "12:30"), 1), (at(TODAY, "23:00"), 1)])
    assert [number for number, _ in errors] == [10107, 10106]


def test_2011_4_3_1_availability_carries_forward_and_only_the_hours_submitted_change(lab):
    later = TOMORROW + timedelta(3)
    offer(lab.service, TOMORROW, [(NOON, 1.5), (at(TOMORROW, "13:00"), 2)])
    offer(lab.service, later, [(at(later, "13:00"), 3)])
    offer(lab.service, TOMORROW, [(NOON, 1.25)])
    assert offered(lab.service, TODAY) == {}
    assert offered(lab.service, later - timedelta(1)) == {"12:00:00-04:00": mw(1.25), "13:00:00-04:00": 2}
    assert offered(lab.service, date(2023, 12, 1)) == {"12:00:00-05:00": mw(1.25), "13:00:00-05:00": 3}


def test_2011_4_3_2_2_resource_must_be_owned_by_the_dde(lab):
    assert refusal(cap, lab.service, 2023, [(8, 1)], resource=509) == [
        (10011, "Resource 509 is not effective for this user during 7/18/2023")
    ]


def test_2011_4_3_2_2_maximum_should_be_non_negative(lab):
    assert refusal(cap, lab.service, 2023, [(8, -0.001)]) == [(10003, "Value -0.001 cannot be less than 0")]


def test_2011_4_3_2_2_no_nulls(lab):
    assert refusal(cap, lab.service, 2023, [(8, None)]) == [
        (10012, "Value for 8/1/2023 cannot be set to null")
    ]


def test_2011_4_3_2_2_no_duplicates_allowed(lab):
    assert refusal(cap, lab.service, 2023, [(8, 1), (8, 2)]) == [
        (10013, "Duplicate entry 2.0 for resource 501 for 8/1/2023")
    ]


@pytest.mark.parametrize(
    ("month", "instant"),
    [
        ("--09Z", "2023-08-31T20:00:00-04:00"),
        ("2023-09-15", "2023-09-15T00:00:00-04:00"),
        ("--09-04:00", None),
        ("09", None),
        ("2023-09-01T00:00:00", None),
    ],
)
def test_2011_4_3_2_2_must_be_a_monthly_value(lab, month, instant):
    body = f"""<SubmitMaximumHourlyDemandReduction><ResourceDemandReduction resourceId="501">
        <MonthlyHourlyMaximum month="{month}" MW="1"/></ResourceDemandReduction></SubmitMaximumHourlyDemandReduction>"""
    answer = lab.answer(envelope(body).encode())
    assert answer.reason == (
        f"Entry for {instant} is not an even month boundary." if instant else "Submitted"
    )
    assert list(capped(lab.service, None)) == ([] if instant else [9, 10, 11, 12])


def test_2011_4_3_2_2_must_not_be_past_close_of_business_on_the_last_day_of_the_month(tmp_path):
    lab = Lab(tmp_path, start="2023-07-31 16:59")
    assert cap(lab.service, None, [(8, 1)]).transactionId
    lab.until("2023-07-31", "17:00")
    assert refusal(cap, lab.service, None, [(8, 1)]) == [
        (
            10015,
            "Entry for 8/1/2023 cannot be submitted. It is past the close of business for the prior month",
        )
    ]


@pytest.mark.parametrize(("setting", "months", "last"), [("", 16, 11), ("months_ahead: 12", 12, 7)])
def test_2011_4_3_2_2_must_not_be_more_than_16_months_out(tmp_path, setting, months, last):
    lab = Lab(tmp_path, setting)
    assert cap(lab.service, 2024, [(last, 1)]).transactionId
    assert refusal(cap, lab.service, 2024, [(last + 1, 1)]) == [
        (10016, f"Entry for {last + 1}/1/2024 cannot be submitted. It is more than {months} months away")
    ]


def test_2011_4_3_2_the_last_month_submitted_carries_forward(lab):
    cap(lab.service, 2023, [(9, 4), (11, 2.5)])
    assert capped(lab.service, 2023) == {9: 4, 10: 4, 11: 2.5, 12: 2.5}
    assert capped(lab.service, 2024) == dict.fromkeys(range(1, 13), 2.5)


def test_2011_4_3_4_the_forecast_is_approved_at_22_00_and_marks_the_repeated_hour(tmp_path):
    lab, day = Lab(tmp_path, start="2023-10-31 09:00"), date(2023, 11, 5)
    offer(lab.service, day, [("2023-11-05T01:00:00-04:00", 1), ("2023-11-05T01:00:00-05:00", 3)])
    cap(lab.service, 2023, [(11, 2)])
    lab.until("2023-11-04", "21:59")
    assert lab.service.QueryDR2200Forecast().DRHourlyForecast == []
    lab.until("2023-11-04", "22:00")
    hours = lab.service.QueryDR2200Forecast().DRHourlyForecast
    seen = [(hour.DRResourceForecast[0].MW, bool(hour.isDuplicate)) for hour in hours]
    assert seen == [(0, False), (1, False), (2, True), *[(0, False)] * 22]
    lab.until(day, "00:00")
    assert lab.service.QueryDRCurrentForecast().DRHourlyForecast == hours


def test_2018_4_3_3_2_no_telemetry_for_the_future(lab):
    assert correct(lab.service, TODAY, [("09:00", -1)]).transactionId
    assert refusal(correct, lab.service, TODAY, [("09:05", -1)]) == [
        (10021, "Telemetry for time 2023-07-18T09:05:00-04:00 is in the future and cannot be submitted")
    ]


def test_2018_4_3_3_2_no_duplicates(lab):
    assert refusal(correct, lab.service, TODAY, [("08:00", -1), ("08:05", -1), ("08:00", -2)]) == [
        (10022, "Duplicate entry for time 2023-07-18T08:00:00-04:00 and asset 1")
    ]


def test_2018_4_3_3_2_assets_must_be_owned_by_the_user(lab):
    for asset in (9, 404):
        assert refusal(correct, lab.service, TODAY, [("08:00", -1)], asset=asset) == [
            (10023, f"Asset {asset} is not owned by this user during 2023-07-18T08:00:00-04:00")
        ]


@pytest.mark.parametrize("clock", ["08:01:00", "08:00:30", "08:00:00.500000"])
def test_2018_4_3_3_2_telemetry_must_be_submitted_in_5_minute_intervals(lab, clock):
    text = f"Telemetry for time 2023-07-18T{clock}-04:00 cannot be submitted because it is not an even 5-minute value"
    assert refusal(correct, lab.service, TODAY, [(clock, -1)]) == [(10024, text)]


def test_2018_4_3_3_1_a_submission_is_of_one_day_and_each_point_has_a_value(lab):
    errors = refusal(correct, lab.service, TODAY, [(at("2023-07-17", "23:55"), -1), ("08:00", None)])
    assert [number for number, _ in errors] == [10106, 10109]
    assert refusal(correct, lab.service, "2023-07-17", [(at(TODAY), -1)])[0][0] == 10106


def test_2018_4_1_a_quality_without_its_value_is_a_warning_and_the_other_quantity_stays(lab):
    correct(lab.service, TODAY, [("08:00", -1)])
    point = {"time": at(TODAY, "08:00"), "genMW": "0.25", "loadMWQuality": "Bad"}
    answer = lab.service.SubmitTelemetryCorrections(
        [{"assetId": 1, "TelemetryCorrection": [point]}], day=TODAY
    )
    assert [warning.number for warning in answer.Warning] == [20001]
    (stored,) = telemetry(lab.service, TODAY)
    assert (stored.loadMW, stored.loadMWQuality, stored.genMW, stored.genMWQuality) == (
        -1,
        "Good",
        0.25,
        "Good",
    )


def test_2018_4_3_2_1_only_bad_qualities_are_shown_on_request(lab):
    correct(lab.service, TODAY, [("08:00", -1)])
    correct(lab.service, TODAY, [("08:05", -2)], quality="Bad")
    assert [point.loadMW for point in telemetry(lab.service, TODAY, showOnlyBadQualities=True)] == [-2]


@pytest.mark.parametrize("query", ["QueryTelemetry", "QueryResourceIntervalData"])
def test_2018_4_3_2_2_and_4_3_1_2_queries_reach_back_180_days(lab, query):
    assert lab.service[query](day=TODAY - timedelta(180)).day == date(2023, 1, 19)
    assert refusal(lab.service[query], day=TODAY - timedelta(181)) == [
        (10105, "Day 1/18/2023 is more than 180 days in the past")
    ]


def test_2018_4_1_3_a_refused_submission_stores_nothing_and_lists_every_error(lab):
    assert (
        len(refusal(offer, lab.service, TOMORROW, [(NOON, 1), (at(TOMORROW), -1), (at(TOMORROW), None)])) == 3
    )
    assert len(refusal(cap, lab.service, 2023, [(9, 1), (7, 1), (10, -1)])) == 2
    assert len(refusal(correct, lab.service, TODAY, [("08:00", -1), ("08:01", -1), ("10:00", -1)])) == 2
    assert (offered(lab.service, TOMORROW), capped(lab.service, 2023), telemetry(lab.service, TODAY)) == (
        {},
        {},
        [],
    )


FOUR_ASSETS = """[{id: 1, resource: 501, dde: A}, {id: 2, resource: 502, dde: A}, {id: 3, resource: 503, dde: B},
    {id: 4, resource: 504, meter_reader: B}]"""


def test_2018_2_the_example_of_four_assets(tmp_path):
    users = "[{name: trader, roles: {A: DDE Read Write, B: Meter Reader Read Write}}]"
    service, point = Lab(tmp_path, assets=FOUR_ASSETS, users=users).service, [("08:00", -1)]
    for asset in (1, 2):
        assert offer(service, TOMORROW, [(NOON, 1)], resource=500 + asset, party="A").transactionId
        assert correct(service, TODAY, point, asset, party="A").transactionId
    assert correct(service, TODAY, point, 4, party="B").transactionId
    for party in "AB":
        assert refusal(correct, service, TODAY, point, 3, party=party)[-1][0] == 10023
        for resource in (503, 504):
            assert refusal(offer, service, TOMORROW, [(NOON, 1)], resource, party=party)[-1][0] == 10001
            assert refusal(service.QueryResourceIntervalData, day=TODAY, resourceId=resource, party=party)
    assert refusal(correct, service, TODAY, point, 4, party="A")[0][0] == 10023
    seen = {
        party: [one.assetId for one in service.QueryTelemetry(party=party).AssetTelemetry] for party in "AB"
    }
    assert seen == {"A": [1, 2], "B": [4]}
    assert refusal(service.QueryTelemetry) == [
        (10103, "User trader acts for several participants; set party to one of A, B")
    ]
    assert refusal(service.QueryTelemetry, party="C") == [
        (10104, "User trader has no role with C that allows QueryTelemetry")
    ]


@pytest.mark.parametrize("writes", [False, True])
@pytest.mark.parametrize(("title", "asset"), [("DDE", 1), ("DR Lead Part", 2), ("Meter Reader", 3)])
def test_2011_2_each_of_the_six_roles(tmp_path, title, asset, writes):
    assets = (
        "[{id: 1, resource: 1, dde: A}, {id: 2, resource: 2, lead: A}, {id: 3, resource: 3, meter_reader: A}]"
    )
    users = f"[{{name: trader, roles: {{A: {title} Read {'Write' if writes else 'Only'}}}}}]"
    lab = Lab(tmp_path, assets=assets, users=users)

    def allowed(body):
        return lab.answer(envelope(body).encode()).status == "ACK"

    assert [one.assetId for one in lab.service.QueryAssetIntervalData(day=TODAY).AssetIntervalData] == [asset]
    assert allowed('<SubmitTelemetryCorrections day="2023-07-18"/>') == writes
    assert allowed(f'<QueryResourceAvailability day="2023-07-18" resource="{asset}"/>') == (asset != 3)
    assert allowed("<SubmitResourceAvailability/>") == (writes and asset != 3)
    assert not allowed(f'<QueryTelemetry assetId="{asset % 3 + 1}"/>')


@pytest.mark.parametrize("time", ["2023-07-16T24:00:00", "2023-07-16T24:00:00.0-04:00", "2023-07-16T24:00"])
def test_24_00_is_the_start_of_the_next_day(lab, time):
    point = f'<TelemetryCorrection time="{time}" loadMW="-1"/>'
    asset = f'<AssetTelemetryCorrection assetId="1">{point}</AssetTelemetryCorrection>'
    body = f'<SubmitTelemetryCorrections day="2023-07-17">{asset}</SubmitTelemetryCorrections>'
    assert lab.answer(envelope(body).encode()).status == "ACK"
    assert [point.time for point in telemetry(lab.service, "2023-07-17")] == [at("2023-07-17")]


def test_the_end_of_the_last_year_is_refused():
    assert read(envelope('<QueryTelemetry day="9999-12-31T24:00:00"/>').encode()).error.number == 10101


def test_a_month_that_cannot_be_read_is_quoted_as_it_was_sent():
    month = '<MonthlyHourlyMaximum month="--02-30" MW="1"/>'
    group = f'<ResourceDemandReduction resourceId="501">{month}</ResourceDemandReduction>'
    body = f"<SubmitMaximumHourlyDemandReduction>{group}</SubmitMaximumHourlyDemandReduction>"
    assert "'--02-30' is not a month" in read(envelope(body).encode()).error.text


def test_a_day_that_is_not_an_eastern_midnight_is_noted():
    def notes(day):
        return read(envelope(f'<QueryTelemetry day="{day}"/>').encode()).notes

    assert notes("2023-07-18T04:00:00Z") == set()
    assert notes("2023-07-18T00:00:00Z") == {
        "day is not an Eastern midnight, and was taken as the market day 2023-07-17"
    }
