"""The two uploads, their limits, and the texts of their errors, which clients match on."""

from decimal import Decimal
from typing import NamedTuple

from testbed.scenario.emtr import LOAD_UPLOAD, METER_UPLOAD
from testbed.services.pjm_emtr import dtds

MAX_BYTES = 1_048_576
MAX_INTERVAL_HOURS = 31 * 24 + 1
MAX_HOURS = 100_000
"""The most hourly values in one upload. Only intervals of many hours can come near it."""
MOST_DESCRIPTIONS = 100
"""The most errors that one result describes."""

_QUOTED = "You Submitted: '{value}' for this date '{date}'."

TOO_LARGE = f"Error Reading Input File. File can not exceed {MAX_BYTES} bytes."
PARSE = "XML Parse Error at line {line}: {reason}"
DOCTYPE = "Invalid DOCTYPE line specified. It should be: {doctype}"
COMPONENT = "Error has occurred in the component. Please try again."

DATE_FORMAT = f"Invalid Date Format. {_QUOTED}"
NO_DATE = "The date field must contain a value."
HOUR_FORMAT = f"Invalid Hour Format. {_QUOTED}"
NO_HOUR = "The hour field must contain a value for this date '{date}'."
NO_ID = "The {noun} id field must contain a value for this date '{date}'."
ID_FORMAT = "Invalid {noun} id. You submitted: '{value}' for this date '{date}'."
MW_FORMAT = f"MW value must be a number. {_QUOTED}"
NO_MW = "MW value field must contain a value for this date '{date}'."

ENDING_HOUR = "Invalid Ending Hour for date '{date}'."
AMOUNT = "Invalid Amount for date '{date}'."
DECIMALS = f"MwValues can not have more than three decimal places. {_QUOTED}"
TOO_MUCH = f"MwValues must be less than {{limit:,}}. {_QUOTED}"
NOT_POSITIVE = f"MwValues must be greater than zero. {_QUOTED}"
FUTURE = "You can not submit Meter Accounts for a day after today."
DATE_FOR_HOUR = "Invalid Date for hour {date} {hour:02}:00:00"
LATE = "You can not submit {what} values the deadline has already passed."

# The specification has no wording for these.
UNREADABLE = "Error Reading Input File. {reason}."
ZONE_FORMAT = f"Invalid Time Zone. It must be GMT, EST or EDT. {_QUOTED}"
TOO_MANY_HOURS = f"Error Reading Input File. File can not cover more than {MAX_HOURS} hourly values."


class Upload(NamedTuple):
    """A kind of upload, meter values or load: its elements, its limit and the wording of its errors."""

    name: str
    """The end of the upload's path, and also the stored name of its values."""
    title: str
    what: str
    noun: str
    group: str
    id_tag: str
    values_tag: str
    dtd: dtds.Dtd
    result_dtd: dtds.Dtd
    limit: Decimal
    unknown: str
    foreign: str

    def takes(self, mwh: Decimal) -> bool:
        return abs(mwh) < self.limit if self.name == METER_UPLOAD else 0 < mwh < self.limit


METER_VALUES = Upload(
    name=METER_UPLOAD,
    title="Submit Meter Values",
    what="meter",
    noun="meter account",
    group="meter_account",
    id_tag="meter_account_id",
    values_tag="meter_values",
    dtd=dtds.METER_VALUES,
    result_dtd=dtds.METER_VALUES,
    limit=Decimal(10_000),
    unknown="Invalid Account Id for date '{date}'.",
    foreign="You are not the submitter for this account for '{date}'.",
)
LOAD_VALUES = Upload(
    name=LOAD_UPLOAD,
    title="Submit Load Values",
    what="load",
    noun="zone",
    group="load",
    id_tag="zone_id",
    values_tag="load_values",
    dtd=dtds.LOAD_VALUES,
    result_dtd=dtds.LOAD_RESULT,
    limit=Decimal(20_000),
    unknown="Invalid zone Id for date '{date}'.",
    foreign="You are not the submitter for this zone for '{date}'.",
)
UPLOADS = {upload.name: upload for upload in (METER_VALUES, LOAD_VALUES)}
