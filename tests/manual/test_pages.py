"""What holds for every page: its commands are run once, its YAML is valid, and its links lead somewhere."""

import ast
import re
from collections import defaultdict
from urllib.parse import unquote, urlsplit

import pytest
import yaml

from testbed.scenario.model import Scenario
from tests.manual.not_run import NOT_RUN, excused
from tests.manual.pages import PAGES, anchors, block, blocks, links, page
from tests.support import ROOT

RUN = {"sh", "python", "js"}
SHOWN = {"yaml", "json", "csv", "xml", "text", "mermaid"}

each_page = pytest.mark.parametrize("name", PAGES)


@pytest.fixture(scope="module")
def follows():
    """By page, each `follow` in the tests: the text that picks its block, and where it stands."""
    found = defaultdict(list)
    for file in sorted((ROOT / "tests").rglob("test_*.py")):
        source = file.read_text(encoding="utf-8")
        for node in ast.walk(ast.parse(source)) if "tests.manual" in source else ():
            if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "follow":
                name, containing = map(ast.literal_eval, node.args[:2])
                found[name].append((containing, f"{file.relative_to(ROOT)}:{node.lineno}"))
    return found


@each_page
def test_each_block_is_run_by_one_test_or_has_a_reason(name, follows):
    tests = defaultdict(list)
    for containing, where in follows[name]:
        tests[block(name, containing)].append(where)
    problems = []
    for one in blocks(name):
        to_run = one.language in RUN and not all(excused(name, command) for command in one.commands)
        if one.language not in RUN | SHOWN:
            problems.append(f"{one} needs a language, one of {', '.join(sorted(RUN | SHOWN))}")
        elif to_run and not tests[one]:
            problems.append(
                f"{one} needs a Terminal.follow in a test, or a reason in tests/manual/not_run.py"
            )
        elif len(tests[one]) > to_run:
            problems.append(f"{one} is run more often than it need be: {', '.join(tests[one])}")
    assert problems == []


def test_each_reason_is_for_a_command_that_is_there():
    unused = [
        (name, start)
        for name, reasons in NOT_RUN.items()
        for start in reasons
        if not any(command.startswith(start) for one in blocks(name) for command in one.commands)
    ]
    assert unused == []


def test_what_is_not_run_names_scripts_and_targets_that_exist():
    text = "\n".join(one.text for name in NOT_RUN for one in blocks(name))
    files = re.findall(r"\bbenchmarks/[\w.]+", text)
    targets = re.findall(r"^make (\w+)", text, re.MULTILINE)
    makefile = (ROOT / "Makefile").read_text(encoding="utf-8")
    assert files
    assert targets
    assert [file for file in files if not (ROOT / file).is_file()] == []
    assert [target for target in targets if f"\n{target}:" not in makefile] == []


@pytest.mark.parametrize(
    "one", [one for name in PAGES for one in blocks(name) if one.language == "yaml"], ids=str
)
def test_yaml_is_a_scenario_or_part_of_one(one):
    written = yaml.load(re.sub(r"\bnull\b", "x", one.text), yaml.BaseLoader) or {}
    Scenario.model_validate({"start": "2023-08-01", "duration": "1d"} | written)


@each_page
def test_links_lead_to_files_and_headings(name):
    names = {path: other for other, path in PAGES.items()}
    dead = []
    for link in map(urlsplit, links(name)):
        if link.scheme:
            continue
        target = (PAGES[name].parent / unquote(link.path)).resolve() if link.path else PAGES[name]
        if not target.exists() or (link.fragment and unquote(link.fragment) not in anchors(names[target])):
            dead.append(link.geturl())
    assert dead == []


def test_the_readme_links_every_page_and_every_picture_is_shown():
    def reached(name):
        return {(PAGES[name].parent / urlsplit(link).path).resolve() for link in links(name)}

    assert set(PAGES.values()) - reached("README") == {PAGES["README"]}
    assert set((ROOT / "docs/images").iterdir()).difference(*map(reached, PAGES)) == set()


def test_the_architecture_names_files_that_exist_and_every_package():
    text = page("architecture")
    paths = re.findall(r"`((?:\w+/)+(?:\w+\.py)?)`", text)
    assert paths
    assert [
        path for path in paths if not ((ROOT / "testbed" / path).exists() or (ROOT / path).exists())
    ] == []
    packages = [path.parent.name for path in ROOT.glob("testbed/*/__init__.py")]
    assert [name for name in packages if f"`testbed.{name}`" not in text] == []
