"""docs/scenario-reference.md, and the page that explains it."""

import json
import re

import jsonschema
import yaml

import testbed
from docs.reference import PAGE, Reference
from testbed.scenario.model import Scenario
from testbed.scenario.part import WithoutDefaults
from tests.manual.pages import block
from tests.manual.terminal import Terminal


def test_the_reference_is_current():
    assert PAGE.read_text(encoding="utf-8") == Reference().page(), "run: python -m docs.reference"


def test_the_reference_has_every_key_of_the_schema_and_defaults_as_they_are_typed():
    page, schema = Reference().page(), Scenario.model_json_schema(schema_generator=WithoutDefaults)
    keys = {key for part in (schema, *schema["$defs"].values()) for key in part["properties"]}
    assert keys == set(re.findall(r"^\| \[?`([\w-]+)`", page, re.MULTILINE))
    defaults = dict(re.findall(r"^\| `(\w+)` \|[^|]*\| `([^`]*)` \|", page, re.MULTILINE))
    wanted = {"after": "1d", "close_of_business": "17:00", "priority": "low", "opt_out": "0%", "tier": "0"}
    assert {key: defaults[key] for key in wanted} == wanted


def test_the_first_example_holds_and_fits_the_schema_that_an_editor_gets(tmp_path):
    example = block("scenarios", "expect_shed").text
    with Terminal(tmp_path) as terminal:
        terminal.follow("scenarios", "testbed schema")
    schema = json.loads((tmp_path / "scenario.schema.json").read_text(encoding="utf-8"))
    jsonschema.validate(yaml.safe_load(example), schema)
    assert "such as 90s" in schema["properties"]["duration"]["description"]
    (tmp_path / "first.yaml").write_text(example, encoding="utf-8")
    assert testbed.run(tmp_path / "first.yaml")["expectations"] == {"passed": 1, "failed": 0}
