"""Nothing public has been removed or changed since the snapshot."""

import pytest

from tests.promises import surface


def test_the_public_surface_holds(tmp_path):
    assert surface.breaks(surface.kept(), surface.current(tmp_path)) == []


@pytest.mark.parametrize(
    ("name", "then", "wider", "broken"),
    [
        ("run requires", ["#1"], [], ["#1", "--out"]),
        ("run --seed takes", ["int"], ["int", "str"], ["str"]),
        ("summary.json has", ["a", "b"], ["a", "ab", "b"], ["a", "c"]),
        ("load.csv columns in-order", ["a", "b"], ["a", "b", "c"], ["a", "c", "b"]),
        ("--port least", 1, None, 2),
        ("--port most", 10, 11, 9),
        ("--seed most", None, None, 10**9),
        ("--port default", 8000, 8000, 8001),
    ],
)
def test_what_counts_as_a_break(name, then, wider, broken):
    assert surface.breaks({name: then}, {name: wider, "something new": 1}) == []
    assert len(surface.breaks({name: then}, {name: broken})) == 1
    assert surface.breaks({name: then}, {}) == [f"{name}: is gone"]
