"""The manifest of an output folder: the files that a command wrote there, each with its SHA-256."""

import hashlib
import json
import stat
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, StringConstraints, ValidationError

_NameInFolder = Annotated[
    str, StringConstraints(pattern=r"^([^./\\:\x00][^/\\:\x00]*/)*[^./\\:\x00][^/\\:\x00]*$")
]
"""A relative path of which no part starts with a dot, so that it cannot lead out of the folder."""


class Manifest(BaseModel):
    """The record of one command's result in an output folder."""

    version: Literal[1] = 1
    scenario: str | None = None
    """The bundled name of the scenario that was run, or its path from the output folder."""
    files: dict[_NameInFolder, str]

    @classmethod
    def read(cls, path: Path) -> Self | None:
        """Read a manifest. One that is missing or damaged gives None, and so vouches for no file."""
        try:
            return cls.model_validate(json.loads(path.read_bytes()))
        except (FileNotFoundError, ValidationError, ValueError, RecursionError):
            return None

    def write(self, path: Path) -> None:
        path.write_text(json.dumps(self.model_dump(), indent=2) + "\n", encoding="ascii")


class FileHashes:
    """The SHA-256 of files, each of which is read again only if it has changed on disk."""

    def __init__(self) -> None:
        self._known: dict[tuple[Path, int, int, int, int], str] = {}

    def of(self, path: Path) -> str | None:
        """Hash a regular file. Anything else, a symbolic link included, gives None."""
        try:
            status = path.lstat()
        except (FileNotFoundError, NotADirectoryError):
            return None
        if not stat.S_ISREG(status.st_mode):
            return None
        key = path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        if key not in self._known:
            with path.open("rb") as file:
                self._known[key] = hashlib.file_digest(file, "sha256").hexdigest()
        return self._known[key]

    def under(self, folder: Path) -> dict[str, str]:
        """Hash the files in a folder and below it, except hidden ones, by their relative paths."""
        names = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("[!.]*"))
        return {name: digest for name in names if (digest := self.of(folder / name))}
