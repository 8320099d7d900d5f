"""Writing a file of any size without filling the system's cache with it."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

CACHED_BYTES = 8_000_000


def write(path: Path, chunks: Iterable[bytes]) -> None:
    """Write a file, and drop it from the cache: gigabytes would push all else out, and fresh pages are costly."""
    with path.open("wb") as file:
        cached = 0
        for chunk in chunks:
            cached += file.write(chunk)
            if cached >= CACHED_BYTES and hasattr(os, "posix_fadvise"):
                cached = 0
                with suppress(OSError):  # it is only advice
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
