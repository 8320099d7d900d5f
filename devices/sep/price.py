"""The Price cluster."""

from typing import Any, ClassVar

import zigpy.types as t

from devices.sep.command import Command, default

CLUSTER = 0x0700

USD = 840
MAX_LABEL_BYTES = 12
TIERS = 6
_SCALES: list[int] = [10**digits for digits in range(16)]


class PublishPrice(Command):
    """The ESI's announcement of a price, and of the time for which it holds."""

    cluster, command_id, from_server = CLUSTER, 0x00, True
    slot: ClassVar[Any] = None
    """A cache for `devices.schedule.price_slot`, and no part of the frame."""

    provider_id: t.uint32_t
    rate_label: t.LVBytes
    issuer_event_id: t.uint32_t
    current_time: t.uint32_t
    unit_of_measure: t.uint8_t = default(0)
    currency: t.uint16_t = default(USD)
    trailing_digit_and_price_tier: t.uint8_t
    number_of_tiers_and_register_tier: t.uint8_t = default(TIERS << 4)
    start_time: t.uint32_t = default(0)
    duration_minutes: t.uint16_t
    price: t.uint32_t
    price_ratio: t.uint8_t = default(0xFF)
    generation_price: t.uint32_t = default(0xFFFFFFFF)
    generation_price_ratio: t.uint8_t = default(0xFF)
    # Stacks older than revision 15 end the frame here.
    alternate_cost_delivered: t.uint32_t = default(0xFFFFFFFF, optional=True)
    alternate_cost_unit: t.uint8_t = default(0xFF, optional=True)
    alternate_cost_trailing_digit: t.uint8_t = default(0xFF, optional=True)

    def per_kwh(self) -> float:
        units: int = self.price
        scale: int = _SCALES[self.trailing_digit_and_price_tier >> 4]
        return units / scale


class GetCurrentPrice(Command):
    """A device's request for the price in force."""

    cluster, command_id, from_server = CLUSTER, 0x00, False

    command_options: t.uint8_t = default(1)


class GetScheduledPrices(Command):
    """A device's request for the prices that have not ended."""

    cluster, command_id, from_server = CLUSTER, 0x01, False

    start_time: t.uint32_t = default(0)
    number_of_events: t.uint8_t = default(0)
