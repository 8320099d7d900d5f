"""What the ISO knows before any detail is reported: participants, their measures, and the end uses."""

from typing import Any

from testbed.scenario.eem import LOAD_ZONES, SECTORS, Eem, EndUse, Measure
from testbed.services.markets import calendar

_CUSTOM = "Custom Measures"
_END_USES = {
    "COMMERCIAL": {
        "COMPRESSED_AIR": "Compressed Air",
        "COM_ENVELOPE": "Building Envelope",
        "COM_HOT_WATER": "Hot Water",
        "COM_HVAC": "HVAC",
        "COM_LIGHTING": "Lighting",
        "COM_MOTORS": "Motors and Drives",
        "COM_PROCESS": "Process",
        "COM_REFRIGERATION": "Refrigeration",
        "COM_CUSTOM": _CUSTOM,
    },
    "LOWINCOME": {
        "LOW_APPLIANCES": "Appliances",
        "LOW_ENVELOPE": "Building Envelope",
        "LOW_HOT_WATER": "Hot Water",
        "LOW_HVAC": "HVAC",
        "LOW_LIGHTING": "Lighting",
        "LOW_CUSTOM": _CUSTOM,
    },
    "RESIDENTIAL": {
        "RES_APPLIANCES": "Appliances",
        "RES_BEHAVIOR": "Behavior",
        "RES_ENVELOPE": "Building Envelope",
        "RES_HOT_WATER": "Hot Water",
        "RES_HVAC": "HVAC",
        "RES_LIGHTING": "Lighting",
        "RES_POOL_PUMPS": "Pool Pumps",
        "RES_CUSTOM": _CUSTOM,
    },
}
"""End uses by sector. Only COMPRESSED_AIR, LOW_CUSTOM and RES_BEHAVIOR are the specification's; the rest are ours."""


class Catalog:
    """The participants, measures and end uses. Each is described by the names of its XML elements, in order."""

    def __init__(self, settings: Eem, start: int) -> None:
        built_in = [
            EndUse.model_construct(type=code, description=words, sector=sector, custom=words == _CUSTOM)
            for sector, uses in _END_USES.items()
            for code, words in uses.items()
        ]
        self.settings = settings
        self.participants = {participant.name: participant.id for participant in settings.participants}
        self.measures = {measure.id: measure for measure in settings.measures}
        self.end_uses = {use.type: use for use in (*built_in, *settings.end_uses)}
        self.start = start

    def participant(self, name: str) -> dict[str, Any]:
        return {"LeadParticipantId": self.participants[name], "LeadParticipantName": name}

    def measure(self, measure: Measure) -> dict[str, Any]:
        return {
            "MeasureId": measure.id,
            "MeasureName": measure.name,
            "DateEffective": calendar.at(measure.effective or calendar.day_of(self.start)),
            "AssetId": measure.asset,
            "AssetName": measure.asset_name or measure.name,
            "ResourceId": measure.resource,
            "ResourceName": measure.resource_name or measure.name,
            "LoadZoneId": measure.load_zone,
            "LoadZoneName": LOAD_ZONES[measure.load_zone],
        }

    def end_use(self, code: str) -> dict[str, Any]:
        use = self.end_uses[code]
        return {
            "EndUseType": use.type,
            "EndUseDesc": use.description,
            "SectorType": use.sector,
            "SectorDesc": SECTORS[use.sector],
        }
