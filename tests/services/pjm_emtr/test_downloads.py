"""The six downloads, from values that were uploaded. `Lab.download` holds each to its DTD."""

import io
import re
from decimal import Decimal as D

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from testbed.engine.checking import BadStep
from testbed.services.pjm_emtr.amounts import apportion
from testbed.services.pjm_emtr.downloads import DOWNLOADS
from tests.services.pjm_emtr.lab import Lab, account, amounts, load_file, meter_file, texts, value

TWO_ZONES = "[{id: 13, name: Zone A, edc: Acme, losses: 25%}, {id: 8, name: Zone B, edc: Acme}]"


def sums(root):
    return {one.tag: amounts(one, ".") for one in root if one.tag != "meter_account"}


def ids(root):
    return [int(text) for text in root.xpath("meter_account/meter_account_id/text()")]


def test_the_worked_load_before_june_2007(tmp_path):
    lab, day = Lab(tmp_path, zones=TWO_ZONES, start="2001-05-22 09:00"), "20010521"
    lab.store(meter_file({1: value(13, 22, day), 2: value(2, 22, day)}))
    lab.store(load_file({13: value(15, 22, day), 8: value(5, 22, day)}))
    root = lab.download("daily-load", start=day)
    assert sums(root) == {
        "actual_nmi": [13],
        "total_internal_gen": [2],
        "share_losses": [0],
        "calculated_load": [15],
        "zone_submitted_load": [5],
        "company_submitted_load": [20],
    }
    assert [texts(zone) for zone in root.findall("zone_submitted_load")] == [
        {"zone_id": "13", "zone_name": "Zone A"},
        {"zone_id": "8", "zone_name": "Zone B"},
    ]
    assert texts(root.find("calculated_load//interval_end")) == {
        "hour": "22",
        "time_zone": "EDT",
        "date": day,
    }


def test_marginal_losses_begin_on_1_june_2007(tmp_path):
    lab = Lab(tmp_path, "ehv_losses: 10%, inadvertent: 5MW", zones=TWO_ZONES, start="2007-06-01 09:00")
    hours = {id_: [value(mwh, hour, "20070601") for hour in (0, 1)] for id_, mwh in ((2, 10), (4, 30))}
    lab.store(meter_file(hours))
    common = {
        "actual_nmi": [30],
        "total_internal_gen": [10],
        "share_losses": [3],
        "company_submitted_load": [],
    }
    assert sums(lab.download("daily-load", start="20070531")) == common | {"calculated_load": [43]}
    # The generator's 10 MWh serve 8 of load and 2 of losses, and 3 more are lost at 500 kV.
    assert sums(lab.download("daily-load", start="20070601")) == common | {
        "load_with_losses": [43],
        "derated_loss_adjustment": [5],
        "load_without_losses": [38],
        "deration_factor": [D("0.116279")],
    }
    both = {"start": "20070531", "end": "20070601"}
    allocation, system = (
        sums(lab.download(name, **both)) for name in ("daily-allocation", "daily-submission")
    )
    assert (system["total_loss"], allocation["derated_loss_adjustment"]) == ([3, 3], [5])
    assert allocation["share_inadvertent"] == system["total_inadvertent"][:1]
    assert all(0 < abs(mwh) <= 5 for mwh in system["total_inadvertent"])


def test_distributors_share_the_500_kv_losses_by_load(tmp_path):
    lab = Lab(tmp_path, "ehv_losses: 1%, control_area: PJM-W")
    lab.store(meter_file({4: value(100, day="20230717"), 1: value(-25, day="20230717")}))
    shares = [
        amounts(lab.download("daily-allocation", user, start="20230717"), "share_losses")
        for user in ("trader", "rival", "third")
    ]
    assert shares == [[D("0.75")], [D("0.25")], []]
    assert lab.download("daily-submission").xpath("*/@control_area_name") == ["PJM-W", "PJM"]


