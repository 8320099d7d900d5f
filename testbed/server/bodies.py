"""What all routes share: reading a body within the limits, and the answer when nothing can be stored."""

import zlib

from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response

from testbed.errors import SurroundingsError
from testbed.soap.envelope import MAX_BODY_BYTES

_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS


class BodyError(Exception):
    """A refusal of a request's body, with its HTTP status."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def not_stored(error: SurroundingsError) -> Response:
    return JSONResponse({"detail": f"Not acknowledged, and the server is stopping: {error}"}, 503)


def _too_large(limit: int) -> str:
    return f"The request is larger than the limit of {limit // 2**20} MiB"


async def read_body(request: Request, limit: int = MAX_BODY_BYTES) -> bytes:
    """Read and decompress a body. Raises BodyError, before reading on, as soon as a limit is passed."""
    headers = dict(request.scope["headers"])  # Starlette's view of them, and its stream, are slower
    encoding = headers.get(b"content-encoding", b"").decode("latin-1").strip().lower()
    if encoding not in ("", "identity", "none", "gzip", "x-gzip", "deflate"):
        raise BodyError(415, f"Content-Encoding {encoding[:40]} is not supported; send gzip, or no encoding")
    if int(headers.get(b"content-length", 0)) > limit:
        raise BodyError(413, _too_large(limit))
    chunks, size, more = [], 0, True
    while more:
        message = await request.receive()
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        chunk, more = message.get("body", b""), message.get("more_body", False)
        chunks.append(chunk)
        if (size := size + len(chunk)) > limit:
            raise BodyError(413, _too_large(limit))
    data = b"".join(chunks)
    return data if encoding in ("", "identity", "none") else _inflated(data, encoding, limit)


def _inflated(data: bytes, encoding: str, limit: int) -> bytes:
    inflater = zlib.decompressobj(_GZIP_OR_ZLIB)
    try:
        plain = inflater.decompress(data, limit + 1)
    except zlib.error:
        raise BodyError(400, f"The request says that it is {encoding}, and is not") from None
    if len(plain) > limit:
        raise BodyError(413, f"{_too_large(limit)} once it is decompressed")
    if not inflater.eof:
        raise BodyError(400, f"The request's {encoding} data is cut short")
    return plain
