"""The report's tables of money: the difference from no-event by cause, and who wins and loses under a tariff."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from devices.house.units import ACTUAL, NO_EVENT, WATT_MINUTES_PER_KWH, Floats
from testbed.mv.billing import UNITS_PER_USD
from testbed.mv.impact import Phase
from testbed.reports.result import RunResult
from testbed.scenario.tariffs import NET

_CAUSES = {
    Phase.SHED: "Shed",
    Phase.REBOUND: "Rebound",
    Phase.PRECOOL: "Pre-cooling",
    Phase.PRICE: "Price response",
    Phase.OTHER: "Other",
}
_QUARTERS = (
    "The quarter that uses least",
    "The second quarter",
    "The third quarter",
    "The quarter that uses most",
)
_HALF_CENT = 0.005


def savings_by_cause(result: RunResult) -> list[tuple[str, float, float, float]]:
    """Return for each cause its name, and the kWh and the dollars at market prices and on bills that it saved."""
    return [
        (name, saved.energy / WATT_MINUTES_PER_KWH, saved.cost / UNITS_PER_USD, saved.bill / UNITS_PER_USD)
        for phase, name in _CAUSES.items()
        if (saved := result.savings.get(phase)) and any(saved)
    ]


class Change(NamedTuple):
    """What some homes pay, after incentives, less what they would have paid otherwise."""

    mean_usd: float
    pay_less: int
    pay_more: int

    @classmethod
    def of(cls, usd: Floats) -> "Change":
        return cls(float(usd.mean()), int((usd < -_HALF_CENT).sum()), int((usd > _HALF_CENT).sum()))


class TariffRow(NamedTuple):
    label: str
    homes: int
    mean_paid_usd: float
    against_flat: Change
    against_no_event: Change


class TariffOutcome(NamedTuple):
    """How the homes on one tariff fare."""

    name: str
    flat_rate: float
    """The one rate that would collect as much from their no-event use, with the same fixed charge and exports."""
    rows: list[TariffRow]
    best: tuple[str, float]
    worst: tuple[str, float]
    """These two are a home and its change against the flat rate."""


def tariff_outcomes(result: RunResult) -> Iterator[TariffOutcome]:
    plan, population = result.plan, result.plan.population
    if result.bills is None or not plan.scenario.tariffs:
        return
    kwh, bills, incentives = result.bills.by_home()
    delivered = result.bills.no_event_delivered_kwh()
    for tariff in plan.scenario.tariffs:
        homes = population.members(
            one.part.name for one in population.cohorts if one.part.tariff == tariff.name
        )
        net, otherwise = kwh[NO_EVENT, homes], bills[NO_EVENT, homes]
        used = net if tariff.export == NET else delivered[homes]
        if used.sum() <= 0:
            continue
        paid, credit = (
            bills[ACTUAL, homes] - incentives[homes],
            0 if tariff.export == NET else float(tariff.export),
        )
        unchanged = tariff.fixed_charge(plan.start, plan.end, plan.zone) - credit * (used - net)
        flat_rate = (otherwise - unchanged).sum() / used.sum()
        over_flat, order = paid - unchanged - flat_rate * used, used.argsort(kind="stable")
        groups = [
            ("All", order),
            *zip(_QUARTERS if len(homes) >= 8 else (), np.array_split(order, 4), strict=False),
        ]
        rows = [
            TariffRow(
                label,
                len(own),
                paid[own].mean(),
                Change.of(over_flat[own]),
                Change.of((paid - otherwise)[own]),
            )
            for label, own in groups
        ]
        best, worst = (
            (population.name_of(homes[place]), over_flat[place])
            for place in (over_flat.argmin(), over_flat.argmax())
        )
        yield TariffOutcome(tariff.name, flat_rate, rows, best, worst)
