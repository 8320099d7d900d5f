"""The file of an eMTR upload, which is the request's body or a form's `file`."""

import re
from urllib.parse import unquote_to_bytes

from python_multipart import FormParser
from python_multipart.multipart import Field, File, parse_options_header

from testbed.server.bodies import BodyError

_ENCODED_FIELD = re.compile(rb"(?:[\w.%+-]++=[^&<]*+&)*?file=([^&]*)")


def file_of(body: bytes, content_type: str) -> bytes | None:
    """Return a form's file, or None if the body is no form. Raise BodyError for a malformed form."""
    kind, options = parse_options_header(content_type)
    if kind.lower().startswith(b"multipart/"):
        return _from_multipart(body, options.get(b"boundary"))
    # curl calls any body a form unless it is told otherwise, so only the body itself can tell.
    if kind.lower() == b"application/x-www-form-urlencoded" and (found := _ENCODED_FIELD.match(body)):
        return unquote_to_bytes(found[1].replace(b"+", b" "))
    return None


def _from_multipart(body: bytes, boundary: bytes | None) -> bytes:
    found: list[bytes] = []

    def on_field(field: Field) -> None:
        if field.field_name == b"file":
            found.append(field.value or b"")

    def on_file(file: File) -> None:
        if file.field_name == b"file":
            file.file_object.seek(0)
            found.append(file.file_object.read())

    try:
        config = {"MAX_MEMORY_FILE_SIZE": len(body)}
        parser = FormParser("multipart/form-data", on_field, on_file, boundary=boundary, config=config)
        parser.write(body)
        parser.finalize()
    except ValueError:
        raise BodyError(400, "The form is not well-formed multipart/form-data") from None
    if len(found) != 1:
        raise BodyError(400, f"The form must have one whole field named 'file', and has {len(found)}")
    return found[0]
