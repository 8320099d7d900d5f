"""The Koblitz curve sect163k1: y² + xy = x³ + x² + 1.

Multiples are taken in base τ, the map that squares both coordinates and satisfies τ² = τ - 2, so that
squarings do the work of point doublings. Nothing here runs in constant time: it is for test keys only.
"""

from functools import cache, lru_cache
from itertools import zip_longest

from devices.keys import field
from devices.keys.field import times

Point = tuple[int, int]
"""Two field elements. The point at infinity is never a valid key, so it has no value of this type."""
_Projective = tuple[int, int, int]
"""López-Dahab coordinates: x = X/Z and y = Y/Z². Z is 0 at infinity."""

ORDER = 0x04000000000000000000020108A2E0CC0D99F8A5EF
COFACTOR = 2
NUMBER_BYTES = 21
GENERATOR: Point = (
    field.element(0x02FE13C0537BBC11ACAA07D793DE4E6D5E5C94EEE8),
    field.element(0x0289070FB05D38FF58321F2E800536D538CCDAA3D9),
)

_INFINITY: _Projective = (1, 0, 0)


class PointError(ValueError):
    """Bytes or a result that cannot serve as a public key."""


@cache
def _annihilator() -> tuple[int, int]:
    """Return 1 + τ + … + τ^162 as a + bτ, which sends every point of order `ORDER` to infinity."""
    a = b = 0
    for _ in range(field.DEGREE):
        a, b = 1 - 2 * b, a + b
    return a, b


def _digits(scalar: int) -> list[int]:
    """Return a scalar as about 163 digits of -1, 0 and 1 in base τ, the lowest first. Two in three are 0."""
    a, b = _annihilator()
    p = (2 * scalar * (a + b) + ORDER) // (2 * ORDER)
    q = (ORDER - 2 * scalar * b) // (2 * ORDER)
    r, s = scalar - p * a + 2 * q * b, -(p * b + q * a + q * b)
    digits = []
    while r or s:
        digit = 2 - (r - 2 * s) % 4 if r & 1 else 0
        digits.append(digit)
        half = (r - digit) // 2
        r, s = s + half, -half
    return digits


def _add(total: _Projective, x: int, y: int) -> _Projective:
    x1, y1, z1 = total
    if not z1:
        return x, y, 1
    a = y1 ^ times(y, times(z1, z1))
    b = x1 ^ times(x, z1)
    if not b:
        return _INFINITY if a else _double(x, y)
    c = times(b, z1)
    z3 = times(c, c)
    x3 = times(a, a) ^ times(c, a ^ times(b, b) ^ c)
    return x3, times(times(x, z3) ^ x3, times(a, c) ^ z3) ^ times(x ^ y, times(z3, z3)), z3


def _double(x: int, y: int) -> _Projective:
    slope = x ^ times(y, field.inverse(x))
    x3 = times(slope, slope) ^ slope ^ 1
    return x3, times(x, x) ^ times(slope ^ 1, x3), 1


def _affine(total: _Projective) -> Point:
    x, y, z = total
    if not z:
        raise PointError("the result is the point at infinity")
    scale = field.inverse(z)
    return times(x, scale), times(y, times(scale, scale))


def combine(*terms: tuple[int, Point]) -> Point:
    """Return the sum of scalar times point over the terms, which share one pass through the powers of τ."""
    total = _INFINITY
    for digits in reversed(list(zip_longest(*(_digits(scalar) for scalar, _ in terms)))):
        x, y, z = total
        total = times(x, x), times(y, y), times(z, z)
        for digit, (_, (x, y)) in zip(digits, terms, strict=True):
            if digit:
                total = _add(total, x, y if digit > 0 else x ^ y)
    return _affine(total)


@cache
def _generator_powers() -> list[Point]:
    """Return τ^i of the generator for each i below 163, since τ^163 is the identity."""
    powers = [GENERATOR]
    for _ in range(field.DEGREE - 1):
        x, y = powers[-1]
        powers.append((times(x, x), times(y, y)))
    return powers


@lru_cache(maxsize=256)
def public_key(private: int) -> bytes:
    """Return the public key of a private one: that multiple of the generator, compressed."""
    powers, total = _generator_powers(), _INFINITY
    for place, digit in enumerate(_digits(private)):
        if digit:
            x, y = powers[place % field.DEGREE]
            total = _add(total, x, y if digit > 0 else x ^ y)
    return compress(_affine(total))


def compress(point: Point) -> bytes:
    x, y = point
    return bytes((2 | times(y, field.inverse(x)) & 1,)) + field.number(x).to_bytes(NUMBER_BYTES)


@lru_cache(maxsize=256)
def expand(data: bytes) -> Point:
    """Decompress a point. Raises PointError unless it is on the curve, and its order is `ORDER`."""
    if len(data) != 1 + NUMBER_BYTES or data[0] not in (2, 3):
        raise PointError("a compressed point is 02 or 03 and 21 more bytes")
    number = int.from_bytes(data[1:])
    if not 0 < number < 2**field.DEGREE:
        raise PointError("the point's x is out of range")
    x = field.element(number)
    target = x ^ 1 ^ field.inverse(times(x, x))
    if field.trace(target):
        raise PointError("the point is not on the curve")
    if not field.trace(x):
        raise PointError("the point is outside the curve's prime subgroup")
    root = field.half_trace(target)
    return x, times(x, root ^ (root ^ data[0]) & 1)
