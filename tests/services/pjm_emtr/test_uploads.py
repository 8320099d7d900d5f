"""The three stages of validation, with each error in the specification's words."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from testbed.services.pjm_emtr import codes
from tests.services.pjm_emtr.lab import TODAY, Lab, amounts, load_file, meter_file, value

FOR = "for this date '20230718'."
METER_DOCTYPE = 'Invalid DOCTYPE line specified. It should be: <!DOCTYPE emtr SYSTEM "emtr.dtd">'
GOOD = meter_file({1: value(5)})


@pytest.mark.parametrize(("file", "good", "other"), [(meter_file, 1, 2), (load_file, 13, 7)])
def test_a_format_error_stores_nothing(lab, file, good, other):
    noun = "meter account" if file is meter_file else "zone"
    for id_, bad, error in [
        (
            other,
            value(1, day="20230231"),
            "Invalid Date Format. You Submitted: '20230231' for this date '20230231'.",
        ),
        (
            other,
            value(1, day="2023-7-1"),
            "Invalid Date Format. You Submitted: '2023-7-1' for this date '2023-7-1'.",
        ),
        (other, value(1, day=" "), "The date field must contain a value."),
        (other, value(1, "9:00"), f"Invalid Hour Format. You Submitted: '9:00' {FOR}"),
        (other, value(1, start=-1), f"Invalid Hour Format. You Submitted: '-1' {FOR}"),
        (other, value(1, ""), f"The hour field must contain a value {FOR}"),
        ("", value(1), f"The {noun} id field must contain a value {FOR}"),
        ("A&amp;B", value(1), f"Invalid {noun} id. You submitted: 'A&B' {FOR}"),
        (other, value("1,5"), f"MW value must be a number. You Submitted: '1,5' {FOR}"),
        (other, value("NaN"), f"MW value must be a number. You Submitted: 'NaN' {FOR}"),
        (other, value("{date}"), f"MW value must be a number. You Submitted: '{{date}}' {FOR}"),
        (other, value(""), f"MW value field must contain a value {FOR}"),
        (
            other,
            value(1, zone="CST"),
            f"Invalid Time Zone. It must be GMT, EST or EDT. You Submitted: 'CST' {FOR}",
        ),
    ]:
        assert lab.upload(file({good: value(5), id_: bad}), "agent") == {None: [error]}
    assert not lab.service.store.changed


def test_a_business_error_fails_only_its_own_account(lab):
    for hour, (id_, bad, error) in enumerate(
        [
            (77, value(1), "Invalid Account Id for date '20230718'."),
            (9, value(1), "You are not the submitter for this account for '20230718'."),
            (2, value(1, 25), "Invalid Ending Hour for date '20230718'."),
            (2, value(1, 9, start=9), "Invalid Ending Hour for date '20230718'."),
            (2, value(1, 9, start=("20230101", 0)), "Invalid Ending Hour for date '20230718'."),
            (2, value(1, 2, zone="EST"), "Invalid Amount for date '20230718'."),
            (
                2,
                value("1.2345"),
                f"MwValues can not have more than three decimal places. You Submitted: '1.2345' {FOR}",
            ),
            (2, value(10000), f"MwValues must be less than 10,000. You Submitted: '10000' {FOR}"),
            (2, value(-10000), f"MwValues must be less than 10,000. You Submitted: '-10000' {FOR}"),
            (
                2,
                value("9" * 5000),
                f"MwValues must be less than 10,000. You Submitted: '{'9' * 57}...' {FOR}",
            ),
            (2, value(1, 1, "20230719"), "You can not submit Meter Accounts for a day after today."),
            (2, value(1, 1, "20230714"), "You can not submit meter values the deadline has already passed."),
            (4, value(7, 3), "Invalid Date for hour 20230718 03:00:00"),
        ],
        start=1,
    ):
        assert lab.upload(meter_file({id_: [value(7, 3), bad], 1: value(hour, hour)})) == {
            id_: [error],
            1: [],
        }
    assert lab.stored(1) == list(range(1, 14))
    assert lab.stored(2) == lab.stored(9) == []


def test_a_business_error_fails_only_its_own_zone(lab):
    for hour, (id_, bad, error) in enumerate(
        [
            (77, value(1), "Invalid zone Id for date '20230718'."),
            (7, value(1, 25), "Invalid Ending Hour for date '20230718'."),
            (7, value(1, 3), "Invalid Amount for date '20230718'."),
            (
                7,
                value(".0001"),
                f"MwValues can not have more than three decimal places. You Submitted: '.0001' {FOR}",
            ),
            (7, value(20000), f"MwValues must be less than 20,000. You Submitted: '20000' {FOR}"),
            (7, value(0), f"MwValues must be greater than zero. You Submitted: '0' {FOR}"),
            (7, value(1, 1, "20230630"), "You can not submit load values the deadline has already passed."),
            (7, value(1, 4, "20230719"), "Invalid Date for hour 20230719 04:00:00"),
        ],
        start=1,
    ):
        file = load_file({id_: [value(7, 3), bad], 13: value(hour, hour)})
        assert lab.upload(file, "agent") == {id_: [error], 13: []}
    assert lab.upload(load_file({"07": value(1)})) == {
        7: ["You are not the submitter for this zone for '20230718'."]
    }
    assert amounts(lab.download("daily-load"), "company_submitted_load") == list(range(1, 9))
    assert amounts(lab.download("daily-load", "rival"), "company_submitted_load") == []


def test_values_at_the_limits_are_taken_and_replace_earlier_ones(lab):
    lab.store(meter_file({1: [value("9999.999", 1), value("-9999.999", 2), value("-0", 24)]}))
    lab.store(meter_file({1: value("+.5", 2)}))
    lab.store(load_file({13: [value("19999.999", 1), value("0.001", 2)]}))
    assert [str(one) for one in lab.stored(1)] == ["9999.999", "0.500", "0.000"]


def test_a_user_without_the_role_submits_nothing(lab):
    assert lab.upload(GOOD, "auditor")[1][1] == "The user 'auditor' does not have the role eMTR."
    assert lab.stored(1) == []


def test_an_interval_gives_its_value_to_each_hour_as_in_both_examples(lab):
    lab.store(meter_file({1: value(50, 14, start=12), 2: value(50, 13) + value(50, 14)}))
    ends = lab.download("daily-submission").xpath("meter_account//interval_end/hour/text()")
    assert (ends, lab.stored(1), lab.stored(2)) == (["13", "14"] * 2, [50, 50], [50, 50])


@pytest.mark.parametrize(
    ("file", "day", "last", "late"),
    [
        (meter_file, "20230718", "2023-07-19 12:00:00", "2023-07-19 12:00:01"),
        (meter_file, "20230714", "2023-07-17 16:00:00", "2023-07-17 16:00:01"),  # Friday
        (meter_file, "20230716", "2023-07-17 16:00:00", "2023-07-17 16:00:01"),
        (meter_file, "20230703", "2023-07-05 16:00:00", "2023-07-05 16:00:01"),  # Independence Day's eve
        (meter_file, "20221223", "2022-12-27 16:00:00", "2022-12-27 16:00:01"),  # Christmas on a Sunday
        (meter_file, "20211223", "2021-12-24 12:00:00", "2021-12-24 12:00:01"),  # on a Saturday, it stays
        (meter_file, "20221110", "2022-11-11 12:00:00", "2022-11-11 12:00:01"),  # NERC has no Veterans Day
        (load_file, "20231231", "2024-01-10 23:59:59", "2024-01-11 00:00:00"),
    ],
)
def test_deadlines(lab, file, day, last, late):
    id_, zone = 1 if file is meter_file else 13, "EDT" if day[4:6] == "07" else "EST"
    data = file({id_: [value(1, 1, day, zone), value(1, 24, day, zone)]})
    lab.store(data, when=last)
    assert "deadline has already passed" in lab.upload(data, when=late)[id_][0]


def test_deadlines_follow_the_settings(tmp_path):
    data = meter_file({1: value(1, 1, "20230714")})
    Lab(tmp_path, "deadlines: false").store(data, when="2030-01-01")
    Lab(tmp_path, "holidays: [2023-07-17]").store(data, when="2023-07-18 16:00")


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        (b"</hour>", b"</hours>", 11),
        (b"<hour>9</hour>", b"", 8),
        (b"<mw_values>5", b"<mw_values><b/>5", 14),
        (b"<mw_values>5", b"<mw_values>&five;", 14),
        (b"<mw_values>5", b"<mw_values>\xe9", 14),
        (b"emtr>", b"other>", 3),
        (GOOD[GOOD.index(b"<meter_account>") : -8], b"<result/>", 3),
        (GOOD, b"id,mwh\n1,5", 1),
        (GOOD, b"", 1),
    ],
    ids=lambda one: repr(one)[:20],
)
def test_a_parse_error_names_its_line(lab, old, new, line):
    bad = GOOD.replace(old, new)
    for data, blank in ((bad, 0), (b"\r\n\r\n" + bad.replace(b"\n", b"\r\n"), 2)):
        (error,) = lab.upload(data)[None]
        assert error.startswith(f"XML Parse Error at line {line + blank}: ")


def test_the_doctype_is_compared_and_never_loaded(lab, tmp_path, monkeypatch):
    right = b'<!DOCTYPE emtr SYSTEM "emtr.dtd">'
    (tmp_path / "emtr.dtd").write_text('<!ENTITY five "5">')
    monkeypatch.chdir(tmp_path)
    assert "five" in lab.upload(meter_file({1: value("&five;")}))[None][0]
    for wrong in (
        b"",
        b"<!-- " + right + b" -->",
        b"<!DOCTYPE emtr>",
        b'<!DOCTYPE emtr SYSTEM "load.dtd">',
        f'<!DOCTYPE emtr SYSTEM "{tmp_path}/emtr.dtd">'.encode(),
        b'<!DOCTYPE emtr SYSTEM "emtr.dtd" [<!ENTITY five "5">]>',
        right + b'<!DOCTYPE emtr [<!ENTITY five "5">]>',
    ):
        assert lab.upload(GOOD.replace(right, wrong)) == {None: [METER_DOCTYPE]}
    assert lab.upload(load_file({13: value(1)}), kind=codes.METER_VALUES) == {None: [METER_DOCTYPE]}
    assert 'SYSTEM "load.dtd"' in lab.upload(GOOD, kind=codes.LOAD_VALUES)[None][0]
    assert lab.stored(1) == []
    lab.store(GOOD.replace(right, b"<!-- mine -->\n<!DOCTYPE  emtr\n SYSTEM 'emtr.dtd' >"))


def test_an_upload_is_bounded(lab):
    too_large = "Error Reading Input File. File can not exceed 1048576 bytes."
    for data in (GOOD, load_file({13: value(1)})):
        lab.store(data.ljust(1_048_576))
        assert lab.upload(data.ljust(1_048_577)) == {None: [too_large]}
    months = meter_file({1: [value(1, start=("20230620", 0))] * 200})
    assert "more than 100000 hourly values" in lab.upload(months)[None][0]
    errors = lab.upload(meter_file({1: [value(f"x{n}") for n in range(150)]}))[None]
    assert errors[100:] == ["And 50 more errors."]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=60)
@given(st.sampled_from([TODAY, "9", "EDT", "5", "1"]), st.text("0123456789-+.eE _٣\0<&"))
def test_any_text_in_a_field_gets_a_result(lab, old, new):
    data = GOOD.replace(f">{old}<".encode(), f">{new}<".encode(errors="replace"))
    assert len(lab.upload(data)) == 1
