"""From the accounts' hourly values to each party's interchange, its shares of the system's, and its load."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from devices import draws
from testbed.scenario.emtr import Emtr
from testbed.services.markets import calendar
from testbed.services.pjm_emtr.amounts import ZERO, apportion, from_kwh, rounded, to_kwh
from testbed.services.pjm_emtr.parties import Meter
from testbed.services.pjm_emtr.store import Series

MARGINAL_LOSSES = calendar.at(date(2007, 6, 1))
"""The instant from which the derated loss adjustment replaces the share of inadvertent energy."""


def total(many: Iterable[Series], over: Iterable[int] = ()) -> Series:
    """Sum series by hour. The sum has each hour that any of them has, and those of `over`."""
    found = dict.fromkeys(over, ZERO)
    for series in many:
        for start, mwh in series.items():
            found[start] = found.get(start, ZERO) + mwh
    return found


def negated(series: Series) -> Series:
    return {start: ZERO - mwh for start, mwh in series.items()}


def before_marginal_losses(series: Series) -> Series:
    return {start: mwh for start, mwh in series.items() if start < MARGINAL_LOSSES}


def since_marginal_losses(series: Series) -> Series:
    return {start: mwh for start, mwh in series.items() if start >= MARGINAL_LOSSES}


class Position(NamedTuple):
    """One party's interchange. Each sum has every hour in which any of its accounts has a value."""

    allocated: dict[int, Series]
    actual_nmi: Series
    tga: Series
    adjusted_nmi: Series
    internal_gen: Series


class Interchange:
    """The parties' interchange and load. It takes the values of all accounts, as losses are shared out by load."""

    def __init__(
        self, settings: Emtr, seed: int, meters: Sequence[Meter], values: Mapping[int, Series]
    ) -> None:
        self._settings = settings
        self._seed = seed
        self._meters = meters
        self._values = values
        self._positions: dict[str, Position] = {}

    def position(self, party: str) -> Position:
        if party not in self._positions:
            own = [meter for meter in self._meters if meter.adjusts(party)]
            allocated = {
                meter.id: {start: meter.share(party, mwh) for start, mwh in self._values[meter.id].items()}
                for meter in own
            }
            over = set().union(*allocated.values())
            nmi = total((allocated[meter.id] for meter in own if meter.is_tie), over)
            tga = total((allocated[meter.id] for meter in own if not meter.is_tie), over)
            adjusted = total([nmi, tga if self._settings.tga == "add" else negated(tga)])
            internal = total((self._values[meter.id] for meter in self._generators(party)), over)
            self._positions[party] = Position(allocated, nmi, tga, adjusted, internal)
        return self._positions[party]

    def _generators(self, party: str) -> list[Meter]:
        return [meter for meter in self._meters if not meter.is_tie and meter.reported == party]

    def calculates_load(self, party: str) -> bool:
        """Return whether the party is a distributor that submits all its internal generation."""
        return party in self._metered_loads and all(
            meter.account.submitter == party for meter in self._generators(party)
        )

    @cached_property
    def _metered_loads(self) -> dict[str, Series]:
        positions = {zone.edc: self.position(zone.edc) for zone in self._settings.zones}
        return {edc: total([one.actual_nmi, one.internal_gen]) for edc, one in positions.items()}

    @cached_property
    def system_load(self) -> Series:
        return total(self._metered_loads.values())

    @cached_property
    def ehv_losses(self) -> Series:
        through = total(
            (
                {start: abs(mwh) for start, mwh in self._values[meter.id].items()}
                for meter in self._meters
                if meter.account.ehv
            ),
            set().union(*self._values.values()),
        )
        return {start: rounded(mwh * self._settings.ehv_losses) for start, mwh in through.items()}

    @cached_property
    def inadvertent(self) -> Series:
        """Draw each hour's inadvertent energy at random, since nothing here is scheduled."""
        most, key = to_kwh(self._settings.inadvertent), draws.key(self._seed, "emtr")
        return {
            start: from_kwh(draws.derive(key, "inadvertent", start) % (2 * most + 1) - most)
            for start in self.ehv_losses
        }

    def share(self, party: str, amounts: Series) -> Series:
        """Return a distributor's share of the system's amounts, by metered load. Other parties have no hours."""
        found = {}
        for start in self._metered_loads.get(party, ()):
            loads = {edc: max(ZERO, own[start]) for edc, own in self._metered_loads.items() if start in own}
            found[start] = apportion(amounts[start], loads)[party]
        return found

    def load(self, party: str) -> Series:
        """Return a distributor's load, with losses."""
        return total([self._metered_loads[party], self.share(party, self.ehv_losses)])

    def derated_losses(self, party: str) -> Series:
        """Return the losses in a party's zones, plus its share of those at 500 kV."""
        parts = [self.share(party, self.ehv_losses)]
        for zone in [zone for zone in self._settings.zones if zone.edc == party]:
            factor = zone.losses / (1 + zone.losses) if zone.deration is None else zone.deration
            inflows = self._inflows(zone.id)
            parts.append({start: rounded(max(ZERO, mwh) * factor) for start, mwh in inflows.items()})
        return since_marginal_losses(total(parts))

    def _inflows(self, zone: int) -> Series:
        return total(
            self._values[meter.id] if way * meter.inward > 0 else negated(self._values[meter.id])
            for meter in self._meters
            for end, way in ((meter.account.zone, 1), (meter.account.from_zone, -1))
            if end == zone
        )


def deration_factors(losses: Series, load: Series) -> Series:
    return {
        start: rounded(mwh / load[start] if load[start] else Decimal(0), 6) for start, mwh in losses.items()
    }
