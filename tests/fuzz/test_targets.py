"""The fuzz targets still work, without atheris. `test_found.py` has what they found."""

import re
from itertools import islice
from random import Random

import pytest

import fuzz
from tests.manual.terminal import Terminal
from tests.support import ROOT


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


def test_the_manual_names_every_target_and_its_command_repeats_an_input(tmp_path):
    page = (ROOT / "docs/fuzzing.md").read_text(encoding="utf-8")
    assert [name for name in fuzz.NAMES if f"`{name}`" not in page] == []
    with Terminal(tmp_path) as terminal:
        (tmp_path / "fuzz").symlink_to(ROOT / "fuzz")
        (tmp_path / "tests").symlink_to(ROOT / "tests")
        assert terminal.follow("fuzzing", "--again") == ""


def test_every_make_target_in_the_manual_exists():
    pages = "".join(
        (ROOT / f"docs/{name}.md").read_text(encoding="utf-8") for name in ("contributing", "fuzzing")
    )
    (phony,) = re.findall(
        r"^\.PHONY: demo (.*)", (ROOT / "Makefile").read_text(encoding="utf-8"), re.MULTILINE
    )
    assert set(re.findall(r"[`\n]make (\w+)", pages)) == set(phony.split())
