"""Telemetry sent to another DR MUI as corrections, which is the one way in that its web service has."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import zeep
from zeep.exceptions import Fault, TransportError

from testbed.scenario.markets import Feed
from testbed.services.isone_dr import files, operations
from testbed.services.isone_dr.telemetry import READING, Readings
from testbed.services.markets import calendar
from testbed.services.markets.delivery import FeedBatch, Undelivered, http_session, unreachable

_ASSETS_A_REQUEST = 50


def _readings(batches: Sequence[FeedBatch]) -> Readings:
    return np.frombuffer(b"".join(batch.payload for batch in batches), READING)


class MuiClient:
    """A feed's SOAP client for another DR MUI. It uses the testbed's own WSDL, so nothing is fetched."""

    def __init__(self, feed: Feed, scenario: Path) -> None:
        self._feed = feed
        session = http_session(feed, scenario)
        transport = zeep.Transport(session=session, operation_timeout=feed.timeout)  # type: ignore[no-untyped-call]
        client = zeep.Client(io.BytesIO(operations.describe(feed.url)), transport=transport)  # type: ignore[no-untyped-call]
        self._submit = client.service[operations.SUBMIT_CORRECTIONS.name]

    def documents(self, batches: Sequence[FeedBatch]) -> list[bytes]:
        return [files.submission(batches[0].day, _readings(batches), self._feed.party)]

    def send(self, batches: Sequence[FeedBatch]) -> None:
        assets = list(files.latest(_readings(batches)))
        for first in range(0, len(assets), _ASSETS_A_REQUEST):
            batch = [
                {
                    "assetId": asset,
                    "TelemetryCorrection": [
                        dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
                    ],
                }
                for asset, columns in assets[first : first + _ASSETS_A_REQUEST]
            ]
            self._call(calendar.stamp(calendar.at(batches[0].day)), batch)

    def _call(self, day: str, assets: list[dict[str, Any]]) -> None:
        try:
            answer = self._submit(AssetTelemetryCorrection=assets, party=self._feed.party, day=day)
        except Fault as fault:
            listed = (
                None
                if fault.detail is None or isinstance(fault.detail, bytes)
                else fault.detail.findtext(".//{*}Error")
            )
            raise Undelivered(f"it was refused: {listed or fault.message}", refused=True) from None
        except TransportError as error:
            raise Undelivered(f"it answered HTTP {error.status_code}, and not in SOAP") from None
        except OSError as error:
            raise unreachable(error, self._feed) from None
        except Exception as error:  # zeep raises all sorts on an answer that is not the WSDL's
            raise Undelivered(f"the exchange failed: {error}") from None
        if not getattr(answer, "transactionId", None):
            raise Undelivered("its answer is not a SubmitConfirmation")
