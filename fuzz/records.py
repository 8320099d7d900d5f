"""Several frames in one input: each has a byte that says what to do with it, and a byte for its length."""

from collections.abc import Iterable, Iterator
from random import Random

MOST = 24


def joined(records: Iterable[tuple[int, bytes]]) -> bytes:
    return b"".join(bytes((way, len(frame))) + frame for way, frame in records)


def split(data: bytes) -> Iterator[tuple[int, bytes]]:
    for _ in range(MOST):
        if len(data) < 2:
            return
        yield data[0], data[2 : 2 + data[1]]
        data = data[2 + data[1] :]


def mutate(data: bytes, draw: Random) -> bytes | None:
    """Changes one record and leaves the others whole."""
    if not (records := list(split(data))):
        return None
    way, frame = records[at := draw.randrange(len(records))]
    cut, size = draw.randrange(len(frame) + 1), draw.choice((1, 1, 2, 4, 8))
    filling = draw.choice((bytes(size), b"\xff" * size, draw.randbytes(size)))
    match draw.randrange(8):
        case 0:
            records.insert(draw.randrange(len(records) + 1), records[at])
        case 1:
            del records[at]
        case 2:
            records[at] = draw.randrange(256), frame
        case 3:
            records[at] = way, frame[:cut]
        case _:
            records[at] = way, (frame[:cut] + filling + frame[cut + size :])[:255]
    return joined(records)
