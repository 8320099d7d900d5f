"""Each baseline, held against a calculation of its own from `meters.parquet` and `homes.csv`."""

from collections import Counter
from datetime import date, datetime, timedelta
from statistics import fmean

import pytest

import testbed
from testbed.scenario.loader import load
from tests import support
from tests.batch.helpers import fleet, readings, scenario

METHODS = "[middle-8-of-10, high-4-of-5, 10-in-10, 5-in-10, meter-before-after, control-group]"
HOLIDAYS = {date(2023, 9, 4), date(2023, 11, 23)}


def write_weather(folder, first):
    """Days that differ, so that it matters which are chosen."""
    hours = (datetime.fromisoformat(first) + timedelta(hours=hour) for hour in range(-72, 24 * 50))
    rows = (f"{hour:%F %R}Z,{16 + hour.toordinal() * 7 % 19 + 6 * (hour.hour >= 15)}\n" for hour in hours)
    (folder / "weather.csv").write_text("time,temperature (C)\n" + "".join(rows))


class Meters:
    def __init__(self, run, group):
        homes = {row["esiid"]: row for row in run.rows("homes.csv") if group in ("0", row["group"])}
        self.counts = Counter(row["control"] for row in homes.values())
        self.kw, self.control, self.no_event, self.clocks = Counter(), Counter(), Counter(), {}
        for row in readings(run):
            if home := homes.get(row["esiid"]):
                time, kw = row["time"].timestamp(), 4 * (row["kwh"] - row["received_kwh"])
                self.clocks[time] = row["time"].replace(tzinfo=None, fold=0)
                (self.control if home["control"] == "true" else self.kw)[time] += kw
                self.no_event[time] += 4 * row["no_event_kwh"] * (home["control"] == "false")
        self.at_clock = {self.clocks[time]: self.kw[time] for time in sorted(self.clocks, reverse=True)}

    def estimates(self, event, event_days):
        start, end = (datetime.fromisoformat(event[key]) for key in ("start", "end"))
        day, start, end = start.date(), int(start.timestamp()), int(end.timestamp())
        during = range(start, end, 900)

        def works(one):
            return one.weekday() < 5 and one not in HOLIDAYS

        earlier = [day - timedelta(days=back) for back in range(1, 46)]
        known = {clock.date() for clock in self.at_clock}
        like = [one for one in earlier if works(one) == works(day) and one in known - event_days]

        def usual(days, times):
            clocks = ([self.clocks[time] - (day - one) for one in days] for time in times)
            return fmean(
                fmean(self.at_clock[one] for one in alike if one in self.at_clock) for alike in clocks
            )

        def actual(times):
            return fmean(self.kw[time] for time in times)

        def hours(base, first, last):
            return list(range(base + first * 3600, base + last * 3600, 900))

        def scaled(days, window, low, high):
            return usual(days, during) * min(high, max(low, actual(window) / usual(days, window)))

        def whole_day(one):
            return sum(kw for time, kw in self.kw.items() if self.clocks[time].date() == one)

        def highest(days, count):
            return sorted(days, key=lambda one: usual([one], during))[-count:]

        assert len(like) >= 10
        four, before = highest(like[:5], 4), hours(start, -4, -1)
        control = fmean(self.control[time] for time in during) * self.counts["false"] / self.counts["true"]
        baselines = {
            "middle-8-of-10": scaled(sorted(like[:10], key=whole_day)[1:9], hours(start, -3, -1), 0, 1e9),
            "high-4-of-5": usual(four, during) + actual(before) - usual(four, before),
            "10-in-10": scaled(like[:10], before, 0.8, 1.2),
            "5-in-10": scaled(highest(like[:10], 5), hours(start, -4, -2) + hours(end, 2, 4), 0.71, 1.4),
            "meter-before-after": self.kw[start - 900],
            "control-group": control,
            "true": fmean(self.no_event[time] for time in during),
        }
        return {method: kw - actual(during) for method, kw in baselines.items()}


@pytest.mark.parametrize(("first", "sunday"), [("2023-01-31", "2023-03-12"), ("2023-09-26", "2023-11-05")])
def test_each_method_equals_its_rule_across_a_clock_change(tmp_path, first, sunday):
    write_weather(tmp_path, first)
    changes = date.fromisoformat(sunday)
    days = [changes + timedelta(days=offset) for offset in (-3, 0, 2, 6)]
    asks = "duration: 2h, cooling_offset: 4F, heating_offset: 4F, group: 2"
    starts = ["17:00", "04:00", "15:15", "05:00"]
    steps = [
        f"at: {day} 00:00, load_control: {{start: {at}, {asks}}}"
        for day, at in zip(days, starts, strict=True)
    ]
    homes = fleet(16, group="[1, 2]", control="30%", house="{solar: 0}")
    keys = {"start": first, "duration": "47d", "weather": "{file: weather.csv}", "baselines": METHODS}
    run = support.run(tmp_path, scenario(*steps, fleets=[homes], **keys))
    meters, errors = Meters(run, "2"), []
    for event in run.summary["events"]:
        expected = meters.estimates(event, set(days))
        assert {**event["estimates"], "true": event["metered_shed_kw"]} == pytest.approx(expected, abs=0.0002)
        errors.append(expected["10-in-10"] - expected["true"])
    assert run.summary["baselines"][2]["bias_kw"] == pytest.approx(fmean(errors), abs=0.001)


