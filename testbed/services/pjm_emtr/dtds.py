"""The document types, each declared by its elements' content models. An element that has none holds text.

They follow the specification's, except that the load upload is `load+`, account details use `allocated_to`, and a
list that can be empty may be.
"""

import re
from typing import NamedTuple

_VALUE = "interval_definition, mw_values"
_CORRECTION = (
    "original_total?, revised_total?, total_correction, participant_net_share, rate, correction_charge,"
    " charge_or_credit"
)


class Dtd(NamedTuple):
    """A document type of eMTR."""

    file: str
    models: dict[str, str]
    """The content model of each element, the root first."""
    attributes: tuple[str, ...] = ()

    @property
    def root(self) -> str:
        return next(iter(self.models))

    @property
    def doctype(self) -> str:
        return f'<!DOCTYPE {self.root} SYSTEM "{self.file}">'

    def text(self) -> bytes:
        named = dict.fromkeys(re.findall(r"\w+", " ".join(self.models.values())), "#PCDATA")
        models = self.models | {name: model for name, model in named.items() if name not in self.models}
        lines = [f"<!ELEMENT {name} ({model})>" for name, model in models.items()]
        return "\n".join(['<?xml version="1.0" encoding="UTF-8"?>', *lines, *self.attributes, ""]).encode()


def _interval(ends: str, parts: str) -> dict[str, str]:
    return {"interval_definition": ends} | dict.fromkeys(re.findall(r"\w+", ends), parts)


def _series(model: str, *names: str, value: str = _VALUE) -> dict[str, str]:
    """Declare each name as a list of NAME_value elements."""
    return {name: model.format(f"{name}_value") for name in names} | {
        f"{name}_value": value for name in names
    }


def _result(id_: str) -> dict[str, str]:
    return {"result": f"name, {id_}?, upload_status, description+"}


_UPLOADED = _interval("interval_start?, interval_end", "time_zone, date, hour")
_DOWNLOADED = _interval("interval_start, interval_end", "hour, time_zone, date")

METER_VALUES = Dtd(
    "emtr.dtd",
    {
        "emtr": "meter_account+ | result+",  # the answer names this DTD too
        "meter_account": "meter_account_id, meter_values+",
        "meter_values": _VALUE,
        **_UPLOADED,
        **_result("meter_account_id"),
    },
)
LOAD_VALUES = Dtd(
    "load.dtd", {"emtr_load": "load+", "load": "zone_id, load_values+", "load_values": _VALUE, **_UPLOADED}
)
LOAD_RESULT = Dtd("loadResult.dtd", {"emtr_load": "result+", **_result("zone_id")})
DAILY_SUBMISSION = Dtd(
    "dailySubmission.dtd",
    {
        "emtr": "meter_account*, total_loss*, total_inadvertent*",
        "meter_account": "meter_account_id, name, counter_party, meter_type, ehv, meter_values*",
        "meter_values": _VALUE,
        "total_loss": "loss_values*",
        "loss_values": "interval_definition?, loss_amount?",
        "total_inadvertent": "inadvertent_values*",
        "inadvertent_values": "interval_definition?, inadvertent_amount?",
        **_DOWNLOADED,
    },
    tuple(
        f"<!ATTLIST {name} control_area_name (CE | PJM-E | PJM-W | PJM) #REQUIRED>"
        for name in ("total_loss", "total_inadvertent")
    ),
)
DAILY_ALLOCATION = Dtd(
    "dailyAllocation.dtd",
    {
        "emtr": "meter_account*, actual_nmi, tga, adjusted_nmi, share_losses?, share_inadvertent?,"
        " derated_loss_adjustment?",
        "meter_account": "meter_account_id, counter_party?, name, meter_type, allocated_values+",
        "allocated_values": _VALUE,
        **_series("{}*", "actual_nmi", "tga", "adjusted_nmi"),
        **_series(
            "text | {}*",
            "share_losses",
            "share_inadvertent",
            "derated_loss_adjustment",
            value="interval_definition?, mw_values?",
        ),
        **_DOWNLOADED,
    },
)
CORRECTION_SUBMISSION = Dtd(
    "monthlyCorrectionSubmission.dtd",
    {
        "emtr": "meter_account*",
        "meter_account": "meter_account_id, meter_account_name, counter_party, meter_type, ehv, original_total,"
        " revised_total, total_correction, daily_meter_values*",
        "daily_meter_values": _VALUE,
        **_interval("interval_end", "time_zone, date"),
    },
)
CORRECTION_ALLOCATION = Dtd(
    "monthlyCorrectionAllocation.dtd",
    {
        "emtr": "interval_definition, net_ties, generation, total_meter_correction",
        "net_ties": "counter_party_net_tie*",
        "counter_party_net_tie": f"counter_party, {_CORRECTION}",
        "generation": "counter_party_gen*",
        "counter_party_gen": f"counter_party, meter_account_name, {_CORRECTION}",
        "total_meter_correction": "participant_net_share, correction_charge, charge_or_credit",
        **_interval("interval_start, interval_end", "time_zone, date"),
    },
)
ACCOUNTS = Dtd(
    "meterAccounts.dtd",
    {
        "emtr": "meter_account*",
        "meter_account": "meter_account_id, meter_account_name, effective_date, terminate_date?, meter_type, ehv,"
        " bus_name?, submitter, reported*, allocated*",
        "reported": "reported_to, reported_factor, reported_control_area",
        "allocated": "allocated_to, allocated_percentage, allocated_control_area",
    },
)
_LOADS = (
    "calculated_load",
    "load_with_losses",
    "derated_loss_adjustment",
    "load_without_losses",
    "deration_factor",
)
DAILY_LOAD = Dtd(
    "dailyLoadSubmission.dtd",
    {
        "emtr_load": f"actual_nmi?, total_internal_gen?, share_losses?, {'?, '.join(_LOADS)}?,"
        " zone_submitted_load*, company_submitted_load?",
        **_series("{}+", "actual_nmi", "total_internal_gen", "share_losses"),
        **dict.fromkeys(_LOADS, "load_value+"),
        "load_value": _VALUE,
        "zone_submitted_load": "zone_id, zone_name, submitted_value+",
        "company_submitted_load": "submitted_value*",
        "submitted_value": _VALUE,
        **_interval("interval_end", "hour, time_zone, date"),
    },
)

BY_FILE = {
    dtd.file: dtd
    for dtd in (
        METER_VALUES,
        LOAD_VALUES,
        LOAD_RESULT,
        DAILY_SUBMISSION,
        DAILY_ALLOCATION,
        CORRECTION_SUBMISSION,
        CORRECTION_ALLOCATION,
        ACCOUNTS,
        DAILY_LOAD,
    )
}