def test_load_is_calculated_only_if_the_distributor_submits_all_its_generation(tmp_path):
    lab = Lab(tmp_path, accounts="[{id: 2, type: gen, zone: 13, submitter: Third, counter_party: Third}]")
    lab.store(meter_file({2: value(2)}), "third")
    lab.store(load_file({13: value(15)}))
    assert sums(lab.download("daily-load")) == {"company_submitted_load": [15]}


def test_counter_parties_get_the_opposite_by_their_shares(lab, tmp_path):
    data = meter_file({1: value(13), 3: value("10.001"), 9: value(4)})
    lab.store(data, "agent")
    acme, rival, third = (lab.download("daily-allocation", user) for user in ("trader", "rival", "third"))
    assert [amounts(root, account(3)) for root in (acme, rival, third)] == [
        [D("10.001")],
        [D("-6.668")],
        [D("-3.333")],
    ]
    assert [root.xpath(f"{account(3)}/counter_party/text()") for root in (acme, third)] == [["J-O"], ["Acme"]]
    totals = ("actual_nmi", "tga", "adjusted_nmi")
    assert [sums(acme)[tag] for tag in totals] == [[9], [D("10.001")], [D("19.001")]]
    assert [sums(rival)[tag] for tag in totals] == [[-9], [D("-6.668")], [D("-15.668")]]
    assert amounts(lab.download("daily-submission", "rival"), account(1)) == [13]
    (other := Lab(tmp_path, "tga: subtract")).store(data, "agent")
    assert sums(other.download("daily-allocation"))["adjusted_nmi"] == [D("-1.001")]


@given(st.decimals(-9999, 9999, places=3), st.lists(st.decimals(0, 1, places=4), min_size=1, max_size=7))
def test_shares_add_up_to_the_whole(amount, weights):
    parts = apportion(amount, dict(enumerate(weights)))
    assert sum(parts.values()) == amount
    for part, weight in zip(parts.values(), weights, strict=True) if any(weights) else ():
        assert abs(part - amount * weight / sum(weights)) <= D("0.001")


def test_a_party_sees_only_its_own_accounts(lab):
    lab.store(meter_file({1: value(11), 2: value(22), 3: value(3)}))
    lab.store(load_file({13: value(33)}))
    lab.correct(account=2, mwh=44)
    for name in DOWNLOADS:
        assert ids(lab.download(name, "stranger")) == []
        third = lab.download(name, "third")
        assert set(ids(third)) <= {3}
        assert not re.search(r"Mill|(11|22|33|44)\.0", etree.tostring(third).decode())
    assert (
        ids(lab.download("accounts", "rival"))
        == ids(lab.download("accounts", "agent", party="Rival"))
        == [1, 3, 9]
    )
    assert ids(lab.download("accounts", type="Tie")) == [1, 4, 9]
    assert ids(lab.download("daily-submission", type="tie")) == [1, 9]


def test_account_details(lab):
    east, _, shared, ridge, ford = lab.download("accounts")
    assert texts(east)["meter_account_name"] == "East & <West>"
    assert texts(ridge) == {
        "meter_account_id": "4",
        "meter_account_name": "Ridge",
        "effective_date": "20010401",
        "terminate_date": "20230717",
        "meter_type": "Tie",
        "ehv": "Y",
        "submitter": "Acme",
    }
    assert [[*texts(one).values()] for one in (*shared[-3:], ford[-1])] == [
        ["Acme", "100", "PJM"],
        ["Rival", "66.67", "PJM"],
        ["Third", "33.33", "PJM"],
        ["Acme", "100", "NYISO"],
    ]
    assert lab.download("daily-submission", start="202307").xpath(f"{account(4)}/counter_party/text()") == [
        "500kV"
    ]


