"""The fuzz targets still work, without atheris. `test_found.py` has what they found."""

from itertools import islice
from random import Random

import pytest

import fuzz


@pytest.mark.parametrize("name", fuzz.NAMES)
def test_a_target_takes_its_first_seed_and_some_mutations(name):
    if name in ("bench_files", "bridge", "stick"):
        pytest.importorskip("bellows", reason="needs the radio extra")
    target, draw = fuzz.target(name), Random(1)
    (seed,) = islice(target.seeds(), 1)
    answer = getattr(target, "read", target.check)(seed)  # `read` lets no refusal pass
    assert answer is None or answer.status == 200
    mutants = {target.mutate(seed, draw) for _ in range(4)} - {None, seed}
    assert mutants
    for mutant in mutants:
        target.check(mutant)
