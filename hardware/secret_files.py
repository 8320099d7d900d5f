"""Files that hold keys: only their owner can read them, and they are whole or absent."""

import json
import os
import tempfile
from pathlib import Path
from typing import Any

from hardware.errors import SettingError, StickError

_LARGEST = 1_000_000


def put(path: Path, data: bytes, mode: int = 0o600) -> None:
    """Nobody else can read the file before it has its mode, even for a moment. Raises OSError."""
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
    return content
