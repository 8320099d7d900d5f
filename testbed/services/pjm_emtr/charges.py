"""A month's meter corrections, carried through to one party's charges and credits."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from testbed.services.pjm_emtr.amounts import ZERO, rounded
from testbed.services.pjm_emtr.parties import Meter
from testbed.services.pjm_emtr.store import Series


class Priced(NamedTuple):
    """A correction whose rate is known."""

    mwh: Decimal
    rate: Decimal


class ChargeLine(NamedTuple):
    """One line of a party's correction charges. The fields are in the order of the download's elements."""

    counter_party: str
    meter_account_name: str | None
    """The generator's name. None for ties, which are netted."""
    original_total: Decimal
    revised_total: Decimal
    total_correction: Decimal
    participant_net_share: Decimal
    rate: Decimal
    correction_charge: Decimal
    charge_or_credit: str


class Total(NamedTuple):
    participant_net_share: Decimal
    correction_charge: Decimal
    charge_or_credit: str


class Charges:
    """One party's charges and credits for a month. `values` and `corrections` are the month's, by account."""

    def __init__(
        self, party: str, values: Mapping[int, Series], corrections: Mapping[int, Priced], credit: str
    ) -> None:
        self._party = party
        self._values = values
        self._corrections = corrections
        self._credit = credit

    def lines(self, meters: Sequence[Meter]) -> list[ChargeLine]:
        """Return a line for each counter party with a corrected tie, and for each corrected generator."""
        groups: dict[str | int, list[Meter]] = {}
        for meter in [meter for meter in meters if meter.adjusts(self._party)]:
            groups.setdefault(meter.counter_party(self._party) if meter.is_tie else meter.id, []).append(
                meter
            )
        return [self._line(own) for own in groups.values() if any(one.id in self._corrections for one in own)]

    def total(self, lines: Sequence[ChargeLine]) -> Total:
        charge = sum((line.correction_charge for line in lines), Decimal("0.00"))
        return Total(sum((line.participant_net_share for line in lines), ZERO), charge, self._mark(charge))

    def _mark(self, charge: Decimal) -> str:
        return "CH" if (charge < 0 if self._credit == "positive" else charge > 0) else "CR"

    def _line(self, meters: list[Meter]) -> ChargeLine:
        party, first = self._party, meters[0]
        original = corrected = share = charge = ZERO
        rates = []
        for meter in meters:
            # Ties that are reported from both ends can be netted only from the party's own side.
            side = -1 if meter.is_tie and party != meter.reported else 1
            original += side * sum(self._values[meter.id].values())
            if correction := self._corrections.get(meter.id):
                own = meter.share(party, correction.mwh)
                corrected += side * correction.mwh
                share += own
                charge += own * correction.rate
                rates.append(correction.rate)
        rate = charge / share if share and len(set(rates)) > 1 else sum(rates) / Decimal(len(rates))
        charge = rounded(charge, 2)
        name = None if first.is_tie else first.name
        totals = original, original + corrected, corrected
        return ChargeLine(
            first.counter_party(party), name, *totals, share, _shown(rate), charge, self._mark(charge)
        )


def _shown(rate: Decimal) -> Decimal:
    """Round a rate to cents, or to as many of six decimals as it needs."""
    fine = rounded(rate, 6)
    return rounded(fine, 2) if fine == rounded(fine, 2) else fine.normalize()