def test_a_method_that_lacks_history_says_how_many_days_it_needs(tmp_path):
    step = "at: 2023-08-04 12:00, load_control: {start: 16:00, duration: 1h, cooling_offset: 4F}"
    run = support.run(tmp_path, scenario(step, duration="4d", baselines="[high-4-of-5, meter-before-after]"))
    (event,) = run.summary["events"]
    assert [kw is None for kw in event["estimates"].values()] == [True, False]
    assert (
        "needs 5 earlier like days without an event, within 45 days, and there were 2"
        in run.summary["warnings"][0]
    )


def test_control_homes_are_a_stable_share_and_are_sent_no_event(tmp_path):
    steps = (
        "at: 12:00, load_control: {id: 1, duration: 1h, cooling_offset: 4F}",
        "at: 12:30, cancel_load_control: {id: 1, to: city}",
        "at: 13:00, load_control: {to: city, duration: 1h, cooling_offset: 4F}",
    )

    def control(homes, seed):
        run = support.run(
            tmp_path, scenario(*steps, fleets=[fleet(homes, control="10%")], seed=seed), f"s{seed}"
        )
        return run, {row["esiid"] for row in run.rows("homes.csv") if row["control"] == "true"}

    (run, withheld), (_, fewer) = control(100, 1), control(50, 2)
    assert len(withheld) == pytest.approx(10, abs=1)
    assert fewer < withheld
    assert withheld.isdisjoint(row["ESIID"] for row in run.rows("message-log.csv"))
    assert [event["homes"] for event in run.summary["events"]] == [100 - len(withheld)] * 2


def test_the_load_in_a_months_system_peak(tmp_path):
    hours = [datetime.fromisoformat("2023-07-01") + timedelta(hours=hour) for hour in range(24 * 40)]
    peaks = {"2023-07-12 16": 80_000, "2023-08-01 14": 85_000}
    rows = "".join(f"{hour:%F %R},{peaks.get(f'{hour:%F %H}', 50_000)}\n" for hour in hours)
    (tmp_path / "system.csv").write_text(f"time,load (MW)\n{rows}")
    step = "at: 2023-08-01 12:00, load_control: {start: 14:00, duration: 1h, cooling_offset: 4F}"
    keys = {"start": "2023-07-31 20:00", "duration": "1d", "system_load": "{file: system.csv}"}
    run = support.run(tmp_path, scenario(step, **keys))
    july, august = run.summary["monthly_peaks"]
    assert (july["time"][:13], july["load_kw"], july["whole_month"]) == ("2023-07-12T16", None, True)
    assert (august["time"][:13], august["whole_month"]) == ("2023-08-01T14", False)
    assert august["no_event_kw"] - august["load_kw"] == pytest.approx(
        run.summary["events"][0]["shed_kw"], abs=0.001
    )


def test_an_event_that_took_no_effect_is_left_out(tmp_path):
    steps = (
        "at: 12:00, load_control: {start: 14:00, duration: 1h, cooling_offset: 4F}",
        "at: 13:30, disconnect: {duration: 2h}",
    )
    summary = support.run(
        tmp_path, scenario(*steps, fleets=[fleet(4)], baselines="meter-before-after")
    ).summary
    event, (method,) = summary["events"][0], summary["baselines"]
    assert (event["took_effect"], event["metered_shed_kw"]) == (False, None)
    assert (method["events"], method["bias_kw"]) == (0, None)


@pytest.mark.parametrize("to", ["", "to: city, "])
def test_an_event_for_control_homes_alone_is_refused(tmp_path, to):
    step = f"at: 12:00, load_control: {{{to}duration: 1h, cooling_offset: 4F}}"
    withheld = fleet(4, control="100%")
    with pytest.raises(testbed.InputError, match=r":2: .*`control` withholds every home of city"):
        load(support.write_scenario(tmp_path, scenario(step, fleets=[withheld], homes="[]")))
    step = step.replace("city", "[city, town]")
    assert load(
        support.write_scenario(tmp_path, scenario(step, fleets=[withheld, fleet(name="town")], homes="[]"))
    )
