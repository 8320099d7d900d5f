"""`check`, `list`, `new` and `schema`."""

import json

import jsonschema
import pytest
import yaml

from tests.support import ROOT, command, write_scenario

BUNDLED = sorted(ROOT.glob("scenarios/*.yaml"))


def test_list_names_each_bundled_scenario():
    assert [line.split()[0] for line in command("list").stdout.splitlines()] == [p.stem for p in BUNDLED]


def test_a_new_file_is_a_copy_that_checks(tmp_path):
    assert command("new", "mine/a.yaml", "--from", "one-home", cwd=tmp_path).returncode == 0
    assert (tmp_path / "mine/a.yaml").read_bytes() == (ROOT / "scenarios/one-home.yaml").read_bytes()
    done = command("check", "mine/a.yaml", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert "valid: 1 home" in done.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["mine"]


def test_new_overwrites_nothing(tmp_path):
    (path := tmp_path / "a.yaml").write_text("mine")
    assert command("new", path).returncode == 2
    assert path.read_text() == "mine"


@pytest.mark.parametrize("arguments", [("new", "a.yaml", "--from"), ("check",)])
def test_a_misspelt_bundled_name(tmp_path, arguments):
    done = command(*arguments, "heatwave", cwd=tmp_path)
    assert done.returncode == 2
    assert "did you mean 'heat-wave'?" in done.stderr
    assert not list(tmp_path.iterdir())


def test_check_gives_the_file_and_line_of_each_mistake(tmp_path):
    write_scenario(tmp_path, "sead: 1\nduration: 4")
    done = command("check", "scenario.yaml", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert [line.split()[0] for line in done.stderr.splitlines()] == ["scenario.yaml:1:", "scenario.yaml:2:"]


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(command("schema").stdout)
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


def objections(validator, text):
    return [error.message for error in validator.iter_errors(yaml.safe_load(text))]


@pytest.mark.parametrize("path", BUNDLED, ids=lambda path: path.stem)
def test_the_schema_accepts_the_bundled_scenarios(validator, path):
    assert objections(validator, path.read_text()) == []


@pytest.mark.realdata
@pytest.mark.parametrize("name", ["one-home", "heat-wave", "price-spike", "summer-programme", "lab"])
def test_the_schema_accepts_the_examples(validator, shared, name):
    assert objections(validator, (shared / "examples" / f"{name}.yaml").read_text()) == []


def test_the_schema_accepts_what_a_yaml_reader_takes_for_dates(validator):
    step = "{at: 2023-08-01 15:00:00, repeat: {every: 1d, except: [2023-08-02]}, cancel_all: }"
    assert objections(validator, f"start: 2023-08-01\nduration: 3d\ntimeline: [{step}]") == []


@pytest.mark.parametrize("key", ["seed", "opt_out", "cooling_offset", "water-heater", "expect_log"])
def test_the_schema_rejects_a_misspelt_key(validator, key):
    text = (ROOT / "scenarios/heat-wave.yaml").read_text()
    assert len(objections(validator, text.replace(f"{key}:", f"{key}x:"))) == 1


def test_the_schema_offers_no_parsed_value_as_a_default(validator):
    assert '"default":' not in json.dumps(validator.schema)
