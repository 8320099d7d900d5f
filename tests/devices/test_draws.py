import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from devices import draws


@given(st.lists(st.integers(0, 2**64 - 1), min_size=1), st.text(), st.integers(0, 2**40))
def test_one_draw_equals_the_same_draw_in_an_array(owners, purpose, index):
    keys = np.array(owners, np.uint64)
    assert draws.derive_all(keys, purpose, index).tolist() == [
        draws.derive(o, purpose, index) for o in owners
    ]
    assert draws.uniforms(keys, purpose, index).tolist() == [draws.uniform(o, purpose, index) for o in owners]


def test_draws_are_even_and_independent_even_for_neighbouring_keys():
    keys = np.arange(20_000, dtype=np.uint64)
    rows = [draws.uniforms(keys, *why) for why in (("start", 0), ("start", 1), ("end", 0))]
    assert np.abs(np.histogram(rows[0], 10, (0, 1))[0] - 2000).max() < 200
    assert np.abs(np.corrcoef(rows) - np.eye(3)).max() < 0.03
