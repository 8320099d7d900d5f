"""Baselines and performance, against arithmetic that is done here."""

from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal

import pytest

from testbed.mv.day_types import Calendar
from tests.services.isone_dr.lab import METERED, TODAY, Lab, at, correct, intervals, mw, telemetry

WEEKDAYS = [
    day
    for day in (TODAY - timedelta(n) for n in range(1, 70))
    if day.weekday() < 5 and day != date(2023, 7, 4)
]
"""The latest first."""


def milli(value):
    return Decimal(value).quantize(Decimal("0.001"), ROUND_HALF_UP)


def fill(lab, loads, clocks=("08:00",), asset=1):
    for day, load in loads.items():
        correct(lab.service, day, [(clock, load) for clock in clocks], asset)


def baseline(lab, day=TODAY):
    return intervals(lab.service, day)["08:00"].unadjustedBaseline


def asset(keys):
    return f"[{{id: 1, resource: 501, dde: Acme, {keys}}}, {{id: 2, resource: 501, dde: Acme, {keys}}}]"


def audits(*starts):
    return asset(
        f"audits: [{', '.join(f'{{id: A{n}, start: {s}, duration: 15m}}' for n, s in enumerate(starts))}]"
    )


def test_90_10_moves_a_tenth_of_the_way_to_each_clean_weekday(tmp_path):
    lab = Lab(tmp_path, "baseline: {method: 90/10}", assets=audits("2023-07-14 15:00"))
    fill(lab, dict(zip(WEEKDAYS[7:2:-1], (-1.8, -1.9, -2, -2.1, -2.2), strict=True)))
    assert (baseline(lab, WEEKDAYS[3]), baseline(lab, WEEKDAYS[2])) == (None, -2)
    fill(lab, {WEEKDAYS[2]: -2.4})
    assert baseline(lab) == mw("-2.040")
    fill(lab, {date(2023, 7, 14): -9, date(2023, 7, 15): -9, date(2023, 7, 17): -3})
    assert baseline(lab, date(2023, 7, 16)) == mw("-2.040")
    assert baseline(lab) == mw("-2.040") * mw(0.9) + mw(-0.3)
    fill(lab, {WEEKDAYS[7]: -6.8})
    assert baseline(lab) == (-3 * mw(0.9) + mw(-0.24)) * mw(0.9) + mw(-0.3)
    (point,) = lab.service.QueryDRAssetBaselines(assetId=1).DRAssetBaseline[0].BaselinePoint
    assert (point.time, point.MW) == (at(TODAY, "08:00"), baseline(lab))


def test_10_of_10_leaves_out_weekends_holidays_and_event_days_and_follows_a_correction(tmp_path):
    keys = "audits: [{id: A, start: 2023-07-12 15:00, duration: 1h}], curtailments: 2023-07-06"
    lab = Lab(tmp_path, assets=asset(keys))
    loads = {TODAY - timedelta(n): -mw(n * n) / 1000 - 1 for n in range(1, 25)}
    fill(lab, loads)
    chosen = [date(2023, 7, n) for n in (17, 14, 13, 11, 10, 7, 5, 3)] + [
        date(2023, 6, 30),
        date(2023, 6, 29),
    ]
    expected = milli(sum(loads[day] for day in chosen) / 10)
    assert baseline(lab) == expected
    earlier = baseline(lab, date(2023, 7, 11))
    fill(lab, {date(2023, 7, 11): loads[date(2023, 7, 11)] - 1})
    assert baseline(lab) == expected - mw(0.1)
    assert baseline(lab, date(2023, 7, 11)) == earlier


def test_saturdays_and_sundays_with_holidays_have_baselines_of_their_own(tmp_path):
    lab = Lab(tmp_path)
    loads = {TODAY - timedelta(n): -mw(n) / 100 for n in range(1, 50)}
    fill(lab, loads)
    for day, kind, chosen in (
        (date(2023, 7, 15), "Saturday", [(7, 8), (7, 1), (6, 24), (6, 17), (6, 10)]),
        (date(2023, 7, 16), "Sunday/Holiday", [(7, 9), (7, 4), (7, 2), (6, 25), (6, 18)]),
    ):
        assert lab.service.QueryAssetIntervalData(day=day).dayType == kind
        assert baseline(lab, day) == sum(loads[date(2023, *one)] for one in chosen) / 5


@pytest.mark.parametrize(("setting", "expected"), [("", "-3.667"), ("fill: no", -2), ("weekdays: 2", -3)])
def test_excluded_days_make_up_for_too_few_clean_ones_within_30_weekdays(tmp_path, setting, expected):
    lab = Lab(tmp_path, f"baseline: {{{setting}}}", assets=audits("2023-07-17 15:00", "2023-07-14 15:00"))
    fill(lab, {WEEKDAYS[0]: -4, WEEKDAYS[1]: -5, WEEKDAYS[29]: -2, WEEKDAYS[30]: -100})
    assert baseline(lab) == mw(expected)


