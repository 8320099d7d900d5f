"""Sections 3.9.5 and 3.11.5, each restriction on both sides of its boundary. Today is 18 July 2023."""

from datetime import date, datetime, timedelta
from fractions import Fraction
from math import floor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.engine.simulation import Simulation
from testbed.scenario.loader import load
from testbed.services.isone_eem import months
from testbed.services.isone_eem.fields import FIELDS
from testbed.services.isone_eem.refusals import EemRefusal
from testbed.services.isone_eem.service import EfficiencyMeasures
from tests.services.isone_eem.lab import DETAIL, SITE, scenario

SINGLE = {"AggregationFlag": "false", "AggregationCount": None}
LENGTHS = dict.fromkeys(["LpMeasureId", "MeasureDetailName", "ProgramName", "CustomEndUse"], 100)
LENGTHS |= dict.fromkeys(["RetailCustomerName", "ReferenceDocumentName", "ReferenceCode"], 100)
LENGTHS |= {"Street": 50, "City": 50, "Comments": 4000}
ELSEWHERE = {"SectorType": "LOWINCOME", "EndUseType": "LOW_CUSTOM"}

BOUNDARIES = [
    # The element, the rest of the detail, what passes and is then held, what does not, and words of the refusal.
    *(
        (name, {}, "é" * most, "é" * most, "é" * (most + 1), f"limit is {most:,}")
        for name, most in LENGTHS.items()
    ),
    *(
        (name, {}, text, text, blank, "is required")
        for name, text in DETAIL.items()
        if name != "LpMeasureId"
        for blank in (None, " ")
    ),
    ("LpMeasureId", {}, "#1", "#1", None, "is required"),
    ("DistributionCompanyId", {}, "007", "7", "7a", "is not a number"),
    ("DistributionCompanyId", {}, 2**63 - 1, str(2**63 - 1), 2**63, "is not from 0"),
    ("DistributionCompanyId", {}, "7.0", "7", "7.5", "not a whole number"),
    ("InstallationDate", {}, "06/02/2006", "2006-06-02T00:00:00-04:00", "06/01/2006", "not after 2006-06-01"),
    (
        "InstallationDate",
        {},
        "2023-07-17",
        "2023-07-17T00:00:00-04:00",
        "2023-07-18",
        "not before the current",
    ),
    (
        "InstallationDate",
        {},
        "2023-07-18T03:59:59Z",
        "2023-07-17T00:00:00-04:00",
        "2023-07-18T04:00:00Z",
        "not before",
    ),
    ("InstallationDate", {}, "2/29/2020", "2020-02-29T00:00:00-05:00", "2/29/2021", "not a valid date"),
    (
        "InstallationDate",
        {},
        "2023-01-23T00:00:00-04:00",
        "2023-01-23T00:00:00-05:00",
        "23 Jan",
        "not a date",
    ),
    ("InstallationDate", {}, "2023-01-23T00:00:00Z", "2023-01-23T00:00:00-05:00", "0001-01-01", "years 1900"),
    ("Lifespan", {}, "30.0", "30", "30.1", "is not from 1 to 30"),
    ("Lifespan", {}, "1", "1", "0.9", "is not from 1 to 30"),
    ("Lifespan", {}, "12.50", "12.5", "12.55", "more than 1 decimal place"),
    ("Lifespan", {}, "+5", "5", "five", "is not a number"),
    ("SectorType", {}, "RESIDENTIAL", "RESIDENTIAL", "FARMS", "is not one of COMMERCIAL"),
    ("EndUseType", {}, "RES_HVAC", "RES_HVAC", "RES_NOTHING", "is not listed"),
    ("EndUseType", {}, "RES_HVAC", "RES_HVAC", "COMPRESSED_AIR", "belongs to the sector COMMERCIAL"),
    ("CustomEndUse", ELSEWHERE, "Kilns", "Kilns", None, "required for the custom end use LOW_CUSTOM"),
    ("AggregationFlag", {}, "Y", "true", "yes", "is not true or false"),
    ("AggregationFlag", {}, "N", "false", "True", "is not true or false"),
    ("AggregationCount", {}, "1", "1", "0", "is not from 1"),
    ("AggregationCount", {}, "0.5", "1", "0.49", "rounded to 0"),
    ("AggregationCount", {}, "2.5", "3", "-2", "is not from 1"),
    ("AggregationCount", {}, "9999999.4", "9999999", "9999999.5", "rounded to 10000000"),
    ("MeasureId", {}, "2", "2", "3", "not an On-Peak or Seasonal Peak measure"),
    ("MeasureId", {}, "88888", "88888", "9", "9 is not a measure of Acme"),
    ("MeasureId", {}, "88888", "88888", "10", "10 is not a measure of Acme"),
    *(("State", {}, state, state, "NY", "is not one of") for state in ("CT", "MA", "ME", "NH", "RI", "VT")),
    *(
        ("PostalCode", {}, "01040", "01040", bad, "5 digits")
        for bad in ("1040", "010400", "0104A", "01040-1234")
    ),
    ("PostalCode", {}, "00000", "00000", "\N{ARABIC-INDIC DIGIT ONE}" * 5, "5 digits"),
    *(
        row
        for kw in ("SummerKw", "WinterKw")
        for row in (
            (kw, {}, "79.999", "79.999", "80", "must be less than 10 kW"),
            (kw, {}, "79.99949", "79.999", "79.9995", "must be less than 10 kW"),
            (kw, {"AggregationCount": "2.5"}, "29.999", "29.999", "30", "AggregationCount of 3"),
            (kw, {}, "1.0005", "1.001", "NaN", "is not a number"),
            (kw, {}, "2.0025", "2.003", "1e1", "is not a number"),
            (kw, {}, "-1.0005", "-1.001", "1,5", "is not a number"),
            (kw, {}, "-0.0004", "0", "9" * 40, "is not from"),
            (kw, {}, "-999999999.999", "-999999999.999", "-1000000000", "is not from"),
            *(
                (name, SINGLE | SITE | {kw: 10}, text, text, None, "10 kW or more")
                for name, text in SITE.items()
            ),
        )
    ),
]


