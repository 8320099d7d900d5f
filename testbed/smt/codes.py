"""The names and numbers of the SMT guide that the rest of the product shares."""

from enum import StrEnum
from typing import NamedTuple

MAX_ADDRESSES = 10_000
MAX_MESSAGE_CHARACTERS = 80
SLOTS = 5
NOW = "2000-01-01T00:00:00Z"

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
