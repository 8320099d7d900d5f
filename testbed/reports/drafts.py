"""Drafts of a result, in `.unfinished-*` inside the output folder, and their move into place.

A command holds its draft's lock for as long as it lives, so a draft whose lock is free is a killed command's. Whoever
makes, places or clears a draft holds the output folder's lock meanwhile.
"""

import secrets
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, count
from os.path import lexists, realpath
from pathlib import Path

from filelock import FileLock

from testbed.reports.manifest import FileHashes, Manifest

_PREFIX = ".unfinished-"
_LOCK = ".testbed-lock"
_REPLACED = ".replaced"
"""The folder in a draft that takes the earlier files while the new ones move in."""
_PENDING = ".pending"
"""The draft's manifest, which is there only while its files are moving."""


@contextmanager
def folder_locked(out: Path) -> Iterator[None]:
    """Hold the output folder's lock. Its file is removed while held, and filelock makes a waiter open a new one."""
    with FileLock(out / _LOCK):
        try:
            yield
        finally:
            with suppress(OSError):
                (out / _LOCK).unlink()


def remove_lock_file(out: Path) -> None:
    """Remove the file that an interruption leaves if it comes just as the output folder's lock is taken."""
    if lexists(out / _LOCK):
        with suppress(OSError), folder_locked(out):
            pass


def _move(names: Iterable[str], source: Path, target: Path) -> None:
    for name in names:
        if lexists(source / name):
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            (source / name).replace(target / name)


def _unused(out: Path, name: str) -> Path:
    names = chain([name], (f"{name}-{number}" for number in count(2)))
    return next(out / each for each in names if not lexists(out / each))


class Draft:
    """A folder in which a result is written before it moves into the output folder."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._out = path.parent
        self._lock = FileLock(path / _LOCK)

    @classmethod
    def new(cls, out: Path) -> "Draft":
        """Name a draft without making it, so that its removal can be arranged first."""
        return cls(out / f"{_PREFIX}{secrets.token_hex(8)}")

    def open(self) -> None:
        """Make the folder if need be, and lock it. Raises filelock's Timeout if a live command has it."""
        self.path.mkdir(exist_ok=True)
        self._lock.acquire(blocking=False)

    def place(
        self, manifest: Manifest, manifest_name: str, earlier: Collection[str], *, keep: bool
    ) -> Path | None:
        """Move the files into the output folder in place of the `earlier` ones, or else leave it as it was.

        With `keep` the earlier files are not deleted, and the folder that has them is returned.
        """
        kept = None
        try:
            manifest.write(self.path / _PENDING)
            _move(sorted({*earlier, *manifest.files}), self._out, self.path / _REPLACED)
            _move(manifest.files, self.path, self._out)
            kept = self._keep_replaced() if keep else None
            (self.path / _PENDING).replace(self._out / manifest_name)
        finally:  # after Ctrl-C and SIGTERM too
            self.roll_back()
        return kept

    def place_apart(self, manifest: Manifest, manifest_name: str) -> Path:
        """Move the files into a new folder inside the output folder, and return that."""
        (folder := _unused(self._out, "new-result")).mkdir()
        manifest.write(folder / manifest_name)
        _move(manifest.files, self.path, folder)
        return folder

    def roll_back(self) -> None:
        """Undo a move into place that was cut short, if there was one."""
        if (manifest := Manifest.read(self.path / _PENDING)) is None:
            return
        hashes = FileHashes()
        moved_in = [
            name
            for name, digest in manifest.files.items()
            if not lexists(self.path / name) and hashes.of(self._out / name) == digest
        ]
        _move(moved_in, self._out, self.path)
        missing = [name for name in self._replaced() if not lexists(self._out / name)]
        _move(missing, self.path / _REPLACED, self._out)
        self._keep_replaced()
        (self.path / _PENDING).unlink()

    def close(self) -> None:
        """Unlock the draft and delete it, unless it still has earlier files for the next command to put back."""
        self._lock.release()
        if not (lexists(self.path / _PENDING) and self._replaced()):
            shutil.rmtree(self.path, ignore_errors=True)

    def _replaced(self) -> list[str]:
        folder = self.path / _REPLACED
        return [path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir()]

    def _keep_replaced(self) -> Path | None:
        if not self._replaced():
            return None
        return (self.path / _REPLACED).replace(_unused(self._out, "earlier-result"))


def clear_abandoned(out: Path, inputs: Collection[Path]) -> None:
    """Roll back and delete the drafts of killed commands, except one that holds any of the `inputs`."""
    for path in sorted(out.glob(f"{_PREFIX}*")):
        is_read = any(Path(realpath(file)).is_relative_to(realpath(path)) for file in inputs)
        if is_read or path.is_symlink() or not path.is_dir():
            continue
        try:
            (draft := Draft(path)).open()
        except OSError:  # filelock's Timeout, for a live command's draft, or another user's
            continue
        try:
            draft.roll_back()
        finally:
            draft.close()