@pytest.mark.parametrize(("setting", "expected"), [("skip", -2), ("use", -3)])
def test_bad_points_are_skipped(tmp_path, setting, expected):
    lab = Lab(tmp_path, f"baseline: {{bad_points: {setting}}}")
    fill(lab, {WEEKDAYS[0]: -2})
    correct(lab.service, WEEKDAYS[1], [("08:00", -4)], quality="Bad")
    assert baseline(lab) == expected


def test_days_are_matched_by_the_clock_when_it_changes(tmp_path):
    lab = Lab(tmp_path, start="2023-11-13 00:00")
    correct(lab.service, date(2023, 10, 29), [("01:00", -1), ("08:00", -2)])
    points = (
        lab.service.QueryAssetIntervalData(day=date(2023, 11, 5)).AssetIntervalData[0].AssetIntervalDataPoint
    )
    known = {
        point.time.isoformat()[11:]: point.unadjustedBaseline for point in points if point.unadjustedBaseline
    }
    assert (len(points), known) == (300, {"01:00:00-04:00": -1, "01:00:00-05:00": -1, "08:00:00-05:00": -2})


@pytest.mark.parametrize(
    ("observed", "holidays"),
    [
        ("nearest-weekday", "01-01 05-31 07-05 09-06 11-11 11-25 12-24 12-31"),
        ("monday", "01-01 05-31 07-05 09-06 11-11 11-25 12-25"),
    ],
)
def test_the_holidays_of_2021(observed, holidays):
    days, calendar = [date(2021, 1, 1) + timedelta(n) for n in range(365)], Calendar(None, observed)
    found = [day for day in days if day.weekday() != 6 and calendar.type_of(day) == "Sunday/Holiday"]
    assert [f"{day:%m-%d}" for day in found] == holidays.split()


def test_holidays_are_a_setting(tmp_path):
    service = Lab(tmp_path, "holidays: [christmas, 2023-07-17]").service
    kinds = [service.QueryAssetIntervalData(day=date(2023, 7, n)).dayType for n in (4, 17)]
    assert kinds == ["Weekday", "Sunday/Holiday"]


def dispatched(tmp_path, dr="", keys=""):
    """Unadjusted -2.000, and 0.100 more consumed in the three intervals before a dispatch from 08:00 to 08:15."""
    lab = Lab(
        tmp_path, dr, assets=asset(f"audits: [{{id: A7, start: 2023-07-18 08:00, duration: 15m}}], {keys}")
    )
    clocks = ["07:40", "07:45", "07:50", "07:55", "08:00", "08:05", "08:10", "08:15"]
    for number in (1, 2):
        fill(lab, {WEEKDAYS[0]: -2}, clocks, number)
        correct(
            lab.service,
            TODAY,
            zip(clocks, (-7, -2.05, -2.1, -2.15, -1.5, 0.2, -2.3, -1), strict=True),
            number,
        )
    return lab


def test_load_reduction_and_net_supply_are_measured_from_the_adjusted_baseline(tmp_path):
    lab = dispatched(tmp_path)
    points = intervals(lab.service, TODAY)
    seen = [
        (p.baselineAdjustment, p.energyMarketLoadReduction, p.energyMarketNetSupply, p.curtailed, p.auditId)
        for p in (points[clock] for clock in ("08:00", "08:05", "08:10", "08:15"))
    ]
    assert seen == [
        (mw(-0.1), mw(0.6), 0, "true", "A7"),
        (mw(-0.1), mw(2.1), mw(0.2), "true", "A7"),
        (mw(-0.1), mw(-0.2), 0, "true", "A7"),
        (None, None, None, "false", None),
    ]
    (resource,) = lab.service.QueryResourceIntervalData(day=TODAY).ResourceIntervalData
    both = resource.ResourceIntervalDataPoint[8 * 12 + 1]
    assert (both.capacityMarketLoadReduction, both.capacityMarketNetSupply) == (mw(4.2), mw(0.4))
    assert (both.maxPotentialLoadReduction, both.auditId) == (mw(4.2), "A7")


def test_losses_gross_up_the_load_reduction_alone(tmp_path):
    point = intervals(dispatched(tmp_path, "losses: {energy: 5.5%, capacity: 8%}").service, TODAY)["08:05"]
    assert point.energyMarketLoadReduction == milli(mw(2.1) * mw(1.055))
    assert (point.capacityMarketLoadReduction, point.capacityMarketNetSupply) == (mw(2.1) * mw(1.08), mw(0.2))


