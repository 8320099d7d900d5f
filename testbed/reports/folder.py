"""The output folder. New files appear only when all are complete, so an earlier result is never half replaced."""

import json
import re
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from testbed.errors import InputError, Mistake, SurroundingsError

DETAIL_FILES = ("homes.csv", "message-log.csv", "meters.parquet")
"""Those with rows for each home, which `--detail totals` leaves out."""
TOTALS_FILES = ("air-keys.json", "air.pcap", "junit.xml", "load.csv", "report.html", "summary.json")
RESULT_FILES = (*TOTALS_FILES, *DETAIL_FILES)

_FEED_FILE = re.compile(r"feeds/([\w-]+/)?[\w-]+\.(csv|xml)")


def _earlier_run(out: Path) -> Collection[str]:
    try:
        summary = json.loads((out / "summary.json").read_bytes())
    except (FileNotFoundError, ValueError, RecursionError):
        return ()
    if not (isinstance(summary, dict) and {"version", "energy_kwh"} <= summary.keys()):
        return ()
    listed = markets.get("files") if isinstance(markets := summary.get("markets"), dict) else None
    names = map(str, listed) if isinstance(listed, list) else ()
    own = TOTALS_FILES if summary.get("detail") == "totals" else RESULT_FILES
    return (*own, *filter(_FEED_FILE.fullmatch, names))


class Layout(NamedTuple):
    """One kind of result. Its files may be in folders of their own."""

    names: Collection[str]
    earlier: Callable[[Path], Collection[str]]
    """The files in a folder that are an earlier result of this kind. Those that are not written again go."""
    foreign: str
    """Why any other file is not overwritten."""


def run_layout(feed_files: Collection[str] = (), *, detailed: bool = True) -> Layout:
    """`feed_files` are all that the markets might write. The summary lists those that they did."""
    names = (*(RESULT_FILES if detailed else TOTALS_FILES), *feed_files)
    return Layout(names, _earlier_run, "no run's summary.json is beside it to claim it")


def _refuse_folder(target: Path) -> None:
    if target.is_dir():
        raise SurroundingsError(f"{target} is a folder, so the file of that name cannot be written")


def _check(out: Path, layout: Layout) -> None:
    """Before the run, so that a long one is not wasted."""
    if out.exists() and not out.is_dir():
        raise InputError(Mistake(str(out), None, "is a file; the output needs a folder"))
    taken = [out / name for name in layout.names if (out / name).exists()]
    for target in taken:
        _refuse_folder(target)
    ours = {out / name for name in layout.earlier(out)}
    if foreign := [target for target in taken if target not in ours]:
        message = f"would be overwritten, and {layout.foreign}; move it, or choose another folder"
        raise InputError(*(Mistake(str(target), None, message) for target in foreign))


def _swap(draft: Path, out: Path, stale: Collection[str]) -> None:
    """Moves all the files in, or else puts back those that were there."""
    names = sorted(file.relative_to(draft).as_posix() for file in draft.rglob("*") if file.is_file())
    gone = [name for name in stale if not (draft / name).exists()]
    earlier = draft / "earlier"
    for name in (*names, *gone):
        for folder in (earlier, out):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
    try:
        for name in names:
            _refuse_folder(out / name)
            with suppress(FileNotFoundError):
                (out / name).replace(earlier / name)
            (draft / name).replace(out / name)
        for name in gone:
            with suppress(FileNotFoundError):
                (out / name).replace(earlier / name)
    except BaseException:  # Ctrl-C and SIGTERM too
        for name in (*names, *gone):
            if name in names and not (draft / name).exists():
                (out / name).unlink(missing_ok=True)
            with suppress(FileNotFoundError):
                (earlier / name).replace(out / name)
        raise


@contextmanager
def replacing(out: Path, layout: Layout) -> Iterator[Path]:
    """Gives a folder to write in. Its files move to `out` if the block ends well; nothing else there is touched."""
    created: list[Path] = []
    draft = None
    try:
        _check(out, layout)
        created = [folder for folder in (out, *out.parents) if not folder.exists()]
        out.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=out))
        yield draft
        _swap(draft, out, layout.earlier(out))
        created = []
    except OSError as error:
        raise SurroundingsError(f"cannot write to {out}: {error.strerror or error}") from None
    finally:
        if draft:
            shutil.rmtree(draft, ignore_errors=True)
        for folder in created:
            with suppress(OSError):
                folder.rmdir()
