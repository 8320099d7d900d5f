"""The names and numbers of Texas's metering system, from the SMT guide, that scenarios, homes and services share."""

from enum import StrEnum
from typing import NamedTuple

MAX_ADDRESSES = 10_000
MAX_MESSAGE_CHARACTERS = 80
SLOTS = 5
KEPT_DAYS = 10
"""How long a report is kept, and a removed or failed device in the portal's second list."""
NOW = "2000-01-01T00:00:00Z"
USAGE_EXPORT = "usageExport"
"""Our name for fetching a home's readings. The guide has no such operation, so only a fault that names it strikes."""

FAULTS = {
    2100: "Invalid Message Signature failure",
    2200: "SMT System Error",
    2300: "Authentication Failure Invalid Credentials",
    2400: "SMT Internal System Error",
    2500: "SMT internal Fault",
    2600: "SOAP Fault Message Rejected by SMT",
}


class Category(StrEnum):
    STM = "STM"
    CSM = "CSM"
    LCE = "LCE"
    CLE = "CLE"
    CAL = "CAL"
    PRM = "PRM"


CATEGORY_WORDS = {
    Category.STM: "Simple message",
    Category.CSM: "Cancel simple message",
    Category.LCE: "Load control event",
    Category.CLE: "Cancel load control event",
    Category.CAL: "Cancel all load control events",
    Category.PRM: "Price message",
}


class LogStatus(StrEnum):
    RQA = "RQA"
    ACK = "ACK"
    SNT = "SNT"
    PEN = "PEN"
    STR = "STR"
    OPT = "OPT"
    COM = "COM"
    CAN = "CAN"
    CON = "CON"
    FLR = "FLR"


class RequesterKind(StrEnum):
    THIRD_PARTY = "third-party"
    REP = "rep"
    TDSP = "tdsp"


REQUESTER_TYPES: dict[str, tuple[int, ...]] = {
    RequesterKind.THIRD_PARTY: (3,),
    RequesterKind.REP: (0, 3),  # a retailer also acts as a third party (section 5.1)
    RequesterKind.TDSP: (1,),
}
CUSTOMER, CUSTOMER_TYPE = "customer", 2
"""A customer has no system account, and reaches SMT through the portal alone."""


class DeviceKind(NamedTuple):
    words: str
    bit: int
    """The kind's bit in a provisioning request's DeviceClass. Table 12 leaves the fifth unnamed."""


DEVICE_KINDS = {
    "unspecified": DeviceKind("Unspecified", 0),
    "display": DeviceKind("In Home Display", 1),
    "switch": DeviceKind("Load Control Device", 2),
    "thermostat": DeviceKind("Programmable Thermostat", 4),
    "gateway": DeviceKind("Intelligent Gateway", 8),
    "home-plug": DeviceKind("Home Plug Interface", 16),
}


class RemovalReason(NamedTuple):
    words: str
    code: str
    """The code in Table 13. The portal has five reasons more than that table, and each goes by the nearest."""


REMOVAL_REASONS = {
    "rep-requested": RemovalReason("REP Requested", "1"),
    "customer-requested": RemovalReason("Customer Requested", "2"),
    "malfunctioning-device": RemovalReason("Malfunctioning Device", "3"),
    "unsupported-device": RemovalReason("Unsupported Device", "4"),
    "added-by-mistake": RemovalReason("Request Add By Mistake", "5"),
    "network-interference": RemovalReason("Network Interference", "6"),
    "other": RemovalReason("Other", "7"),
    "moving": RemovalReason("Customer Moving", "2"),
    "no-longer-used": RemovalReason("Customer No Longer Using the Device", "2"),
    "troubleshooting": RemovalReason("Troubleshooting / Problem Solving", "7"),
    "make-room": RemovalReason("Make Room for a New Device", "2"),
    "no-longer-works": RemovalReason("Device No Longer Works", "3"),
}


class Tdsp(NamedTuple):
    name: str
    duns: str
    esiid_prefix: str
    esiid_length: int
    meter_form: str
    """The TDSP's own spelling of a manufacturer's serial number (section 5.1.4)."""


TDSPS = {
    "CNP": Tdsp("CenterPoint", "957877905", "1008901", 22, "I{}"),
    "ONCOR": Tdsp("Oncor", "1039940674000", "1044372", 17, "{}LG"),
    "AEP": Tdsp("AEP", "007924772", "1003278", 17, "{}"),
    "TNMP": Tdsp("TNMP", "007929441", "1040051", 17, "{}"),
}
TDSP_CODES = list(TDSPS)
