"""The six downloads. Each is written from an extract of the store, which no later upload changes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from testbed.scenario.emtr import Emtr, percentage
from testbed.services.pjm_emtr import codes, dtds, hours, writing
from testbed.services.pjm_emtr.amounts import ZERO
from testbed.services.pjm_emtr.charges import Charges, Priced
from testbed.services.pjm_emtr.interchange import (
    Interchange,
    before_marginal_losses,
    deration_factors,
    negated,
    since_marginal_losses,
    total,
)
from testbed.services.pjm_emtr.parties import Meter
from testbed.services.pjm_emtr.rates import weighted_rate
from testbed.services.pjm_emtr.store import Correction, Series
from testbed.services.pjm_emtr.writing import ENDING, block, fields, hourly

_ONE_CONTROL_AREA = date(2004, 2, 1)
"""The day since which the inadvertent energy of PJM-E and PJM-W is PJM's."""
_ALWAYS = date(2000, 1, 1)
"""The effective date of an account that gives none."""


@dataclass
class Extract:
    """A copy of the data that one party's download is written from."""

    settings: Emtr
    seed: int
    party: str
    days: list[date]
    meters: Sequence[Meter]
    """All meter accounts. Only `listed` may be shown."""
    listed: Sequence[Meter]
    values: dict[int, Series]
    loads: dict[int, Series]
    corrections: dict[int, Correction]
    """The corrections of the first day's month."""
    prices: Series
    """The hourly prices of the first day's month, if a correction needs them."""

    @cached_property
    def interchange(self) -> Interchange:
        return Interchange(self.settings, self.seed, self.meters, self.values)

    def charges(self) -> Charges:
        priced = {
            meter.id: Priced(one.mwh, self._rate(meter) if one.rate is None else one.rate)
            for meter in self.listed
            if (one := self.corrections.get(meter.id))
        }
        return Charges(self.party, self.values, priced, self.settings.credit)

    def _rate(self, meter: Meter) -> Decimal:
        return weighted_rate(
            self.prices, self.interchange.system_load if meter.is_tie else self.values[meter.id]
        )


def _ehv(meter: Meter, words: tuple[str, str]) -> str:
    """Return the word for whether a meter is EHV. Each download has the spelling of its own sample."""
    return words[not meter.account.ehv]


def _series(tag: str, values: Series, spelling: writing.Spelling = writing.DOWNLOADED) -> list[str]:
    return block(tag, hourly(f"{tag}_value", values, spelling))


def _daily_submission(extract: Extract) -> Iterator[str]:
    for meter in extract.listed:
        heading = fields(
            meter_account_id=meter.id,
            name=meter.name,
            counter_party=meter.counter_party(extract.party),
            meter_type=meter.type,
            ehv=_ehv(meter, ("Yes", "No")),
        )
        yield from block("meter_account", heading, hourly("meter_values", extract.values[meter.id]))
    area, system = extract.settings.control_area, extract.interchange
    merged = "PJM" if area != "CE" and extract.days[-1] >= _ONE_CONTROL_AREA else area
    for kind, name, values in (
        ("loss", area, system.ehv_losses),
        ("inadvertent", merged, system.inadvertent),
    ):
        lines = hourly(f"{kind}_values", values, amount=f"{kind}_amount")
        yield from block(f"total_{kind}", lines, attributes=f' control_area_name="{name}"')


def _daily_allocation(extract: Extract) -> Iterator[str]:
    party, system = extract.party, extract.interchange
    position = system.position(party)
    for meter in extract.listed:
        if values := position.allocated.get(meter.id):
            heading = fields(
                meter_account_id=meter.id,
                counter_party=meter.counter_party(party),
                name=meter.name,
                meter_type=meter.type,
            )
            yield from block("meter_account", heading, hourly("allocated_values", values))
    for tag in ("actual_nmi", "tga", "adjusted_nmi"):
        yield from _series(tag, getattr(position, tag))
    for tag, values in (
        ("share_losses", system.share(party, system.ehv_losses)),
        ("share_inadvertent", before_marginal_losses(system.share(party, system.inadvertent))),
        ("derated_loss_adjustment", system.derated_losses(party)),
    ):
        yield from _series(tag, values) if values else ()


def _correction_submission(extract: Extract) -> Iterator[str]:
    for meter in extract.listed:
        daily: dict[date, Decimal] = {}
        for start, mwh in sorted(extract.values[meter.id].items()):
            daily[hours.day_of(start)] = daily.get(hours.day_of(start), ZERO) + mwh
        original, correction = sum(daily.values(), ZERO), extract.corrections.get(meter.id)
        revised = original + (correction.mwh if correction else 0)
        heading = fields(
            meter_account_id=meter.id,
            meter_account_name=meter.name,
            counter_party=meter.counter_party(extract.party),
            meter_type=meter.type,
            ehv=_ehv(meter, ("yes", "no")),
            original_total=original if daily or correction else "",
            revised_total=revised if daily or correction else "",
            total_correction=correction.mwh if correction else "",
        )
        days = [
            f"<daily_meter_values>{writing.days([day])}<mw_values>{mwh:f}</mw_values></daily_meter_values>"
            for day, mwh in daily.items()
        ]
        yield from block("meter_account", heading, days)


