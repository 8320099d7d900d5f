"""Hour labels, above all on the days when the clocks change."""

from datetime import date, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testbed.services.pjm_emtr import codes, parse, writing
from tests.services.pjm_emtr.lab import EASTERN, account, at, meter_file, value


def spelt(root, id_):
    return [
        " - ".join(f"{int(end.findtext('hour'))} {end.findtext('time_zone')}" for end in interval)
        for interval in root.xpath(f"{account(id_)}//interval_definition")
    ]


@pytest.mark.parametrize(
    ("day", "one", "other", "rest", "begins"),
    [
        ("20231105", ["01 EDT", "01 EST", "02 EST"], ["01 EDT", "02 EDT", "02 EST"], (3, "EST"),
         ["0 EDT - 1 EDT", "1 EDT - 1 EST", "1 EST - 2 EST", "2 EST - 3 EST"]),
        ("20230312", ["01 EST", "03 EDT"], ["01 EST", "02 EST"], (4, "EDT"),
         ["0 EST - 1 EST", "1 EST - 3 EDT", "3 EDT - 4 EDT"]),
        ("20010401", ["01 EST", "03 EDT"], ["06 GMT", "07 GMT"], (4, "EDT"),
         ["0 EST - 1 EST", "1 EST - 3 EDT", "3 EDT - 4 EDT"]),
    ],
)  # fmt: skip
def test_both_spellings_store_the_same_day(lab, day, one, other, rest, begins):
    first, zone = rest
    for id_, labels in ((1, one), (2, other)):
        labels = [*labels, *(f"{hour:02} {zone}" for hour in range(first, 25))]
        values = [value(n, label[:2], day, label[3:]) for n, label in enumerate(labels)]
        lab.store(meter_file({id_: values}), when=f"{day}T23:00")
    assert lab.stored(1, day) == lab.stored(2, day) == list(range(25 if zone == "EST" else 23))
    root = lab.download("daily-submission", start=day)
    assert spelt(root, 1) == spelt(root, 2)
    assert spelt(root, 1)[: len(begins)] == begins
    assert spelt(root, 1)[-2:] == [f"22 {zone} - 23 {zone}", f"23 {zone} - 0 {zone}"]
    assert root.xpath(f"{account(1)}//interval_end/date/text()")[-2:] == [day, str(int(day) + 1)]


def test_midnight_is_hour_24_and_hour_00(lab):
    lab.store(meter_file({1: value(1, 24), 2: value(1, "00", "20230719")}))
    assert lab.stored(1) == lab.stored(2) == [1]


def sunday(year, month, on_or_after):
    day = date(year, month, on_or_after)
    return day + timedelta(days=6 - day.weekday())


@settings(max_examples=2)
@given(st.integers(2000, 2006), st.integers(2007, 2099))
def test_every_hour_of_a_year_has_one_label_and_reads_back(early, late):
    for year, spring, autumn in ((early, (4, 1), (10, 25)), (late, (3, 8), (11, 1))):
        starts = range(at(f"{year}-01-01"), at(f"{year + 1}-01-01"), 3600)
        summer = range(at(f"{sunday(year, *spring)} 03:00"), at(f"{sunday(year, *autumn)} 01:00") + 3600)
        read = []
        for first in range(0, len(starts), 3000):
            lines = writing.hourly(
                "meter_values", dict.fromkeys(starts[first : first + 3000], 1), writing.UPLOADED
            )
            group = writing.block("meter_account", ["<meter_account_id>1</meter_account_id>"], lines)
            read += parse.read(codes.METER_VALUES, writing.document(codes.METER_VALUES.dtd, group)).values[1]
            for start, line in zip(starts[first:], lines, strict=False):
                assert ("EDT" in line) == (start + 3600 in summer)
        assert [hour for one in read for hour in one.hours] == list(starts)
        clocks = [f"{datetime.fromtimestamp(start + 3600, EASTERN):%Y%m%d%H}" for start in starts]
        assert [f"{one.end.date}{one.end.hour:02}" for one in read] == clocks
