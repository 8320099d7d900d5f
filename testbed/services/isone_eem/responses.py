"""The service's documents: lists, the ApiResponse, and the CSV of section 3.12.6."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain

from testbed.services.isone_eem.fields import FIELDS, OPEN, Version, texts
from testbed.services.markets import calendar
from testbed.soap.schema import XSI
from testbed.soap.writing import Content, Markup, element
from testbed.spreadsheet import inert

XML = "application/xml; charset=utf-8"
CSV = "text/csv; charset=utf-8"
CSV_COLUMNS = (
    *("LeadParticipantId", "MeasureDetailId", "DateEffective", "DateExpires", "LpMeasureId"),
    *("MeasureDetailName", "MeasureId", "DistributionCompanyId", "AggregationFlag", "AggregationCount"),
    *("InstallationDate", "ProgramEffectiveDate", "Lifespan", "ProgramExpirationDate", "ProgramName"),
    *("SectorType", "EndUseType", "CustomEndUse", "AssetId", "ResourceId", "LoadZoneId"),
    *("RetailCustomerName", "Street", "City", "State", "PostalCode", "ReferenceDocumentName"),
    *("ReferenceCode", "SummerKw", "WinterKw", "UpdatedByName", "DateUpdated", "Comments"),
)

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'


def document(root: str, content: Content, attributes: str = "") -> bytes:
    return f"{_DECLARATION}{element(root, content, attributes)}\n".encode()


def listing(item: str, items: Iterable[Version]) -> Iterator[bytes]:
    """Yield an XML list in pieces, one for each item."""
    yield f"{_DECLARATION}<{item}s>".encode()
    for one in items:
        yield element(item, texts(one)).encode()
    yield f"</{item}s>\n".encode()


def success(text: str, id_: int, key: str, warnings: Sequence[str]) -> bytes:
    message: Content = {"Code": 0, "Text": text, "MeasureDetailId": id_, "LeadParticipantMeasureId": key}
    return document("ApiResponse", {"Success": "true", "Message": message, "Warning": warnings})


def failure(status: int, problems: Sequence[str]) -> bytes:
    messages = [
        Markup(f'{element("Code", int(status))}{element("Text", text)}<MeasureDetailId xsi:nil="true"/>')
        for text in problems
    ]
    return document("ApiResponse", {"Success": "false", "Message": messages}, f' xmlns:xsi="{XSI}"')


def _cells(version: Version) -> Iterator[str | int | Decimal]:
    for name in CSV_COLUMNS:
        value = version[name]
        if value is None or (name == "DateExpires" and value == OPEN):
            yield ""
        elif name == "UpdatedByName":
            yield inert(f"{value}({version['UpdatedById']})")
        elif name == "DateUpdated":
            yield f"{calendar.local(value):%m/%d/%Y %H:%M:%S}"
        else:
            yield inert(value) if isinstance(value, str) else FIELDS[name].kind.cell(value)


def table(versions: Iterable[Version]) -> Iterator[bytes]:
    """Yield the CSV in pieces, one for each row."""
    for row in chain([[FIELDS[name].title for name in CSV_COLUMNS]], map(_cells, versions)):
        csv.writer(text := io.StringIO(), quoting=csv.QUOTE_NONNUMERIC).writerow(row)
        yield text.getvalue().encode()
