"""The parties to a meter account, and their shares of its values."""

from decimal import Decimal

from testbed.scenario.emtr import EHV_PARTY, Account, Emtr
from testbed.services.pjm_emtr.amounts import ZERO, apportion

JOINTLY_OWNED = "J-O"


class Meter:
    """A meter account as its parties see it."""

    def __init__(self, account: Account, settings: Emtr) -> None:
        self.account = account
        self.id = account.id
        self.name = account.called
        self.type = account.type.title()
        self.reported, self.allocated, self.inward = settings.sides(account)
        self.is_tie = account.type == "tie"

    def adjusts(self, party: str) -> bool:
        return party == self.reported or party in self.allocated

    def shown_to(self, party: str) -> bool:
        return party == self.account.submitter or self.adjusts(party)

    def counter_party(self, party: str) -> str:
        if not self.allocated:
            return EHV_PARTY if self.account.ehv and self.is_tie else self.reported
        if party != self.reported and party in self.allocated:
            return self.reported
        return JOINTLY_OWNED if len(self.allocated) > 1 else next(iter(self.allocated))

    def share(self, party: str, mwh: Decimal) -> Decimal:
        """Return the party's adjustment for an amount. The counter parties' cancel the reported one exactly."""
        own = mwh if party == self.reported else ZERO
        return own - apportion(mwh, self.allocated)[party] if party in self.allocated else own
