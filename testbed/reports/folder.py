"""The output folder of `run`, `compare`, `zigfest` and `validate`.

A command replaces or removes only the files that its manifest lists with the bytes that they still have, and never
one that it reads. That is checked before the work starts, and again as the new files move into place.
"""

import atexit
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from os.path import lexists
from pathlib import Path

from testbed.errors import InputError, Mistake, SurroundingsError, listing, refusal
from testbed.reports.drafts import Draft, clear_abandoned, folder_locked, remove_lock_file
from testbed.reports.manifest import FileHashes, Manifest


@dataclass(frozen=True)
class Layout:
    """What a command will write in an output folder, and what it must leave alone."""

    command: str
    names: Collection[str]
    """All the files that it may write, as paths from the folder."""
    recognise: Callable[[Path], Collection[str]]
    """A function that lists, by their look, the files of an earlier result that has no manifest."""
    inputs: Collection[Path] = ()
    """The files that it reads."""
    permanent: tuple[str, ...] = ()
    """The beginnings of the names of files that stay when their result is replaced."""
    scenario: str | None = None
    """The scenario's name, as the manifest records it."""
    same_scenario_only: bool = False
    """Whether to refuse a folder that holds another scenario's result."""

    @property
    def manifest_name(self) -> str:
        return f".testbed-{self.command}.json"


def _file_id(path: Path) -> tuple[int, int] | None:
    """Identify a file whatever path or link leads to it."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


class _EarlierResult:
    """The result of the same command that a folder holds, as found under the folder's lock."""

    def __init__(self, out: Path, layout: Layout, hashes: FileHashes) -> None:
        self._out, self._layout, self._hashes = out, layout, hashes
        self.manifest = Manifest.read(out / layout.manifest_name)
        listed = self.manifest.files if self.manifest else layout.recognise(out)
        self.names = {name for name in listed if not name.startswith(layout.permanent)}

    def obstacles(self, new: Collection[str]) -> list[Mistake]:
        """List why this result may not be replaced by one with the `new` files."""
        out, layout = self._out, self._layout
        other = (
            self.manifest.scenario if self.manifest and self.manifest.scenario != layout.scenario else None
        )
        if other and layout.same_scenario_only and any(lexists(out / name) for name in self.names):
            shown = (out / other).resolve() if "/" in other else f"the bundled {other}"
            message = (
                f"holds the result of another scenario of the same name, {shown};"
                " choose a folder with --out, or name this one there to replace that result"
            )
            return [Mistake(str(out), None, message)]
        inputs = {_file_id(path) for path in layout.inputs} - {None}
        found = []
        for name in sorted({*self.names, *new}):
            if lexists(out / name) and (reason := self._reason_to_keep(name, inputs)):
                fate = "overwritten" if name in new else "removed"
                message = f"would be {fate}, and {reason}; move it, or choose another folder"
                found.append(Mistake(str(out / name), None, message))
        return found

    def _reason_to_keep(self, name: str, inputs: Collection[object]) -> str | None:
        path, command = self._out / name, f"`testbed {self._layout.command}`"
        if path.is_dir():
            return "it is a folder"
        if _file_id(path) in inputs:
            return f"{command} reads it"
        if name not in self.names:
            return f"it is not part of an earlier result of {command}"
        if self.manifest and self._hashes.of(path) != self.manifest.files[name]:
            return f"it has changed since {command} wrote it"
        return None


class _OutputFolder:
    """An output folder that a command is writing a result for."""

    def __init__(self, out: Path, layout: Layout) -> None:
        self._out, self._layout, self._hashes = out, layout, FileHashes()

    def start(self, draft: Draft) -> None:
        """Check the folder before the work, so that none is wasted, and make the draft in it."""
        with folder_locked(self._out):
            if obstacles := self._earlier().obstacles(set(self._layout.names)):
                raise InputError(*obstacles)
            draft.open()

    def finish(self, draft: Draft, notify: Callable[[str], None]) -> None:
        """Move the draft's files into place, or into a folder of their own if a file has come in their way."""
        out, layout, hashes = self._out, self._layout, self._hashes
        manifest = Manifest(scenario=layout.scenario, files=hashes.under(draft.path))
        with folder_locked(out):
            earlier = self._earlier()
            new = {
                name
                for name, digest in manifest.files.items()
                if not (name.startswith(layout.permanent) and hashes.of(out / name) == digest)
            }
            if obstacles := earlier.obstacles(new):
                apart = draft.place_apart(manifest, layout.manifest_name)
                raise SurroundingsError(
                    f"{listing(each.source for each in obstacles)} changed while the command ran,"
                    f" so nothing was replaced; the new result is in {apart}"
                )
            kept = draft.place(manifest, layout.manifest_name, earlier.names, keep=earlier.manifest is None)
        if kept:
            notify(
                f"The earlier result had no manifest to show that it was unchanged, so it is kept in {kept}"
            )

    def _earlier(self) -> _EarlierResult:
        clear_abandoned(self._out, self._layout.inputs)
        return _EarlierResult(self._out, self._layout, self._hashes)


def _remove_if_empty(folders: Collection[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


@contextmanager
def replacing(out: Path, layout: Layout, notify: Callable[[str], None] = lambda _: None) -> Iterator[Path]:
    """Yield a folder to write in, whose files replace the earlier result in `out` if the block ends well.

    Raises InputError before the block if a file is in the way, and SurroundingsError if one gets in the way during it
    or `out` cannot be written. `notify` is told where an earlier result was kept.
    """
    try:
        if out.exists() and not out.is_dir():
            raise refusal(out, "is a file; the output needs a folder")
        with ExitStack() as stack:
            stack.callback(_remove_if_empty, [each for each in (out, *out.parents) if not each.exists()])
            out.mkdir(parents=True, exist_ok=True)
            folder = _OutputFolder(out, layout)
            stack.callback(remove_lock_file, out)
            stack.callback((draft := Draft.new(out)).close)
            # SIGTERM during the import of a compiled library ends Python without unwinding this stack.
            atexit.register(stack.close)
            stack.callback(atexit.unregister, stack.close)
            folder.start(draft)
            yield draft.path
            folder.finish(draft, notify)
    except OSError as error:
        raise SurroundingsError(f"cannot write to {out}: {error.strerror or error}") from None
