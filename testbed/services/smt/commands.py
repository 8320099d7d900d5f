"""From the fields of a messaging request to the Smart Energy command that the ESI is given."""

from devices.sep import drlc, messaging, price
from devices.sep.command import EPOCH
from testbed.services.smt import central
from testbed.services.smt.parse import Fields
from testbed.services.smt.responses import SmtRefusal

_CURRENCIES = {"USD": price.USD, "CAD": 124, "MXN": 484, "EUR": 978, "GBP": 826}
_CLASS_BITS = len(drlc.CLASS_NAMES)


def _wire_time(block: Fields, name: str) -> int:
    try:
        seconds = central.parse(block[name]) - EPOCH
    except ValueError:
        seconds = -1
    if not 0 <= seconds < 0xFFFFFFFF:
        raise SmtRefusal(
            f"{name} {block[name]} is outside the years 2000 to 2135, which Smart Energy can carry"
        )
    return seconds


def _device_class(block: Fields) -> int:
    bits = block["DeviceClass"][-_CLASS_BITS:]
    if len(bits) < _CLASS_BITS or bits.strip("01"):
        raise SmtRefusal(f"The last {_CLASS_BITS} characters of DeviceClass must each be 0 or 1")
    return int(bits, 2)


def _given(block: Fields, **names: str) -> dict[str, int]:
    """Return the optional integers that are present, by their names in the command."""
    return {field: int(block[name]) for field, name in names.items() if name in block}


def _control(block: Fields) -> int:
    confirm = messaging.CONFIRMATION_REQUIRED if int(block["MCConfirmation"]) else 0
    return int(block["MCTransmission"]) | int(block["MCPriority"]) << messaging.PRIORITY_SHIFT | confirm


def _encoded(block: Fields, name: str, most: int) -> bytes:
    text = block[name].encode()
    if len(text) > most:
        raise SmtRefusal(f"{name} is {len(text)} bytes in UTF-8, and Smart Energy carries {most}")
    return text


def display_message(block: Fields) -> messaging.DisplayMessage:
    return messaging.DisplayMessage.of(
        message_id=int(block["MessageID"]),
        message_control=_control(block),
        start_time=_wire_time(block, "StartTime"),
        duration_minutes=int(block["DurationTime"]),
        message=_encoded(block, "Message", messaging.MAX_TEXT_BYTES),
    )


def cancel_message(block: Fields, message_id: int) -> messaging.CancelMessage:
    return messaging.CancelMessage.of(message_id=message_id, message_control=_control(block))


def load_control_event(block: Fields) -> drlc.LoadControlEvent:
    values = _given(
        block,
        issuer_event_id="EventID",
        utility_enrollment_group="UtilityEnrollmentGroup",
        duration_minutes="DurationTime",
        criticality="CriticalityLevel",
        cooling_offset="CoolingTemperatureOffset",
        heating_offset="HeatingTemperatureOffset",
        cooling_set_point="CoolingTemperatureSetPoint",
        heating_set_point="HeatingTemperatureSetPoint",
        average_load_adjustment="AverageLoadAdjustPercent",
        duty_cycle="DutyCycle",
        event_control="EventControl",
    )
    # SMT spells "not used" as the unsigned reading of these signed fields.
    unused = {
        "cooling_set_point": drlc.NO_SET_POINT,
        "heating_set_point": drlc.NO_SET_POINT,
        "average_load_adjustment": drlc.NO_ADJUSTMENT,
    }
    values |= {field: value for field, value in unused.items() if values.get(field) == -value}
    return drlc.LoadControlEvent.of(
        device_class=_device_class(block), start_time=_wire_time(block, "StartTime"), **values
    )


def cancel_event(block: Fields, event_id: int) -> drlc.CancelLoadControlEvent:
    return drlc.CancelLoadControlEvent.of(
        issuer_event_id=event_id,
        device_class=_device_class(block),
        utility_enrollment_group=int(block["UtilityEnrollmentGroup"]),
        cancel_control=int(block["CancelControl"]),
        effective_time=_wire_time(block, "EffectiveTime"),
    )


def publish_price(block: Fields, now: int) -> price.PublishPrice:
    currency = _CURRENCIES.get(block["Currency"].upper())
    if currency is None:
        raise SmtRefusal(f"Currency '{block['Currency']}' is not one of {', '.join(_CURRENCIES)}")
    values = _given(
        block,
        provider_id="ProviderID",
        issuer_event_id="IssuerEventID",
        unit_of_measure="UOM",
        duration_minutes="Duration",
        price="Price",
        price_ratio="PriceRatio",
        generation_price="GenerationPrice",
        generation_price_ratio="GenerationRatio",
        alternate_cost_delivered="AlternateCostDelivered",
        alternate_cost_unit="AlternateCostUnit",
    )
    if "AlternateCostDelivered" in block or "AlternateCostTrailingDigit" in block:
        values["alternate_cost_trailing_digit"] = int(block.get("AlternateCostTrailingDigit", 0)) << 4
    return price.PublishPrice.of(
        rate_label=_encoded(block, "RateLabel", price.MAX_LABEL_BYTES),
        current_time=(block.get("CurrentTime") and _wire_time(block, "CurrentTime")) or now - EPOCH,
        currency=currency,
        trailing_digit_and_price_tier=int(block["PriceTrailingDigit"]) << 4 | int(block["PriceTier"]),
        number_of_tiers_and_register_tier=price.TIERS << 4 | int(block.get("RegisterTier", 0)),
        start_time=_wire_time(block, "StartTime"),
        **values,
    )
