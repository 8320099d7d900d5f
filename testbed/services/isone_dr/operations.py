"""The operations of both editions: their names on the wire, and who may call them."""

from pathlib import Path
from typing import NamedTuple

from testbed.soap import wsdl
from testbed.soap.schema import Schema

PATH = "/dr/mui"
SERVICE = "DemandResourceMUI"
NAMESPACE = "http://www.markets.iso-ne.com/MUI/DR/Messages"
SCHEMA = Schema(Path(__file__).parent / "schemas" / "mui.xsd", qualified=True)
MAX_BODY_BYTES = 64 * 2**20
"""The largest request. A day of corrections for 500 assets is 18 MiB."""

CONFIRMATION = "SubmitConfirmation"


class DrOperation(NamedTuple):
    """An operation of the DR MUI, named by the root elements of its request and its answer."""

    name: str
    answer: str
    about: str
    """What the operation's ids name: `asset` or `resource`. Meter readers deal only with assets."""

    @property
    def submits(self) -> bool:
        return self.answer == CONFIRMATION


SUBMIT_AVAILABILITY = DrOperation("SubmitResourceAvailability", CONFIRMATION, "resource")
SUBMIT_MAXIMUM = DrOperation("SubmitMaximumHourlyDemandReduction", CONFIRMATION, "resource")
SUBMIT_CORRECTIONS = DrOperation("SubmitTelemetryCorrections", CONFIRMATION, "asset")
AVAILABILITY = DrOperation("QueryResourceAvailability", "ResourceAvailabilityQueryResponse", "resource")
MAXIMUM = DrOperation(
    "QueryMaximumHourlyDemandReduction", "MaximumHourlyDemandReductionQueryResponse", "resource"
)
CURRENT_FORECAST = DrOperation("QueryDRCurrentForecast", "DRCurrentForecast", "resource")
EVENING_FORECAST = DrOperation("QueryDR2200Forecast", "DR2200Forecast", "resource")
BASELINES = DrOperation("QueryDRAssetBaselines", "DRDailyAssetBaselines", "asset")
TELEMETRY = DrOperation("QueryTelemetry", "Telemetry", "asset")
CORRECTIONS = DrOperation("QueryTelemetryCorrections", "TelemetryCorrectionsQueryResponse", "asset")
ASSET_INTERVALS = DrOperation("QueryAssetIntervalData", "AssetIntervalDataResponse", "asset")
RESOURCE_INTERVALS = DrOperation("QueryResourceIntervalData", "ResourceIntervalDataResponse", "resource")

OPERATIONS = {
    operation.name: operation
    for operation in (
        SUBMIT_AVAILABILITY,
        AVAILABILITY,
        SUBMIT_MAXIMUM,
        MAXIMUM,
        CURRENT_FORECAST,
        EVENING_FORECAST,
        BASELINES,
        TELEMETRY,
        SUBMIT_CORRECTIONS,
        CORRECTIONS,
        ASSET_INTERVALS,
        RESOURCE_INTERVALS,
    )
}


def describe(address: str) -> bytes:
    return wsdl.describe(
        SERVICE,
        [(name, NAMESPACE, SCHEMA) for name in OPERATIONS],
        address,
        answers={name: operation.answer for name, operation in OPERATIONS.items()},
        fault="MUIFault",
        soap_12=True,
    )