def test_each_restriction_on_both_sides_in_a_creation_and_an_update(server, eem):
    """Updates start from what the creation stored, so they come up against nothing else."""
    for number, (name, rest, good, held, bad, words) in enumerate(BOUNDARIES, start=1):
        rest, row = {"LpMeasureId": f"key {number}"} | rest, (name, str(good)[:30], str(bad)[:30])
        refusals = [eem.create(**rest | {name: bad})]
        created = eem.create(**rest | {name: good})
        assert (created.id, eem.detail(number)[name]) == (number, held), row
        if created.warnings[:1] and "Pending" in created.warnings[-1]:
            server.step(review_measure={"id": number, "approve": True})
        refusals.append(eem.update(number, **rest | {name: bad}))
        for refused in refusals:
            assert (refused.status, len(refused.texts)) == (400, 1), (row, refused.texts)
            assert refused.texts[0].startswith(f"{name} "), row
            assert words in refused.texts[0], row


@pytest.mark.parametrize("kw", ["SummerKw", "WinterKw"])
def test_a_single_unit_needs_its_site_from_10_kw_after_rounding(eem, kw):
    assert eem.detail(eem.create(**SINGLE | {kw: "9.99949"}).id)[kw] == "9.999"
    refused = eem.create(**SINGLE | {kw: "9.9995", "LpMeasureId": "B"})
    assert [text.split()[0] for text in refused.texts] == list(SITE)
    assert eem.create(**{kw: "79", "LpMeasureId": "aggregated"}).status == 200
    assert eem.create(**SINGLE | {kw: "-50", "LpMeasureId": "negative"}).status == 200


def test_a_single_unit_counts_one_whatever_is_sent(eem):
    answers = [
        eem.create(**SINGLE | {"AggregationCount": n, "LpMeasureId": f"k{n}"}) for n in (None, 1, 8, 0)
    ]
    assert [len(answer.warnings) for answer in answers] == [0, 0, 1, 1]
    assert {eem.detail(answer.id)["AggregationCount"] for answer in answers} == {"1"}


def test_a_key_is_unique_to_its_participant(eem, as_user):
    eem.create(), eem.create(LpMeasureId="A-2")
    taken = "LpMeasureId 'A-1' must be unique, and is that of measure detail 1"
    assert eem.create().texts == eem.create(LpMeasureId=" A-1\n").texts == eem.update(2).texts == [taken]
    assert as_user("outsider").create(MeasureId=9).status == 200
    assert eem.update(1, LpMeasureId="renamed").status == eem.update(2).status == 200
    eem.update(1, LpMeasureId="promised", Lifespan=5)
    assert [eem.create(LpMeasureId=key).status for key in ("promised", "renamed", "A-2")] == [400, 400, 200]


