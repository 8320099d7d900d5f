"""What the service answers: a result for each account or zone of an upload, a download, or a refusal."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from testbed.errors import counted
from testbed.services.pjm_emtr import codes, writing
from testbed.services.pjm_emtr.codes import Upload

SUCCESS, FAILED = "Success", "Failed"


class Result(NamedTuple):
    id: int | None
    """The account or zone. None if the whole file was aborted."""
    status: str
    descriptions: list[str]


class EmtrAnswer(NamedTuple):
    """The answer of eMTR to an upload or a download."""

    http_status: int
    results: list[Result]
    """The result for each account or zone. A successful download has none."""
    body: Callable[[], bytes]
    """The function that writes the body. It reads nothing that can still change, so a thread may call it."""

    @property
    def failed(self) -> list[Result]:
        return [result for result in self.results if result.status == FAILED]

    @property
    def reason(self) -> str:
        """Return the outcome in one line, for the journal."""
        if not self.failed:
            return "Stored" if self.results else "Answered"
        id_, _, descriptions = self.failed[0]
        if id_ is None:
            return descriptions[0]
        return f"{len(self.failed):,} of {len(self.results):,} failed; {id_}: {descriptions[0]}"


def result(id_: int | None, errors: Sequence[str]) -> Result:
    distinct = list(dict.fromkeys(errors))
    if (more := len(distinct) - codes.MOST_DESCRIPTIONS) > 0:
        distinct[codes.MOST_DESCRIPTIONS :] = [f"And {counted(more, 'more error')}."]
    return Result(id_, FAILED, distinct) if errors else Result(id_, SUCCESS, ["Successfully Submitted"])


def of_results(upload: Upload, results: list[Result], http_status: int = 200) -> EmtrAnswer:
    def body() -> bytes:
        blocks = (
            writing.block(
                "result",
                writing.fields(name=upload.title, **{upload.id_tag: id_}, upload_status=status),
                *(writing.fields(description=text) for text in descriptions),
            )
            for id_, status, descriptions in results
        )
        return writing.document(upload.result_dtd, (line for block in blocks for line in block))

    return EmtrAnswer(http_status, results, body)


def aborted(upload: Upload, errors: Sequence[str], http_status: int = 200) -> EmtrAnswer:
    return of_results(upload, [result(None, errors)], 413 if codes.TOO_LARGE in errors else http_status)


def refused(title: str, reason: str, http_status: int) -> EmtrAnswer:
    """Refuse any request. The specification has no form for refusing a download, so that takes the meter upload's."""
    by_title = {upload.title: upload for upload in codes.UPLOADS.values()}
    return aborted(by_title.get(title) or codes.METER_VALUES._replace(title=title), [reason], http_status)
