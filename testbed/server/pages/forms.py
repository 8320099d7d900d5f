"""Reading a posted form, within a size limit."""

from collections.abc import AsyncGenerator, Mapping
from types import MappingProxyType
from typing import NamedTuple
from urllib.parse import parse_qsl

from starlette.datastructures import ImmutableMultiDict
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import Request

from testbed.server.bodies import BodyError, read_body
from testbed.server.pages.shell import PageError

MAX_FORM_BYTES = 2**20
MAX_FIELDS = 5000


class Upload(NamedTuple):
    name: str
    data: bytes


class Form(ImmutableMultiDict[str, str]):
    """A posted form's text fields, as they were typed. `getlist` gives all the values of one name."""

    files: Mapping[str, Upload] = MappingProxyType({})
    """The uploads, without the file fields that were left empty."""

    def text(self, name: str) -> str:
        """Return a field without the space around it, and empty if it was not sent."""
        return self.get(name, "").strip()


async def read_form(request: Request, limit: int = MAX_FORM_BYTES) -> Form:
    """Read a posted form, or raise PageError. `limit` is in bytes, and a whole number of MiB."""
    try:
        data = await read_body(request, limit)
    except BodyError as error:
        raise PageError(error.status, str(error)) from None
    multipart = request.headers.get("content-type", "").lstrip().lower().startswith("multipart/")
    try:
        return await _multipart(request, data) if multipart else _encoded(data)
    except (MultiPartException, ValueError, LookupError) as error:
        raise PageError(400, f"The form cannot be read: {str(error)[:200]}") from None


def _encoded(data: bytes) -> Form:
    if data.count(b"&") >= MAX_FIELDS:
        raise ValueError(f"it has more than the limit of {MAX_FIELDS:,} fields")
    return Form(parse_qsl(data.decode(errors="replace"), keep_blank_values=True))


async def _multipart(request: Request, data: bytes) -> Form:
    async def whole() -> AsyncGenerator[bytes, None]:
        yield data

    parser = MultiPartParser(
        request.headers, whole(), max_files=10, max_fields=MAX_FIELDS, max_part_size=len(data)
    )
    parts = await parser.parse()
    try:
        form = Form([(name, part) for name, part in parts.multi_items() if isinstance(part, str)])
        form.files = {
            name: Upload(part.filename, await part.read())
            for name, part in parts.multi_items()
            if not isinstance(part, str) and part.filename
        }
    finally:
        await parts.close()
    return form
