"""Files that hold keys: only their owner can read them, and they are whole or absent."""

import json
import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from hardware.errors import SettingError, StickError

_LARGEST = 1_000_000


def put(path: Path, data: bytes, mode: int = 0o600) -> None:
    """Write a file atomically. Nobody else can read it before it has its mode. Raises OSError."""
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=".", suffix=".part")
    draft = Path(name)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(descriptor)
        draft.chmod(mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def make_private(path: Path) -> None:
    """Take every right to a file or folder, if it exists, from all but its owner. Raises OSError."""
    with suppress(FileNotFoundError):
        mode = stat.S_IMODE(path.stat().st_mode)
        if mode & (stat.S_IRWXG | stat.S_IRWXO):
            path.chmod(mode & stat.S_IRWXU)


def protect_key(path: Path) -> None:
    """Make a key private again after a copy or a checkout. One that is another user's, or read-only, still serves."""
    with suppress(OSError):
        make_private(path)


def write(path: Path, content: dict[str, Any]) -> None:
    try:
        put(path, json.dumps(content, indent=2).encode() + b"\n")
    except OSError as error:
        raise StickError(f"{path} cannot be written: {error.strerror}; choose another place") from None


def read(path: Path, kind: str) -> dict[str, Any]:
    try:
        if not path.is_file():
            raise SettingError(path, "is not a file" if path.exists() else "is missing")
        content = json.loads(path.read_bytes()) if path.stat().st_size <= _LARGEST else None
    except OSError as error:
        raise SettingError(path, f"cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise SettingError(path, f"is not {kind}, which is a JSON object")
    protect_key(path)
    return content