def test_an_installation_more_than_three_years_ago_waits(eem):
    recent, old = (eem.create(InstallationDate=day, LpMeasureId=day) for day in ("2020-07-18", "2020-07-17"))
    assert [eem.detail(one.id)["Status"] for one in (recent, old)] == ["CURRENT", "PENDING"]
    assert old.warnings == ["Pending until the ISO approves it: InstallationDate is more than 3 years ago"]
    assert eem.update(recent.id, InstallationDate="2020-07-19").warnings == []
    assert eem.update(recent.id, InstallationDate="2020-07-17").warnings == old.warnings


def test_an_old_installation_that_was_approved_needs_no_approval_again(server, eem):
    server.step(review_measure={"id": eem.create(InstallationDate="2010-01-23").id, "approve": True})
    assert eem.update(1, InstallationDate="2010-01-23", City="Salem").warnings == []


def test_only_life_kw_and_measure_wait_when_they_are_updated(eem):
    waiting = {"Lifespan": "20.1", "SummerKw": "9.9905", "WinterKw": "8.999", "MeasureId": "2"}
    at_once = SITE | {"AggregationCount": "9", "AggregationFlag": "false", "InstallationDate": "2023-01-01"}
    at_once |= dict.fromkeys(LENGTHS, "other") | {"EndUseType": "RES_HVAC"}
    for name, text in [*waiting.items(), *at_once.items(), ("SummerKw", "9.9904")]:
        id_ = eem.create(LpMeasureId=f"{name} {text}").id
        eem.update(id_, **{"LpMeasureId": f"{name} {text}", name: text})
        assert len(eem.get(f"measure_detail/{id_}/pending").items) == (waiting.get(name) == text), name


def test_one_answer_lists_all_that_is_wrong_and_nothing_is_kept(eem):
    eem.create()
    wrong = {
        "Lifespan": 31,
        "WinterKw": "x",
        "ProgramName": None,
        "State": "NY",
        "SumerKw": 1,
        "SummerKw": None,
    }
    wrong |= {"MeasureId": 9, "InstallationDate": "2024-01-01", "EndUseType": "RES_CUSTOM"}
    named = ["'SumerKw'", "Lifespan", "WinterKw", "ProgramName", "State", "MeasureId", "LpMeasureId"]
    named += ["InstallationDate", "CustomEndUse"]
    created, updated = eem.create(**wrong), eem.update(1, **wrong)
    assert [text.split()[0] for text in created.texts] == named
    assert [text.split()[0] for text in updated.texts] == [name for name in named if name != "LpMeasureId"]
    assert created.texts[0].endswith("did you mean SummerKw?")
    assert (len(eem.search().items), len(eem.get("measure_detail/1/history").items)) == (1, 1)
    assert eem.create(LpMeasureId="next").id == 2


@pytest.mark.parametrize(
    ("installed", "life", "first", "expires"),
    [
        ("2023-07-17", "1", "2023-08-01", "2024-07-01"),
        ("2023-02-01", "1.5", "2023-03-01", "2024-08-01"),
        ("2023-01-31", "1.1", "2023-02-01", "2024-03-01"),
        ("2022-12-25", "1.1", "2023-02-01", "2024-01-01"),
        ("2022-12-26", "1.1", "2023-02-01", "2024-02-01"),
    ],
)
def test_the_first_month_and_the_expiration(eem, installed, life, first, expires):
    found = eem.detail(eem.create(InstallationDate=installed, Lifespan=life).id)
    assert (found["ProgramEffectiveDate"][:10], found["ProgramExpirationDate"][:10]) == (first, expires)


class Clocked:
    """The service alone, so that months can pass without a house being simulated."""

    def __init__(self, folder, settings=""):
        self.service = Simulation(load(scenario(folder, settings))).service(EfficiencyMeasures)
        self.caller = self.service.caller("trader")

    def send(self, when, id_=None, **changes):
        """The problems."""
        now = int(datetime.fromisoformat(when).timestamp())
        try:
            self.service.submit(self.caller, id_, list((DETAIL | changes).items()), now, set())
        except EemRefusal as refusal:
            return list(refusal.problems)
        return []


