"""One target under atheris. It keeps the first input of each kind of fault, and goes on."""

import gc
import hashlib
import random
import signal
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import atheris

import fuzz

PRODUCT = ("devices", "hardware", "testbed")
ROOT = Path(__file__).resolve().parents[1]
MOST_CPU_SECONDS = 10
MOST_BYTES = 32_768


class TooSlow(BaseException):
    """Not an Exception, so that the product cannot swallow it."""


def too_slow(*_: object) -> None:
    raise TooSlow(f"an input took more than {MOST_CPU_SECONDS} s of CPU")


def kind_of(error: BaseException) -> str:
    """Its type, and the innermost line of ours."""
    ours = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename.startswith(tuple(str(ROOT / name) for name in (*PRODUCT, "fuzz", "tests")))
    ]
    place = "" if isinstance(error, TooSlow) else f"-{Path(ours[-1].filename).stem}-{ours[-1].lineno}"
    return type(error).__name__ + place


def main(name: str, seconds: str, out: str) -> None:
    folder = Path(out).resolve()
    tempfile.tempdir = str(folder / "scratch")
    with atheris.instrument_imports(include=list(PRODUCT)):
        target = fuzz.target(name)
        seeds = list(target.seeds())
        for seed in seeds:  # so that what the product imports lazily is instrumented too
            (folder / "corpus" / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
            target.check(seed)
    gc.freeze()  # a server collects at each reset, which would otherwise take most of the time
    warnings.simplefilter("error", RuntimeWarning)  # NumPy's overflow, which a user would see
    signal.signal(signal.SIGVTALRM, too_slow)

    def check(data: bytes) -> None:
        try:
            signal.setitimer(signal.ITIMER_VIRTUAL, MOST_CPU_SECONDS)
            target.check(data)
        except (Exception, TooSlow) as error:
            if not (kept := folder / "faults" / kind_of(error)).exists():
                kept.write_bytes(data)
                text = f"{error!a}\n\n{traceback.format_exc()}"
                kept.with_suffix(".txt").write_text(text, errors="backslashreplace")
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)

    def mutate(data: bytes, most: int, seed: int) -> bytes:
        draw = random.Random(seed)
        if hasattr(target, "mutate") and draw.random() < 0.8:
            data = draw.choice(seeds) if draw.random() < 0.3 else data
            if (changed := target.mutate(data, draw)) is not None:
                return changed[:most]
        return atheris.Mutate(data, most)

    flags = {"max_total_time": seconds, "max_len": MOST_BYTES, "artifact_prefix": f"{folder}/faults/"}
    flags["report_slow_units"] = 3600  # by the wall clock, which on a busy machine says nothing of the input
    arguments = [name, *(f"-{flag}={value}" for flag, value in flags.items()), str(folder / "corpus")]
    atheris.Setup(arguments, check, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
