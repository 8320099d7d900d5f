"""The output folder. New files appear only when all are complete, so an earlier result is never half replaced."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from testbed.errors import InputError, Mistake, SurroundingsError

RESULT_FILES = (
    "air-keys.json",
    "air.pcap",
    "homes.csv",
    "junit.xml",
    "load.csv",
    "message-log.csv",
    "meters.parquet",
    "report.html",
    "summary.json",
)


def _holds_a_result(out: Path) -> bool:
    try:
        summary = json.loads((out / "summary.json").read_bytes())
    except (FileNotFoundError, ValueError, RecursionError):
        return False
    return isinstance(summary, dict) and {"version", "energy_kwh"} <= summary.keys()


def _refuse_folder(target: Path) -> None:
    if target.is_dir():
        raise SurroundingsError(f"{target} is a folder, so the file of that name cannot be written")


def _check(out: Path) -> None:
    """Before the run, so that a long one is not wasted."""
    if out.exists() and not out.is_dir():
        raise InputError(Mistake(str(out), None, "is a file; the output needs a folder"))
    taken = [out / name for name in RESULT_FILES if (out / name).exists()]
    for target in taken:
        _refuse_folder(target)
    if taken and not _holds_a_result(out):
        message = (
            "would be overwritten, and no run's summary.json is beside it; move it, or choose another folder"
        )
        raise InputError(*(Mistake(str(target), None, message) for target in taken))


def _swap(draft: Path, out: Path) -> None:
    """Moves all the files in, or else puts back those that were there."""
    names = sorted(file.name for file in draft.iterdir())
    earlier = draft / "earlier"
    earlier.mkdir()
    try:
        for name in names:
            _refuse_folder(out / name)
            with suppress(FileNotFoundError):
                (out / name).replace(earlier / name)
            (draft / name).replace(out / name)
    except BaseException:  # Ctrl-C and SIGTERM too
        for name in names:
            if not (draft / name).exists():
                (out / name).unlink(missing_ok=True)
            with suppress(FileNotFoundError):
                (earlier / name).replace(out / name)
        raise


@contextmanager
def replacing(out: Path) -> Iterator[Path]:
    """Gives a folder to write in. Its files move to `out` if the block ends well; nothing else there is touched."""
    created: list[Path] = []
    draft = None
    try:
        _check(out)
        created = [folder for folder in (out, *out.parents) if not folder.exists()]
        out.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=out))
        yield draft
        _swap(draft, out)
        created = []
    except OSError as error:
        raise SurroundingsError(f"cannot write to {out}: {error.strerror or error}") from None
    finally:
        if draft:
            shutil.rmtree(draft, ignore_errors=True)
        for folder in created:
            with suppress(OSError):
                folder.rmdir()
