"""Where a run's markets put what they make: the files of the result, and temporary ones."""

import hashlib
from collections.abc import Iterable
from contextlib import ExitStack
from datetime import date
from os.path import lexists
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from testbed.errors import SurroundingsError

READINGS_HEADER = b"id,time,quantity,value,quality,revision,available_at,true_value\n"
"""The header of the table in which a run lists a service's readings and their quality."""


def file_name(day: date, part: int) -> str:
    """Name a day's XML file, or a further one if the day needs several."""
    return f"{day}-{part + 1}.xml" if part else f"{day}.xml"


def _blame_surroundings(kind: object, error: BaseException | None, traceback: object) -> None:
    if isinstance(error, OSError):
        raise SurroundingsError(
            f"cannot write the markets' temporary files: {error.strerror or error}"
        ) from None


class MarketFiles(ExitStack):
    """A run's market files: results, if there is a folder, and temporary files, which go on closing."""

    def __init__(self, folder: Path | None, destination: Path | None = None) -> None:
        """Write into `folder`, a draft whose files will move to `destination`."""
        super().__init__()
        self._folder = folder
        self._destination = destination
        if folder is None:
            self.push(_blame_surroundings)

    def write(self, name: str, chunks: Iterable[bytes]) -> str:
        """Append to a file, and return its name. Without a folder, the chunks are not consumed."""
        if self._folder:
            (path := self._folder / name).parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                file.writelines(chunks)
        return name

    def write_undelivered(self, name: str, document: bytes) -> str:
        """Write a document that a feed could not deliver, and return its file's name.

        An earlier run's stays where it is. If one with other content has the name, this one's gets a hash added.
        """
        earlier = self._destination / name if self._destination else None
        if earlier and lexists(earlier) and not (earlier.is_file() and earlier.read_bytes() == document):
            name = f"{name.removesuffix('.xml')}-{hashlib.sha256(document).hexdigest()[:12]}.xml"
        return self.write(name, [document])

    @property
    def keeps_files(self) -> bool:
        return self._folder is not None

    def temporary(self) -> IO[bytes]:
        return self.enter_context(TemporaryFile(dir=self._folder))
