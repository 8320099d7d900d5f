import pytest
from hypothesis import given
from hypothesis import strategies as st

from devices.keys import curve, field
from devices.keys.curve import GENERATOR, ORDER, PointError

numbers = st.integers(1, 2**163 - 1)
scalars = st.integers(1, ORDER - 1)


def schoolbook(a, b):
    product = 0
    for bit in reversed(range(163)):
        product = product << 1 ^ (a if b >> bit & 1 else 0)
        if product >> 163:
            product ^= 2**163 | 0b11001001
    return product


def on_curve(point):
    x, y = map(field.number, point)
    return schoolbook(y, y ^ x) == schoolbook(schoolbook(x, x), x ^ 1) ^ 1


@given(numbers, numbers)
def test_field_arithmetic(a, b):
    assert field.number(field.times(field.element(a), field.element(b))) == schoolbook(a, b)
    assert schoolbook(a, field.number(field.inverse(field.element(a)))) == 1


def test_the_fullest_product_does_not_carry():
    full = 2**163 - 1
    assert field.number(field.times(field.element(full), field.element(full))) == schoolbook(full, full)


@given(scalars, scalars)
def test_multiples_add_up(a, b):
    point = curve.expand(curve.public_key(a))
    assert on_curve(point)
    if total := (a * b + b) % ORDER:
        assert curve.compress(curve.combine((b, point), (b, GENERATOR))) == curve.public_key(total)


def test_doubling_and_infinity():
    assert curve.compress(curve.combine((1, GENERATOR), (1, GENERATOR))) == curve.public_key(2)
    assert curve.expand(curve.public_key(ORDER - 1)) == (GENERATOR[0], GENERATOR[0] ^ GENERATOR[1])
    with pytest.raises(PointError, match="infinity"):
        curve.combine((1, GENERATOR), (-1, GENERATOR))
    with pytest.raises(PointError, match="infinity"):
        curve.public_key(ORDER)


@pytest.mark.parametrize("data", [b"", b"\2" + bytes(21), b"\4" + b"\1" * 21, b"\2" + b"\xff" * 21, b"\2\1"])
def test_malformed_points(data):
    with pytest.raises(PointError):
        curve.expand(data)


def test_only_points_of_the_prime_subgroup_expand():
    refusals, accepted = set(), 0
    for x in range(1, 80):
        data = b"\3" + x.to_bytes(21)
        try:
            point = curve.expand(data)
        except PointError as error:
            refusals.add(str(error))
            continue
        accepted += 1
        assert on_curve(point)
        assert curve.compress(point) == data
        assert curve.combine((2, curve.combine(((ORDER + 1) // 2, point)))) == point
    assert accepted > 5
    assert len(refusals) == 2