@pytest.mark.parametrize(
    ("setting", "exporting", "consuming_more", "most"),
    [
        ("", (2.1, 0.2), (-0.2, 0), (2.1, 0.3)),
        ("performance: {split: no}", (2.3, 0), (-0.2, 0), (2.4, 0)),
        ("performance: {negative: no}", (2.1, 0.2), (0, 0), (2.1, 0.3)),
        ("losses: {energy: 10%, net_supply: yes}", (2.31, 0.22), (-0.22, 0), (2.1, 0.3)),
        ("losses: {energy: 10%}, performance: {split: no}", (2.53, 0), (-0.22, 0), (2.4, 0)),
    ],
)
def test_the_rules_of_performance_are_settings(tmp_path, setting, exporting, consuming_more, most):
    points = intervals(dispatched(tmp_path, setting, "max_net_supply: 300kW").service, TODAY)
    for clock, expected in (("08:05", exporting), ("08:10", consuming_more), ("08:15", (None, None))):
        point = points[clock]
        assert (point.energyMarketLoadReduction, point.energyMarketNetSupply) == tuple(map(mw, expected))
    point = points["08:05"]
    assert (point.maxPotentialLoadReduction, point.maxPotentialNetSupply) == tuple(map(mw, most))


@pytest.mark.parametrize(("audit_days", "expected"), [("skip", -2), ("use", -3)])
def test_an_audit_day_may_go_into_the_baseline(tmp_path, audit_days, expected):
    lab = Lab(
        tmp_path, f"baseline: {{audit_days: {audit_days}, fill: no}}", assets=audits("2023-07-17 15:00")
    )
    fill(lab, {WEEKDAYS[0]: -4, WEEKDAYS[1]: -2})
    assert baseline(lab) == expected


def test_registered_maxima_cap_the_adjusted_baseline(tmp_path):
    point = intervals(dispatched(tmp_path, keys="max_load: 2.05MW, max_net_supply: 300kW").service, TODAY)[
        "08:00"
    ]
    assert (point.energyMarketLoadReduction, point.maxPotentialNetSupply) == (mw(0.55), mw(0.3))


@pytest.mark.parametrize(("direction", "expected"), [("both", 0.3), ("up", 0), ("none", 0)])
def test_90_10_is_adjusted_from_two_and_a_half_hours_before_to_half_an_hour_before(
    tmp_path, direction, expected
):
    setting = f"baseline: {{method: 90/10, first_days: 1, adjustment: {{direction: {direction}}}}}"
    lab = Lab(tmp_path, setting, assets=audits("2023-07-18 08:00"))
    clocks = ["05:25", "05:30", "07:25", "07:30", "08:00"]
    fill(lab, {WEEKDAYS[0]: -2}, clocks)
    correct(lab.service, TODAY, zip(clocks, (-9, -1.8, -1.6, -9, -1), strict=True))
    assert intervals(lab.service, TODAY)["08:00"].baselineAdjustment == mw(expected)


def test_an_event_dispatches_the_assets_of_its_homes_until_it_is_cancelled(tmp_path):
    lab = Lab(tmp_path, "history: 2d, baseline: {fill: no}", assets=METERED)
    lab.until(TODAY, "14:02")
    lab.step(
        load_control={"id": 7, "to": "north", "start": "15:00", "duration": "2h", "cooling_offset": "4F"}
    )
    lab.until(TODAY, "15:30")
    lab.step(cancel_load_control={"id": 7, "to": "north-1"})
    lab.until(TODAY, "16:00")
    lab.step(cancel_all={})
    lab.until("2023-07-19", "00:00")
    points, loads = (
        intervals(lab.service, TODAY),
        {f"{p.time:%H:%M}": p.loadMW for p in telemetry(lab.service, TODAY)},
    )
    during = [clock for clock, point in points.items() if point.curtailed == "true"]
    assert during == [f"15:{minute:02}" for minute in range(0, 60, 5)]
    adjustment = milli(sum(loads[c] - points[c].unadjustedBaseline for c in ("13:45", "13:50", "13:55")) / 3)
    for clock in during:
        adjusted = points[clock].unadjustedBaseline + adjustment
        credited = points[clock].energyMarketLoadReduction + points[clock].energyMarketNetSupply
        assert (points[clock].baselineAdjustment, credited) == (adjustment, loads[clock] - adjusted)
    assert {point.curtailed for point in intervals(lab.service, TODAY, asset=2).values()} == {"false"}
    monday = {f"{p.time:%H:%M}": p.loadMW for p in telemetry(lab.service, date(2023, 7, 17))}
    assert {
        clock: p.unadjustedBaseline for clock, p in intervals(lab.service, "2023-07-19").items()
    } == monday


def test_a_day_that_is_not_over_is_in_no_baseline(tmp_path):
    lab = Lab(tmp_path)
    fill(lab, {WEEKDAYS[0]: -2, TODAY: -9})
    assert baseline(lab, TODAY + timedelta(1)) == -2
