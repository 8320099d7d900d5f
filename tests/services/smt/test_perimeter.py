"""What is answered with a SOAP fault. Each test's name starts with its section of the guide."""

from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.errors import InputError
from testbed.services.smt import central, parse
from tests.services.smt.lab import (
    OAK,
    SCENARIO,
    Lab,
    cancel,
    comprehensive,
    deprovision,
    event,
    message,
    price,
    provision,
    set_group,
)

REJECTED = "Error Code : 2600 - SOAP Fault Message Rejected by SMT: "
NOT_AUTHENTICATED = (
    "Error Code : 2300 - Authentication Failure Invalid Credentials: User Authentication failed"
)
MISSING = "Required element {} does not exists in the request".format
LENGTH = "Incorrect length for element {}".format
VALUE = "Invalid value for element {}".format
TYPE = "Invalid type of Element {}".format

SCHEMA_FAULTS = [
    (event(EventID=None), MISSING("EventID")),
    (event(EventControl=None), MISSING("EventControl")),
    (event(header={"RequestPriority": None}), MISSING("RequestPriority")),
    (event(header={"RequesterType": None}), MISSING("RequesterType")),
    (event(header={"RequesterAuthenticationID": "11111111"}), LENGTH("RequesterAuthenticationID")),
    (event(header={"RequesterType": 6}), VALUE("RequesterType")),
    (event(header={"RequestPriority": "X"}), VALUE("RequestPriority")),
    (event(EventID="one"), TYPE("EventID")),
    (event(EventID=2**32), VALUE("EventID")),
    (event(EventID=-1), VALUE("EventID")),
    (event(StartTime="2023-08-01"), TYPE("StartTime")),
    (event(DurationTime=0), VALUE("DurationTime")),
    (event(DurationTime=1441), VALUE("DurationTime")),
    (event(DurationTime=65535), VALUE("DurationTime")),
    (event(DeviceClass="0" * 17), LENGTH("DeviceClass")),
    (event(UtilityEnrollmentGroup=256), VALUE("UtilityEnrollmentGroup")),
    (event(CriticalityLevel=0), VALUE("CriticalityLevel")),
    (event(CriticalityLevel=10), VALUE("CriticalityLevel")),
    (event(CoolingTemperatureSetPoint=32767), VALUE("CoolingTemperatureSetPoint")),
    (event(HeatingTemperatureSetPoint=-27316), VALUE("HeatingTemperatureSetPoint")),
    (event(AverageLoadAdjustPercent=101), VALUE("AverageLoadAdjustPercent")),
    (event(DutyCycle=101), VALUE("DutyCycle")),
    (event(DutyCycle="0.5"), TYPE("DutyCycle")),
    (event(EventControl=4), VALUE("EventControl")),
    (event(Colour="red"), "Unexpected element Colour"),
    (event(to=[("1" * 65, "1")]), LENGTH("ESIID")),
    (event(to=[OAK, (OAK[0], "1" * 31)]), LENGTH("MeterSerialNumber")),
    (message(Message="x" * 81), LENGTH("Message")),
    (message(DurationTime=1441), VALUE("DurationTime")),
    (message(MCTransmission=1), VALUE("MCTransmission")),
    (message(MCConfirmation=2), VALUE("MCConfirmation")),
    (price(RateLabel="x" * 13), LENGTH("RateLabel")),
    (price(ProviderID=10**9), VALUE("ProviderID")),
    (price(Price=-1), VALUE("Price")),
    (cancel(CancelControl=2), VALUE("CancelControl")),
    (provision(at=("1" * 16, "1")), LENGTH("ESIID")),
    (provision(DeviceMACAddr="0" * 17), LENGTH("DeviceMACAddr")),
    (provision(DeviceClusterSupport=8), VALUE("DeviceClusterSupport")),
    (deprovision(ReasonCode=None), MISSING("ReasonCode")),
    (deprovision(ReasonCode=8), VALUE("ReasonCode")),
    (set_group(also=[{}] * 100), "Element DeviceUpdateUEGRequest exceeds maximum limit"),
    (comprehensive().replace("ONETIME", "DAILY"), VALUE("RequestType")),
]


@pytest.mark.parametrize(
    ("request_", "wording"), SCHEMA_FAULTS, ids=[wording for _, wording in SCHEMA_FAULTS]
)
def test_8_2_2_schema_faults_have_the_guides_wording(request_, wording):
    fault = parse.read(request_.encode()).fault
    assert (fault.code, fault.wording) == (2600, wording)