@pytest.mark.parametrize(
    "change",
    [
        {"InstallationDate": "2023-06-16"},
        {"Lifespan": "9"},
        {"SummerKw": "1"},
        {"WinterKw": "1"},
        {"MeasureId": "2"},
    ],
)
def test_a_closed_detail_needs_comments_for_a_change_that_matters(tmp_path, change):
    """It is in the market from July 2023, which can be resettled until December."""
    lab = Clocked(tmp_path)
    for key in "123":
        lab.send("2023-07-18T09:00-04:00", LpMeasureId=key)
    assert lab.send("2023-12-31T23:59:59-05:00", 1, LpMeasureId="1", **change) == []
    for when, words in [
        ("2024-01-01T00:00-05:00", "Closed Summer"),
        ("2024-05-31T23:59-04:00", "Closed Summer"),
        ("2024-06-01T00:00-04:00", "Closed Final"),
    ]:
        assert lab.send(when, 2, LpMeasureId="2", **change) == [
            f"Comments is required for this change to a detail that is {words}"
        ]
    assert lab.send("2024-06-01T00:00-04:00", 2, LpMeasureId="2", Comments="Measured again", **change) == []
    assert lab.send("2024-06-01T00:00-04:00", 3, LpMeasureId="3", City="Salem") == []
    assert lab.service.detail(lab.caller, 3).current["ProgramEffectiveDate"] == 1688184000  # July 2023 still


def test_a_detail_from_the_autumn_closes_for_the_winter_first(tmp_path):
    lab, autumn = Clocked(tmp_path), {"InstallationDate": "2023-08-01"}
    lab.send("2023-08-02T09:00-04:00", **autumn)
    assert lab.send("2024-06-01T00:00-04:00", 1, Lifespan="9", **autumn)[0].endswith("Closed Winter")
    assert lab.send("2024-05-31T23:59-04:00", 1, Lifespan="9", **autumn) == []


def test_the_settings_move_the_limits(tmp_path):
    own = "end_uses: [{type: RES_KILNS, description: Kilns, sector: residential, custom: true}]"
    lab, now = (
        Clocked(tmp_path, f"max_life: 35\n    resettlement_months: 0\n    {own}"),
        "2023-07-18T09:00-04:00",
    )
    assert lab.send(now, Lifespan="35.1", EndUseType="RES_KILNS") == [
        "Lifespan '35.1' is not from 1 to 35",
        "CustomEndUse is required for the custom end use RES_KILNS",
    ]
    assert lab.send(now, Lifespan="35", InstallationDate="2023-01-01") == []
    assert lab.service.detail(lab.caller, 1).current["ProgramEffectiveDate"] == 1688184000


@given(st.integers(-(10**12), 10**12))
def test_kw_are_rounded_half_away_from_zero_and_written_back_exactly(millionths):
    kind, size = FIELDS["SummerKw"].kind, abs(millionths)
    written = kind.write(kind.read(f"{'-' * (millionths < 0)}{size // 10**6}.{size % 10**6:06}", set()))
    assert Fraction(written) * 1000 == floor(Fraction(size, 1000) + Fraction(1, 2)) * (
        -1 if millionths < 0 else 1
    )


@given(st.dates(date(2006, 6, 2), date(2099, 1, 1)), st.integers(10, 300))
def test_a_detail_expires_on_the_first_of_the_month_in_which_its_life_ends(installed, tenths):
    expires, end = months.expiration(installed, tenths / 10), installed + timedelta(tenths * 36.525)
    assert expires.day == 1
    assert -3 <= (end - expires).days <= 33
    if tenths % 10 == 0:
        assert expires == date(installed.year + tenths // 10, installed.month, 1)


def test_three_years_before_a_leap_day():
    assert months.years_before(date(2024, 2, 29), 3) == date(2021, 2, 28)


def test_a_season_that_came_after_a_detail_expired_does_not_close_it():
    first, today = date(2020, 9, 1), date(2023, 7, 18)
    closures = [months.closure(first, expires, today, 5) for expires in (date(2021, 6, 1), date(2021, 7, 1))]
    assert closures == ["Closed Winter", "Closed Final"]
