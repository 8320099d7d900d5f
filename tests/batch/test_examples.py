"""The bundled scenarios and the reference examples run as they stand."""

from statistics import mean

import pytest

import testbed
from tests.batch.helpers import saved_kw
from tests.support import ROOT, Run, command


@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("scenarios/*.yaml")))
def test_a_bundled_scenario_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    summary = testbed.run(name)
    expects = (ROOT / "scenarios" / f"{name}.yaml").read_text().count("expect")
    assert summary["expectations"]["passed"] >= min(1, expects)
    assert (summary["expectations"]["failed"], summary["warnings"]) == (0, [])
    assert not list(tmp_path.iterdir())


@pytest.mark.realdata
@pytest.mark.parametrize(("name", "count"), [("one-home", 13), ("price-spike", 4), ("summer-programme", 1)])
def test_an_example_holds(shared, name, count):
    summary = testbed.run(shared / "examples" / f"{name}.yaml")
    assert summary["expectations"] == {"passed": count, "failed": 0}


@pytest.mark.realdata
def test_the_heat_wave_uses_sheds_and_rebounds_as_real_homes_do(shared, tmp_path):
    assert command("run", shared / "examples/heat-wave.yaml", cwd=tmp_path).returncode == 0
    run = Run(tmp_path / "out/heat-wave")
    assert 40 < run.summary["energy_kwh"] / 1000 < 90
    assert 0.6 < mean(saved_kw(run, "15:00", "16:00")) / 1000 < 3.2
    assert mean(saved_kw(run, "18:30", "19:30")) / 1000 < -0.3
