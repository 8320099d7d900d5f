import re
import shlex
from datetime import datetime, timedelta

import numpy as np
import pytest
from lxml import etree
from typer.testing import CliRunner

from testbed.cli import app
from testbed.errors import InputError
from testbed.validation.charts import BLUE, Curve, Panel, svg
from tests.support import ROOT, run

MANUAL = (ROOT / "docs/validation.md").read_text(encoding="utf-8")
TIMES = [datetime.fromisoformat("2021-07-01") + timedelta(hours=hour) for hour in range(72)]


def validate(*arguments):
    return CliRunner().invoke(app, ["validate", *map(str, arguments)], catch_exceptions=False)


def write(path, column, values, times=TIMES):
    path.write_text(f"time,{column}\n" + "".join(f"{t},{v}\n" for t, v in zip(times, values, strict=True)))
    return path


def row(page, label):
    return re.search(rf"^\| {label}[^|]*\|(.*)\|$", page, re.MULTILINE)[1].replace("*", "").split("|")


@pytest.fixture(scope="module")
def weather(tmp_path_factory):
    warmth = [round(86 + t.day + 9 * np.cos((t.hour - 16) * np.pi / 12), 1) for t in TIMES]
    return write(tmp_path_factory.mktemp("weather") / "<b>_weather.csv", "temp_f", warmth)


@pytest.fixture(scope="module")
def own_load(weather):
    """What `testbed run` gives for the fleet that the page names, by the hour."""
    text = f"""
        start: 2021-07-01 00:00
        duration: 3d
        seed: 1
        weather: {{file: "{weather.name}"}}
        fleets: [{{name: houston, homes: 40}}]
    """
    kw = [float(each["load_kw"]) for each in run(weather.parent, text).rows("load.csv")]
    return 5000 + 100 * np.reshape(kw, (-1, 12)).mean(axis=1)


def test_a_runs_own_load_agrees_perfectly_whatever_its_gaps(tmp_path, weather, own_load):
    load = write(tmp_path / "load.csv", "a|b", [*own_load[:30], "", *own_load[31:]])
    done = validate("--load", load, "--weather", weather, "--column", "a|b", "--homes", 40, "--out", tmp_path)
    page = (tmp_path / "validation.md").read_text(encoding="utf-8")
    assert done.exit_code == 0
    labels = "Correlation of hourly load, June", "Hours between", "Hours of delay", "Hours without"
    assert [row(page, label)[0].strip() for label in labels] == ["1.000", "0.00", "0", "1"]
    assert "yearly use" not in page
    assert "yearly use is not judged" in done.stdout
    assert all(text in page for text in (r"peak of a\|b |", r"\<b\>\_weather.csv", "--column 'a|b'"))
    pictures = re.findall(r"\]\((.*\.svg)\)", page)
    assert len(pictures) == 2
    assert all("nan" not in etree.tostring(etree.parse(tmp_path / name), encoding=str) for name in pictures)


def test_a_load_three_hours_later_misses_and_replaces_only_the_earlier_page(tmp_path, weather, own_load):
    load = write(tmp_path / "load.csv", "COAST", np.roll(own_load, 3))
    arguments = "--load", load, "--weather", weather, "--homes", 40, "--out", tmp_path
    (tmp_path / "validation.md").write_text("mine")
    with pytest.raises(InputError, match="would be overwritten"):
        validate(*arguments)
    (tmp_path / "validation.md").write_text(MANUAL, encoding="utf-8")
    (tmp_path / "images").mkdir()
    for name in "validation-2016.svg", "validation-mine.svg":
        (tmp_path / "images" / name).touch()
    done = validate(*arguments)
    page = (tmp_path / "validation.md").read_text(encoding="utf-8")
    assert (done.exit_code, done.stdout.count("MISSED")) == (1, 2)
    assert [row(page, label)[0].strip() for label in ("Hours between", "Hours of")] == ["3.00, missed", "3"]
    assert "2 targets are missed" in page
    assert sorted(path.stem[11:] for path in tmp_path.glob("images/*")) == ["2021", "events", "mine"]


def test_files_that_do_not_go_together(tmp_path, weather, own_load):
    load = write(tmp_path / "load.csv", "COAST", own_load)
    later = write(tmp_path / "later.csv", "COAST", own_load, [t.replace(year=2022) for t in TIMES])
    winter = write(tmp_path / "winter.csv", "COAST", own_load, [t.replace(month=1) for t in TIMES])
    flat = write(tmp_path / "flat.csv", "COAST", [1] * 72)
    vague = write(tmp_path / "vague.csv", "temp", [35] * 72)
    short = write(tmp_path / "short.csv", "temp_f", [90] * 48, TIMES[:48])
    for arguments, message in (
        ((), "name --reference"),
        (("--load", load), "name that time's weather with --weather"),
        (("--load", later, "--weather", weather), "no --load file is of that time"),
        (("--load", load, "--load", load), "holds load of 2021, as"),
        (("--load", load, "--weather", weather, "--weather", weather), "holds weather of 2021, as"),
        (("--load", load, "--weather", short), "short.csv: holds weather from"),
        (("--load", load, "--weather", vague), "--unit: is that setting here"),
        (("--load", winter), "June to September"),
        (("--load", flat), "changing load"),
        (("--reference", load), "load.csv:1: is not JSON"),
    ):
        with pytest.raises(InputError, match=message):
            validate(*arguments, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_chart_keeps_a_users_text_and_is_the_same_each_time():
    panel = Panel("Load", [Curve("_$a$ <b>", [0, 1, 2], [1, np.nan, 2], BLUE)], {0: "Jan"})
    drawn = svg([panel])
    assert {"Load", "_$a$ <b>", "Jan"} <= set(etree.fromstring(drawn.encode()).itertext())
    assert drawn == svg([panel])


@pytest.mark.realdata
def test_a_typical_year_is_refused(shared, tmp_path, own_load):
    load = write(tmp_path / "load.csv", "COAST", own_load)
    with pytest.raises(InputError, match="is a typical year"):
        validate("--load", load, "--weather", shared / "data/weather/houston-bush-tmy3.epw")


@pytest.mark.realdata
def test_the_manuals_command_meets_the_targets_in_2023(shared, tmp_path):
    """The command is run without 2016."""
    flags = [line for line in re.findall(r"^  (--.*) \\$", MANUAL, re.MULTILINE) if "2016" not in line]
    arguments = [word.replace("../shared", str(shared)) for word in shlex.split(" ".join(flags))]
    done = validate(*arguments, "--out", tmp_path)
    assert (done.exit_code, done.stdout.count("  met ")) == (0, 19), done.stdout
    page = (tmp_path / "validation.md").read_text(encoding="utf-8")
    for label in (
        "Correlation of hourly load, June",
        "Hours between",
        "A home's yearly use",
        "The summer's highest hour",
        "Mean shed of a 4 °F offset",
        "Its first hour's rebound",
    ):
        ours, printed = (
            float(cell.replace(",", "")) for cell in (row(page, label)[0], row(MANUAL, label)[1])
        )
        assert ours == pytest.approx(printed, rel=0.04), label
    assert page[page.index("## One house") : page.index("| Year |")] in MANUAL
