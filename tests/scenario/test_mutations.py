"""Whatever is done to a good scenario, it either loads or is refused with a line: nothing else comes out."""

import json
from copy import deepcopy

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import testbed
from testbed.scenario.document import read_document
from testbed.scenario.loader import load
from tests.support import ROOT

ORIGINALS = [json.loads(json.dumps(read_document(path)[0])) for path in sorted(ROOT.glob("scenarios/*.yaml"))]
VALUES = [None, "", "0", "-1", "1.5", "x", "é\n", "9" * 30, "1s", "99999d", "+36000d", "01:30", "2099-12-31"]
VALUES += [[], {}, [None], [[]], [{}], {"name": None}, {"at": "+0s"}, {"file": "."}, {"every": "1h"}]


def places(node):
    keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    for key in keys:
        yield node, key
        yield from places(node[key])


@st.composite
def mutants(draw):
    document = deepcopy(draw(st.sampled_from(ORIGINALS)))
    random = draw(st.randoms(use_true_random=True))
    for _ in range(random.choice([1, 1, 2, 5, 20])):
        everywhere = list(places(document))
        (node, key), (other, other_key) = random.choice(everywhere), random.choice(everywhere)
        match random.randrange(6):
            case 0:
                del node[key]
            case 1:
                node[key] = deepcopy(other[other_key])
            case 2:
                node[key] = random.choice([[node[key]], {"name": node[key]}])
            case 3 if isinstance(node, dict):
                node[str(other_key)] = node.pop(key)
            case _:
                node[key] = deepcopy(random.choice(VALUES))
    return yaml.dump(document, Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper), sort_keys=False)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("mutants") / "scenario.yaml"


def refusals(path):
    try:
        load(path)
    except testbed.InputError as error:
        return error.mistakes
    return ()


def check(path, text):
    path.write_text(text, encoding="utf-8")
    found = refusals(path)
    assert len(set(found)) == len(found)
    for mistake in found:
        assert 1 <= mistake.line <= text.count("\n") + 1
        assert "\n" not in mistake.message
        assert "Input should" not in mistake.message


@settings(max_examples=300)
@given(mutants())
def test_values_deleted_moved_and_retyped(path, text):
    check(path, text)


@settings(max_examples=150)
@given(st.integers(0, 2500), st.integers(0, 30), st.text(":-,[]{}&*!|>'\"#%@? \n\ta1", max_size=4))
def test_characters_cut_and_added(path, position, length, added):
    text = (ROOT / "scenarios" / "one-home.yaml").read_text()
    check(path, text[:position] + added + text[position + length :])