def _correction_allocation(extract: Extract) -> Iterator[str]:
    charges = extract.charges()
    lines = charges.lines(extract.listed)
    yield writing.days([extract.days[0], extract.days[-1]])
    for tag, item, ties in (("net_ties", "net_tie", True), ("generation", "gen", False)):
        own = [line for line in lines if (line.meter_account_name is None) == ties]
        yield from block(tag, *(block(f"counter_party_{item}", fields(**line._asdict())) for line in own))
    yield from block("total_meter_correction", fields(**charges.total(lines)._asdict()))


def _accounts(extract: Extract) -> Iterator[str]:
    area = extract.settings.control_area
    for meter in extract.listed:
        account, far = meter.account, meter.account.control_area or area
        areas = (area, far)[:: meter.inward]
        heading = fields(
            meter_account_id=meter.id,
            meter_account_name=meter.name,
            effective_date=hours.compact(account.effective or _ALWAYS),
            terminate_date=hours.compact(account.terminate) if account.terminate else None,
            meter_type=meter.type,
            ehv=_ehv(meter, ("Y", "N")),
            bus_name=account.bus,
            submitter=account.submitter,
        )
        reported = fields(reported_to=meter.reported, reported_factor=100, reported_control_area=areas[0])
        allocated = [
            fields(
                allocated_to=party, allocated_percentage=percentage(share), allocated_control_area=areas[1]
            )
            for party, share in meter.allocated.items()
        ]
        yield from block(
            "meter_account",
            heading,
            block("reported", reported),
            *(block("allocated", one) for one in allocated),
        )


def _calculated_load(party: str, system: Interchange) -> Iterator[str]:
    position, load, losses = system.position(party), system.load(party), system.derated_losses(party)
    for tag, values in (
        ("actual_nmi", position.actual_nmi),
        ("total_internal_gen", position.internal_gen),
        ("share_losses", system.share(party, system.ehv_losses)),
    ):
        yield from _series(tag, values, ENDING) if values else ()
    for tag, values in (
        ("calculated_load", before_marginal_losses(load)),
        ("load_with_losses", since_marginal_losses(load)),
        ("derated_loss_adjustment", losses),
        ("load_without_losses", since_marginal_losses(total([load, negated(losses)]))),
        ("deration_factor", deration_factors(losses, load)),
    ):
        yield from block(tag, hourly("load_value", values, ENDING)) if values else ()


def _daily_load(extract: Extract) -> Iterator[str]:
    if extract.interchange.calculates_load(extract.party):
        yield from _calculated_load(extract.party, extract.interchange)
    zones = [zone for zone in extract.settings.zones if zone.edc == extract.party]
    for zone in zones if len(zones) > 1 else ():
        if values := hourly("submitted_value", extract.loads[zone.id], ENDING):
            yield from block("zone_submitted_load", fields(zone_id=zone.id, zone_name=zone.called), values)
    company = total(extract.loads[zone.id] for zone in zones)
    yield from block("company_submitted_load", hourly("submitted_value", company, ENDING))


class Download(NamedTuple):
    """A kind of download: its title, its DTD and the function that writes it."""

    title: str
    dtd: dtds.Dtd
    lines: Callable[[Extract], Iterator[str]]
    period: str | None
    """The period that the download covers: `days`, `month`, or None if it has no dates."""

    @property
    def hourly(self) -> bool:
        """Return whether the download lists every hour of each account."""
        return self.lines in (_daily_submission, _daily_allocation)


DOWNLOADS = {
    "daily-submission": Download(
        "Retrieve Daily Submitted Meter Values", dtds.DAILY_SUBMISSION, _daily_submission, "days"
    ),
    "daily-allocation": Download(
        "Retrieve Daily Meter Value Allocation", dtds.DAILY_ALLOCATION, _daily_allocation, "days"
    ),
    "correction-submission": Download(
        "Retrieve Monthly Meter Correction Submissions",
        dtds.CORRECTION_SUBMISSION,
        _correction_submission,
        "month",
    ),
    "correction-allocation": Download(
        "Retrieve Monthly Meter Correction Allocations",
        dtds.CORRECTION_ALLOCATION,
        _correction_allocation,
        "month",
    ),
    "accounts": Download("Retrieve Meter Account Details", dtds.ACCOUNTS, _accounts, None),
    "daily-load": Download("Retrieve Daily Load Submission Values", dtds.DAILY_LOAD, _daily_load, "days"),
}
"""The downloads, by the end of their paths."""
OPERATION_NAMES = [
    *(upload.title for upload in codes.UPLOADS.values()),
    *(download.title for download in DOWNLOADS.values()),
]