def test_the_worked_correction(lab):
    lab.store(meter_file({1: [value(60), value(40, day="20230717")], 2: value(100)}))
    lab.correct(account=1, mwh=99)
    lab.correct(account=1, mwh=15)
    lab.correct(account=2, mwh="10MWh", rate=5.0)
    root = lab.download("correction-allocation", start="20230701", end="20230731")
    assert root.xpath("interval_definition//date/text()") == ["20230701", "20230731"]
    tie, gen, total = root[1][0], root[2][0], root[3]
    assert [*texts(tie).values()] == [
        "Rival",
        "100.000",
        "115.000",
        "15.000",
        "15.000",
        "5.00",
        "75.00",
        "CR",
    ]
    assert [*texts(gen).values()][1:] == [
        "Mill",
        "100.000",
        "110.000",
        "10.000",
        "10.000",
        "5.00",
        "50.00",
        "CR",
    ]
    assert [*texts(total).values()] == ["25.000", "125.00", "CR"]
    assert [*texts(lab.download("correction-allocation", "rival")[3]).values()] == ["-15.000", "-75.00", "CH"]
    submitted = lab.download("correction-submission")
    assert [*texts(submitted[0]).values()][-3:] == ["100.000", "115.000", "15.000"]
    assert (amounts(submitted, account(1)), lab.stored(1)) == ([40, 60], [60])
    assert [*texts(submitted[2]).values()][-3:] == [None] * 3
    assert not lab.download("correction-allocation", start="2023-06").xpath("*/counter_party_net_tie")


def test_ties_are_netted_and_owners_pay_their_shares(tmp_path):
    lab = Lab(tmp_path, "credit: negative")
    lab.correct(account=1, mwh=15)
    lab.correct(account=9, mwh=5, rate="$3")
    lab.correct(account=3, mwh=-3, rate="20.005")
    (tie,) = lab.download("correction-allocation").find("net_ties")
    assert [*texts(tie).values()][-4:] == ["10.000", "6.00", "60.00", "CH"]
    (gen,) = lab.download("correction-allocation", "third").find("generation")
    assert [*texts(gen).values()][-5:] == ["-3.000", "1.000", "20.005", "20.01", "CH"]
    lab.correct(account=3, mwh=0)
    assert not len(lab.download("correction-allocation", "third").find("generation"))


def test_a_bad_correction_is_refused(lab):
    for fields, said in [
        ({"account": 77}, "77 is not an account"),
        ({"month": "2023-08"}, "has not begun"),
        ({"month": "July"}, "write it as 2023-07"),
        ({"account": 4, "month": "2001-03"}, "not in effect"),
        ({"mwh": "1.2345"}, "at most 3 decimals"),
        ({"mwh": "1,500"}, "is not MWh"),
        ({"rate": "0.05/kWh"}, "dollars per MWh"),
    ]:
        with pytest.raises(BadStep, match=said):
            lab.correct(**{"account": 1, "mwh": 1} | fields)


def test_a_bad_download_is_refused(lab):
    for name, user, parameters, status, said in [
        ("daily-load", "trader", {"start": "7/18/2023"}, 400, "Invalid Date Format"),
        ("daily-load", "trader", {"start": "20230718", "end": "20230717"}, 400, "before the start"),
        ("daily-load", "trader", {"start": "20220101", "end": "20230102"}, 400, "366 days"),
        ("correction-allocation", "trader", {"start": "202306", "end": "202307"}, 400, "one month"),
        ("accounts", "trader", {"type": "load"}, 400, "tie or gen"),
        ("accounts", "trader", {"strat": ""}, 400, "did you mean 'start'"),
        ("accounts", "agent", {}, 400, "choose one with `party`"),
        ("accounts", "trader", {"party": "Rival"}, 403, "role eMTR with 'Rival'"),
        ("accounts", "auditor", {}, 403, "role eMTR"),
    ]:
        answer = lab.service.download(name, parameters, user, lab.session.now)
        assert (answer.http_status, said in answer.body().decode()) == (status, True)


def test_a_download_of_too_many_values_is_refused(lab, monkeypatch):
    monkeypatch.setattr("testbed.services.pjm_emtr.service.MAX_VALUES", 23)
    lab.store(meter_file({1: value(1, 24, start=0)}))
    statuses = [lab.service.download(name, {}, "trader", lab.session.now).http_status for name in DOWNLOADS]
    assert statuses == [400, 400, 200, 200, 200, 200]


