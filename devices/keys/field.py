"""GF(2^163), modulo x^163 + x^7 + x^6 + x^3 + 1.

An element is an integer with one *byte* for each coefficient. No column of a product can then add up to
256, so Python's own multiplication, masked to the low bit of each byte, multiplies without carries.
Addition is `^`.
"""

DEGREE = 163

_WIDTH = 8 * DEGREE
_LOW_BITS = int.from_bytes(b"\1" * 2 * DEGREE)
_ELEMENT = int.from_bytes(b"\1" * DEGREE)
_TAIL = 1 << 8 * 7 | 1 << 8 * 6 | 1 << 8 * 3 | 1
_MODULUS = 1 << _WIDTH | _TAIL
_FROM_DIGITS = bytes.maketrans(b"01", b"\0\1")
_TO_DIGITS = bytes.maketrans(b"\0\1", b"01")


def element(number: int) -> int:
    """Return the element whose coefficients are the bits of `number`."""
    return int.from_bytes(f"{number:b}".encode().translate(_FROM_DIGITS))


def number(a: int) -> int:
    return int(a.to_bytes(DEGREE).translate(_TO_DIGITS), 2)


def times(a: int, b: int) -> int:
    product = a * b & _LOW_BITS
    folded = (product >> _WIDTH) * _TAIL
    return (product ^ folded ^ (folded >> _WIDTH) * _TAIL) & _ELEMENT


def inverse(a: int) -> int:
    """Return the inverse of an element, by Euclid's algorithm."""
    if not a:
        raise ZeroDivisionError("zero has no inverse")
    b, g, h = _MODULUS, 1, 0
    while a != 1:
        shift = a.bit_length() - b.bit_length()
        if shift < 0:
            a, b, g, h, shift = b, a, h, g, -shift
        a ^= b << shift
        g ^= h << shift
    return g


def trace(a: int) -> int:
    """Return the trace of an element. Under this modulus only x^0 and x^157 have trace 1."""
    return (a ^ a >> 8 * 157) & 1


def half_trace(a: int) -> int:
    """Return a root of z² + z = a, if the trace of `a` is 0."""
    root = a
    for _ in range(DEGREE // 2):
        root = times(root, root)
        root = times(root, root) ^ a
    return root
