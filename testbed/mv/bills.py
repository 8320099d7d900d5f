"""The homes' accounts in dollars: a bill for each home, and cost, incentives and margin for each fleet."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from devices.house.units import ACTUAL, COPIES, NO_EVENT, WATT_MINUTES_PER_KWH, Floats
from testbed.mv.billing import UNITS_PER_USD, HomeAccounts
from testbed.scenario.loader import Plan
from testbed.scenario.population import Cohort
from testbed.scenario.tariffs import Tariff


@dataclass(frozen=True)
class Statement:
    """The energy and dollars of some homes together. Each pair is actual, then no-event; None is not known."""

    homes: int
    kwh: tuple[float, float]
    cost_usd: tuple[float, float] | None
    bill_usd: tuple[float, float] | None
    incentive_usd: float

    @property
    def margin_usd(self) -> float | None:
        """What the retailer keeps: the bills, less the energy's cost and the incentives."""
        if self.bill_usd is None or self.cost_usd is None:
            return None
        return self.bill_usd[ACTUAL] - self.cost_usd[ACTUAL] - self.incentive_usd


class Bills:
    """All the homes' accounts, from those of the shards."""

    def __init__(self, plan: Plan, shards: list[HomeAccounts], now: int) -> None:
        self._plan = plan
        self._shards = shards
        self._costed = plan.prices is not None and now <= plan.end
        self._fixed = {
            one.name: one.fixed_charge(plan.start, now, plan.zone) for one in plan.scenario.tariffs
        }
        self._sums: dict[int, Counter[tuple[str, int]]] = {
            one.first: Counter() for one in plan.population.cohorts
        }
        """By a cohort's first home, then by a field of `HomeAccounts` and a copy."""
        for accounts in shards:
            for cohort, members in plan.population.by_cohort(accounts.homes):
                first, sums = int(accounts.homes.searchsorted(members[0])), self._sums[cohort.first]
                for name in ("energy", "cost", "bill", "unpriced", "completed"):
                    for copy, values in enumerate(np.atleast_2d(getattr(accounts, name))):
                        sums[name, copy] += sum(values[first : first + len(members)].tolist())

    def tariff_of(self, cohort: Cohort) -> Tariff | None:
        return self._plan.scenario.tariff_of(cohort.part)

    def statement(self, cohorts: Iterable[Cohort]) -> Statement:
        sums: Counter[tuple[str, int]] = Counter()
        homes, fixed, incentive = 0, 0.0, 0.0
        for cohort in cohorts:
            sums.update(own := self._sums[cohort.first])
            homes += cohort.size
            if tariff := self.tariff_of(cohort):
                fixed += self._fixed[tariff.name] * cohort.size
                incentive += tariff.event_credit * own["completed", 0]

        def pair(name: str, unit: int, extra: float = 0.0) -> tuple[float, float]:
            return sums[name, ACTUAL] / unit + extra, sums[name, NO_EVENT] / unit + extra

        return Statement(
            homes,
            pair("energy", WATT_MINUTES_PER_KWH),
            pair("cost", UNITS_PER_USD) if self._costed else None,
            None if sums["unpriced", 0] else pair("bill", UNITS_PER_USD, fixed),
            incentive,
        )

    def unpriced_homes(self) -> int:
        return sum(sums["unpriced", 0] for sums in self._sums.values())

    def no_event_delivered_kwh(self) -> Floats:
        kwh = np.zeros(self._plan.population.size)
        for accounts in self._shards:
            kwh[accounts.homes] = accounts.no_event_delivered / WATT_MINUTES_PER_KWH
        return kwh

    def by_home(self) -> tuple[Floats, Floats, Floats]:
        """Return the net kWh and the bills by [copy, home], and the incentives by home. An unknown bill is NaN."""
        size = self._plan.population.size
        kwh, bills, incentives = np.zeros((COPIES, size)), np.zeros((COPIES, size)), np.zeros(size)
        for accounts in self._shards:
            kwh[:, accounts.homes] = accounts.energy / WATT_MINUTES_PER_KWH
            bills[:, accounts.homes] = np.where(accounts.unpriced, np.nan, accounts.bill / UNITS_PER_USD)
            incentives[accounts.homes] = accounts.completed
        for cohort in self._plan.population.cohorts:
            own, tariff = slice(cohort.first, cohort.first + cohort.size), self.tariff_of(cohort)
            bills[:, own] += self._fixed[tariff.name] if tariff else 0
            incentives[own] *= tariff.event_credit if tariff else 0
        return kwh, bills, incentives
