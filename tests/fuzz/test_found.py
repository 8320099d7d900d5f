"""One test for each kind of fault that fuzzing has found."""

import codecs
import io
import json
import pickle
import zipfile

import pytest

import fuzz
from hardware.errors import SettingError
from testbed.errors import InputError, Mistake
from testbed.services.smt import parse
from tests.inputs import exports, samples
from tests.services.smt.lab import event


@pytest.mark.parametrize(
    "spoil",
    [
        lambda info: info["network_key"].update(tx_counter=float("inf")),
        lambda info: info["key_table"][0].update(partner_ieee=None),
        lambda info: info.update(children=[None]),
    ],
)
def test_a_backup_that_cannot_be_written_is_refused_before_the_stick_is_touched(tmp_path, spoil):
    pytest.importorskip("bellows", reason="needs the radio extra")
    from hardware import backup

    (path := tmp_path / "backup.json").write_bytes(list(fuzz.target("bench_files").seeds())[1])
    assert backup.load(path).network_info.key_table
    spoil((content := json.loads(path.read_bytes()))["network_info"])
    path.write_text(json.dumps(content))
    with pytest.raises(SettingError, match="is not a complete backup"):
        backup.load(path)


def test_a_mistake_is_one_line_whatever_it_quotes(tmp_path):
    with zipfile.ZipFile(io.BytesIO(samples.workbook({"W": [("time", "temp_c")]}))) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace(b'state="visible"', b'state="x"')
    (path := tmp_path / "weather.xlsx").write_bytes(samples.zipped(parts))
    assert "\n" not in str(samples.refused(samples.weather, path))
    error = pickle.loads(pickle.dumps(InputError(Mistake("a.csv", 2, "'é\x1b[2J\r\n' is no time"))))
    assert str(error) == r"a.csv:2: 'é\x1b[2J\r\n' is no time"


@pytest.mark.parametrize(
    ("before", "encoding"),
    [(b"\n", "utf-16"), (b" ", "utf-16-le"), (codecs.BOM_UTF8, "utf-16"), (b"\n", "utf-8-sig")],
)
def test_a_request_is_kept_as_it_was_parsed_so_the_recording_can_be_written(before, encoding):
    read = parse.read(before + event().encode(encoding))
    assert (read.fault, read.data.decode()) == (None, event())
    assert "byte-order marks" in str(parse.read(codecs.BOM_UTF8 * 100 + event().encode()).fault.args)


def test_bytes_after_a_nul_are_not_passed_over():
    assert parse.read(event().encode() + b"\0\xff").fault


def test_a_request_target_without_a_slash_gets_a_page():
    assert fuzz.target("pages").check(b"GET *\naccept: text/html\n\n").status == 404


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cells", ["1e308,0", "0,-1e308"])
def test_a_reading_that_would_overflow_is_refused_at_its_line(tmp_path, cells):
    text = samples.table("time,usage (kWh),export (kWh)", value=lambda n: cells if n == 3 else "1,0")
    (path := tmp_path / "usage.csv").write_text(text)
    mistake = samples.refused(exports.usage, path)
    assert (mistake.line, "1e308' under" in mistake.message) == (5, True)
