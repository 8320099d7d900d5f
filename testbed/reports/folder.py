"""The output folder. New files appear only when all are complete, so an earlier result is never half replaced."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from testbed.errors import InputError, Mistake, SurroundingsError


@contextmanager
def replacing(out: Path) -> Iterator[Path]:
    """Gives a folder to write in. Its files move to `out` if the block ends well; nothing else there is touched."""
    created: list[Path] = []
    draft = None
    try:
        if out.exists() and not out.is_dir():
            raise InputError(Mistake(str(out), None, "is a file; the output needs a folder"))
        created = [folder for folder in (out, *out.parents) if not folder.exists()]
        out.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=out))
        yield draft
        moves = [(file, out / file.name) for file in sorted(draft.iterdir())]
        if blocked := next((target for _, target in moves if target.is_dir()), None):
            raise SurroundingsError(f"{blocked} is a folder, so the file of that name cannot be written")
        for file, target in moves:
            file.replace(target)
        created = []
    except OSError as error:
        raise SurroundingsError(f"cannot write to {out}: {error.strerror or error}") from None
    finally:
        if draft:
            shutil.rmtree(draft, ignore_errors=True)
        for folder in created:
            with suppress(OSError):
                folder.rmdir()
