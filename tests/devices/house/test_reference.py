"""One house against GridLAB-D's results for it, through the code that steps fleets."""

import json
from dataclasses import replace

import numpy as np
import pytest

from testbed.errors import InputError
from testbed.validation.reference import HouseTrial, plain_house, read_reference

pytestmark = pytest.mark.realdata


@pytest.fixture(scope="module")
def path(shared):
    return shared / "data/reference/house-hot-day.json"


@pytest.fixture(scope="module")
def trial(path):
    return HouseTrial.of(read_reference(path))


def test_the_house_has_the_same_coefficients(path):
    house = json.loads(path.read_text())["house"]
    ours = plain_house(read_reference(path), house["rated_capacity_btu_per_h"])
    names = "ua_btu_per_h_f", "hm_btu_per_h_f", "ca_btu_per_f", "cm_btu_per_f", "solar_aperture_ft2", "fan_kw"
    found = np.ravel([ours.ua, ours.hm, ours.ca, ours.cm, ours.aperture, ours.fan_kw])
    assert found == pytest.approx([house[name] for name in names], 1e-5)


def test_every_difference_is_within_what_is_allowed(trial):
    assert [check.met for check in trial.checks()] == [True] * 7, trial.checks()
    assert not trial.floating.hvac_kwh.any()


def test_each_check_can_fail(trial):
    wrong = replace(trial, floating=trial.baseline, offset=trial.floating)
    assert [check.met for check in wrong.checks()] == [False] * 7


def test_a_reference_saved_by_windows_reads_the_same(path, tmp_path):
    for encoding in "utf-16", "utf-8-sig":
        (tmp_path / "a.json").write_text(path.read_text(), encoding=encoding, newline="\r\n")
        assert read_reference(tmp_path / "a.json") == read_reference(path)


def test_a_short_series_is_named(path, tmp_path):
    content = json.loads(path.read_text())
    content["runs"]["offset"]["hvac_kwh_hourly"].pop()
    (tmp_path / "a.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=r"`runs.offset.hvac_kwh_hourly`: list should have at least 24"):
        read_reference(tmp_path / "a.json")
