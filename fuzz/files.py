"""An input as a file, and what a refusal of one must be like."""

import io
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from random import Random

from fuzz import mutations
from testbed.errors import InputError


@cache
def _folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="fuzz-")


def written(name: str, data: bytes) -> Path:
    (path := Path(_folder().name, name)).unlink(missing_ok=True)  # ext4 flushes a file that is written over
    path.write_bytes(data)
    return path


@contextmanager
def refusing() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        _check_refusal(error)


def _check_refusal(error: InputError) -> None:
    assert error.mistakes, "a refusal without a reason"
    for mistake in error.mistakes:
        assert len(mistake.message) < 4000, f"a message of {len(mistake.message)}: {mistake.message[:80]}"
        assert "\n" not in mistake.message, mistake


def mutate(data: bytes, draw: Random) -> bytes | None:
    """A table or XML, or one such inside a zip file or a workbook."""
    if not data.startswith(b"PK"):
        return mutations.xml(data, draw) if data.startswith(b"<") else mutations.table(data, draw)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        name = draw.choice([name for name in members for _ in range(20 if "/sheet" in name else 1)])
    except Exception:  # zipfile raises all sorts on what the byte mutator leaves
        return None
    members[name] = mutate(members[name], draw) or b""
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name or "-", content)
    return stream.getvalue()