def test_values_are_final_on_the_fifth_business_day(lab):
    remarks = [lab.download("daily-load", start=day).getprevious().text for day in ("20230630", "20230701")]
    assert remarks == [" Final since 2023-07-10 ", " Not final until 2023-08-07 "]


@pytest.mark.realdata
def test_downloads_fit_the_dtds_as_the_specification_prints_them(lab, shared):
    text = (shared / "specs/pjm-emtr.txt").read_text().partition("Document Type Definitions (DTDs)")[2]
    text = re.sub(r"(?m)^(File Format Specification|```)$", "", text).replace("allocated_by", "allocated_to")
    printed = [
        re.sub(r"(\w)\(", r"\1 (", "".join(re.findall("<![EA][^>]*>", part)))
        for part in text.split("<?xml")[3:]
    ]
    lab.store(meter_file({1: value(13), 2: value(2), 3: value(1)}))
    lab.store(load_file({13: value(15)}))
    lab.correct(account=1, mwh=15)
    lab.correct(account=2, mwh=10)
    names = (
        "accounts daily-submission daily-allocation correction-allocation correction-submission daily-load"
    )
    for name, dtd in zip(names.split(), printed, strict=True):
        etree.DTD(io.StringIO(dtd)).assertValid(lab.download(name))


def test_an_upload_stands_over_the_meter_whichever_came_first(tmp_path):
    accounts = "[{id: 1, type: tie, zone: 13, submitter: Acme}]"
    lab = Lab(tmp_path, zones="[{id: 13, edc: Acme, other_load: 1MW}]", accounts=accounts)
    lab.store(meter_file({1: value(5, 10)}))
    lab.until("2023-07-18 12:00")
    lab.store(meter_file({1: value(7, 12)}))
    assert lab.stored(1) == [5, 1, 7]


def test_a_submitter_that_is_no_party_sees_the_account_and_has_no_share(tmp_path):
    lab = Lab(
        tmp_path, accounts="[{id: 1, type: tie, submitter: Third, reported_to: Acme, counter_party: Rival}]"
    )
    lab.store(meter_file({1: value(5)}), "third")
    assert [ids(lab.download(name, "third")) for name in ("daily-submission", "daily-allocation")] == [
        [1],
        [],
    ]


def test_500_kv_losses_arise_either_way_and_an_exporter_has_no_share(tmp_path):
    accounts = (
        "[{id: 1, type: tie, submitter: Acme, ehv: true}, {id: 2, type: tie, submitter: Rival, ehv: true}]"
    )
    lab = Lab(tmp_path, "ehv_losses: 10%", accounts=accounts)
    lab.store(meter_file({1: value(30), 2: value(-10)}), "agent")
    shares = [sums(lab.download("daily-allocation", user))["share_losses"] for user in ("trader", "rival")]
    assert shares == [[4], [0]]


def test_ties_that_are_reported_from_both_ends_are_totalled_from_the_partys_side(tmp_path):
    lab = Lab(tmp_path)
    lab.store(meter_file({1: value(100), 9: value(30)}), "agent")
    lab.correct(account=9, mwh=5)
    for user, sign in (("trader", 1), ("rival", -1)):
        (tie,) = lab.download("correction-allocation", user).find("net_ties")
        totals = [D(tie.findtext(tag)) for tag in ("original_total", "revised_total", "total_correction")]
        assert totals == [70 * sign, 65 * sign, -5 * sign]


@pytest.mark.parametrize(
    ("area", "day", "merged"),
    [("PJM-W", "20040131", "PJM-W"), ("PJM-W", "20040201", "PJM"), ("CE", "20040201", "CE")],
)
def test_east_and_west_have_one_inadvertent_total_from_february_2004(tmp_path, area, day, merged):
    root = Lab(tmp_path, f"control_area: {area}").download("daily-submission", start=day)
    assert root.xpath("*/@control_area_name") == [area, merged]