@pytest.mark.parametrize(
    "request_",
    [
        event(EventID=2**32 - 1, DurationTime=1440, CriticalityLevel=9, UtilityEnrollmentGroup=255),
        event(CoolingTemperatureOffset=255, CoolingTemperatureSetPoint=32768, DutyCycle=255),
        event(AverageLoadAdjustPercent=128, HeatingTemperatureSetPoint=-27315),
        event(AverageLoadAdjustPercent=-100, CoolingTemperatureSetPoint=32766, DurationTime=" 1\n"),
        message(Message="x" * 80, DurationTime=65535),
        price(Duration=65535, Price=2**32 - 1, RegisterTier=None, PriceTier=15),
        set_group(also=[{}] * 99),
    ],
    ids=range(7),
)
def test_5_4_values_at_the_limits_are_accepted_and_delivered(lab, request_):
    lab.accept(request_)


def test_8_3_a_fault_carries_its_code_and_changes_nothing(lab):
    assert lab.send(event(EventID=None)).fault.startswith(REJECTED + MISSING("EventID"))
    assert lab.log() == []
    assert lab.send(event()).id == "1"


@pytest.mark.parametrize(
    ("request_", "name"),
    [
        (event(DutyCycle=""), "DutyCycle"),
        (event(CoolingTemperatureOffset=""), "CoolingTemperatureOffset"),
        (price(PriceRatio=""), "PriceRatio"),
        (provision(DeviceClusterSupport=""), "DeviceClusterSupport"),
    ],
    ids=lambda value: value[:30],
)
def test_5_1_6_an_optional_integer_is_filled_or_left_out(lab, request_, name):
    fault = lab.send(request_).fault
    assert fault.startswith(REJECTED + TYPE(name))
    assert "leave an optional element out" in fault


def test_5_4_2_a_request_takes_10000_addresses_and_no_more(lab):
    assert lab.send(event(to=[OAK] * 10_001)).fault.startswith(
        REJECTED + "Element Address exceeds maximum limit"
    )
    lab.accept(event(to=[OAK] * 10_000))
    assert [row["StatusCode"] for row in lab.log()].count("SNT") == 1


@pytest.mark.parametrize(
    "header",
    [
        {"RequesterID": "nobody"},
        {"RequesterID": "ACME"},
        {"RequesterAuthenticationID": "987654321"},
        {"RequesterType": 1},
        {"RequesterType": 0},
    ],
    ids=str,
)
def test_8_2_2_account_duns_and_requester_type_belong_together(lab, header):
    assert lab.send(event(header=header)).fault.startswith(NOT_AUTHENTICATED)


def test_5_1_a_retailer_may_call_itself_a_third_party(lab):
    for number, kind in enumerate((0, 3)):
        lab.accept(event(by="retail", EventID=number, header={"RequesterType": kind}))


def with_token(text, account):
    space = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd"
    token = f"<w:UsernameToken><w:Username>{account}</w:Username></w:UsernameToken>"
    return text.replace(
        "<s:Body>", f'<s:Header><w:Security xmlns:w="{space}">{token}</w:Security></s:Header><s:Body>'
    )


def test_5_1_2_the_username_token_names_the_account(lab):
    assert lab.send(with_token(event(header={"RequesterID": "ADMIN2"}), "acme")).status == "ACK"
    assert lab.send(with_token(event(EventID=2), "rival")).fault.startswith(NOT_AUTHENTICATED)


def test_5_2_2_smt_gives_out_its_own_request_ids(lab):
    own = event().replace("<RequesterType>", "<RequestID>mine</RequestID><RequesterType>")
    assert [lab.send(text).id for text in (own, message(), price())] == ["1", "2", "3"]


