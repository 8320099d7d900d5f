"""Meter values or load sent to another eMTR, as uploads."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from lxml import etree

from testbed.scenario.markets import Feed
from testbed.services.markets.delivery import FeedBatch, Undelivered, http_session, unreachable
from testbed.services.pjm_emtr import codes, files, responses
from testbed.services.pjm_emtr.meters import unpacked
from testbed.soap.envelope import Element

_HEADERS = {"Content-Type": "text/xml; charset=utf-8"}
_LONGEST_ANSWER = 16 * codes.MAX_BYTES


def _parsed(data: bytes) -> Element | None:
    try:
        return etree.fromstring(data, etree.XMLParser(resolve_entities=False, no_network=True))
    except etree.XMLSyntaxError:
        return None


def _text(node: Element, tag: str) -> str:
    return (node.findtext(tag) or "").strip()


class UploadClient:
    """A feed's HTTP client for another eMTR."""

    def __init__(self, feed: Feed, scenario: Path, submitters: Mapping[int, str]) -> None:
        self._feed = feed
        self._session = http_session(feed, scenario)
        self._submitters = submitters
        self._kind = codes.UPLOADS[feed.emtr_upload]

    def documents(self, batches: Sequence[FeedBatch]) -> list[bytes]:
        readings = [reading for batch in batches for reading in unpacked(batch.payload)]
        return files.uploads(self._kind, readings, self._submitters)

    def send(self, batches: Sequence[FeedBatch]) -> None:
        """Upload a day's files. One that is refused does not hold up the others."""
        refusals = [reason for upload in self.documents(batches) if (reason := self._refusal_of(upload))]
        if refusals:
            raise Undelivered(f"it was refused: {refusals[0]}", refused=True)

    def _post(self, upload: bytes) -> tuple[int, bytes]:
        feed, answer = self._feed, b""
        try:
            with self._session.post(
                feed.url, upload, headers=_HEADERS, timeout=feed.timeout, stream=True
            ) as response:
                for chunk in response.iter_content(codes.MAX_BYTES):
                    if len(answer := answer + chunk) > _LONGEST_ANSWER:
                        raise Undelivered("its answer is far too long for a result")
                return response.status_code, answer
        except (OSError, ValueError) as error:  # urllib3 raises the latter for a host name that cannot be one
            raise unreachable(error, feed) from None

    def _refusal_of(self, upload: bytes) -> str | None:
        """Post a file, and return why it was refused, if so. Delivery takes a Success for each account or zone."""
        status, answer = self._post(upload)
        id_tag, noun = self._kind.id_tag, self._kind.noun.split()[-1]
        root, sent = _parsed(answer), _parsed(upload)
        assert sent is not None
        results = [] if root is None else root.findall("result")
        if not results:
            raise Undelivered(f"it answered HTTP {status}, and with no eMTR result")
        for result in results:
            if _text(result, "upload_status") != responses.SUCCESS:
                account = _text(result, id_tag)
                return f"{f'{noun} {account}: ' if account else ''}{_text(result, 'description')}"
        stored = {_text(result, id_tag).lstrip("0") for result in results if status == 200}
        for account in [_text(one, id_tag) for one in sent]:
            if account.lstrip("0") not in stored:
                raise Undelivered(f"it answered HTTP {status}, and did not confirm {noun} {account}")
        return None