def test_5_1_5_priority_makes_no_difference(lab):
    lab.send(message(MessageID=1, Message="low", header={"RequestPriority": "L"}))
    lab.accept(message(MessageID=2, Message="high", header={"RequestPriority": "H"}))
    assert [row["MessageID"] for row in lab.log() if row["StatusCode"] == "SNT"] == ["1", "2"]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("2010-12-32T00:00:00", "2011-01-01T06:00:00Z"),
        ("2010-13-38T00:00:00", "2011-02-07T06:00:00Z"),
        ("2066-13-45T00:00:00", "2067-02-14T06:00:00Z"),
        ("2009-02-29T00:00:00", "2009-03-01T06:00:00Z"),
        ("2008-02-29T24:59:62", "2008-03-01T07:00:02Z"),
        ("2011-12-10T26:62:62", "2011-12-11T09:03:02Z"),
        ("2010-12-32T24:65:41Z", "2011-01-02T01:05:41Z"),
        # The guide's table is wrong in these two.
        ("2010-13-29T00:00:00", "2011-01-29T06:00:00Z"),
        ("2015-03-15T00:00:00", "2015-03-15T05:00:00Z"),
        # The repeated hour, the skipped one, and other clients' forms.
        ("2023-11-05T01:30:00", "2023-11-05T06:30:00Z"),
        ("2023-03-12T02:30:00", "2023-03-12T08:30:00Z"),
        ("2023-08-01T15:00:00.1234567+02:00", "2023-08-01T13:00:00Z"),
        ("2023-08-01T15:00:00.000-03:30", "2023-08-01T18:30:00Z"),
    ],
)
def test_5_1_3_times_are_central_and_roll_over(typed, meant):
    assert central.utc_text(central.parse(typed)) == meant


@given(
    st.dates(datetime(2001, 1, 1, tzinfo=UTC).date(), datetime(2099, 1, 1, tzinfo=UTC).date()),
    *[st.integers(0, 99)] * 3,
)
def test_5_1_3_rolled_over_fields_add_up(day, hour, minute, second):
    meant = datetime(day.year, day.month, day.day, tzinfo=UTC) + timedelta(
        hours=hour, minutes=minute, seconds=second
    )
    assert central.parse(f"{day}T{hour:02}:{minute:02}:{second:02}Z") == meant.timestamp()


@pytest.mark.parametrize(
    "start", ["1999-12-31T00:00:00Z", "9999-99-99T00:00:00", "0000-00-00T00:00:00", "2137-01-01T00:00:00"]
)
def test_5_1_3_a_time_that_smart_energy_cannot_carry_is_refused(lab, start):
    reply = lab.send(event(StartTime=start))
    assert (reply.status, "StartTime" in reply.description) == ("FLR", True)


@given(st.data())
def test_a_damaged_request_is_read_or_faulted_and_raises_nothing(data):
    whole = data.draw(st.sampled_from([event(), price(), provision(), comprehensive()])).encode()
    at = data.draw(st.integers(0, len(whole)))
    damaged = whole[:at] + data.draw(st.binary(max_size=4)) + whole[at + data.draw(st.integers(0, 60)) :]
    read = parse.read(damaged)
    assert read.fault.code == 2600 if read.fault else "RequesterID" in read.header


def test_6_2_1_a_retailer_may_have_several_duns_numbers(tmp_path):
    lab = Lab(tmp_path, SCENARIO.replace('"222333444"', '["222333444", "2223334441000"]'))
    second = {"RequesterAuthenticationID": "2223334441000"}
    lab.accept(event(by="retail", header=second, to=(), group="2223334441000"))
    assert lab.device()["cooling_setpoint_c"] == 26
    assert "has been used" in lab.send(event(by="retail")).said
    assert "2300" in lab.send(event(by="rival", header=second)).fault


@pytest.mark.parametrize(
    ("before", "after", "why"),
    [
        ('"123456789"', '["123456789", "1234567891000"]', "only a requester of type rep may have several"),
        ('"222333444"', '["222333444", "987654321"]', "'987654321' is already used on line 6"),
        ('"222333444"', "[]", "is empty"),
    ],
)
def test_6_2_1_a_third_party_has_one_duns_number_and_no_number_has_two_owners(tmp_path, before, after, why):
    with pytest.raises(InputError, match=why):
        Lab(tmp_path, SCENARIO.replace(before, after))


def test_5_4_9_a_register_tier_is_at_most_6_and_a_price_tier_15(lab):
    assert "Invalid value for element RegisterTier" in lab.send(price(RegisterTier=7)).fault
    lab.accept(price(RegisterTier=6, PriceTier=15))
    lab.accept(price(IssuerEventID=2, RegisterTier=0))
    assert lab.step(price={"duration": "1h", "price": 0.1, "tier": 9})["status"] == "ACK"


def test_5_1_1_an_enrollment_group_gets_the_messaging_acknowledgement(lab):
    assert [child.tag for child in lab.send(set_group()).root[0][0]] == ["SMTxPMessageAck"]
