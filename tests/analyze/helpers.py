"""An analysis read back, and Wireshark's reading of the same frames."""

import csv
import io
import shutil
import subprocess

import pytest

from testbed.analyze import output
from testbed.zigfest.rules.catalog import Ruling
from tests import tshark

SAME_IN_TSHARK = {
    "frame": "frame.number",
    "mac_sequence": "wpan.seq_no",
    "source": "zbee_nwk.src",
    "destination": "zbee_nwk.dst",
    "nwk_sequence": "zbee_nwk.seqno",
    "aps_counter": "zbee_aps.counter",
    "profile": "zbee_aps.profile",
}
_ONE_OF = {
    "pan": ("wpan.dst_pan", "wpan.src_pan"),
    "mac_source": ("wpan.src16", "wpan.src64"),
    "mac_destination": ("wpan.dst16", "wpan.dst64"),
    "cluster": ("zbee_aps.cluster", "zbee_aps.zdp_cluster"),
}


def rows(analysis):
    return list(csv.DictReader(io.StringIO(output.frames_csv(analysis).decode())))


def breaches(analysis, ruling=Ruling.FAILED):
    """The names of the rules under which there is such a finding."""
    return {finding.rule.name for device in analysis.devices for finding in device.having(ruling)}


def editcap(source, target, *options):
    if not (program := shutil.which("editcap")):
        pytest.skip("needs editcap, which is not installed")
    subprocess.run([program, *options, source, target], check=True, capture_output=True, timeout=60)
    return target


def assert_headers_agree(analysis, capture, keys, more=()):
    """Gives tshark's rows, with `more` fields."""
    fields = [*SAME_IN_TSHARK.values(), *(field for pair in _ONE_OF.values() for field in pair), *more]
    theirs = tshark.read(capture, keys, fields)
    for ours, row in zip(rows(analysis), theirs, strict=True):
        wanted = {column: row[field] for column, field in SAME_IN_TSHARK.items()}
        for column, (first, second) in _ONE_OF.items():
            wanted[column] = row[first] or (
                row[second] and "0x" + row[second].removeprefix("0x").replace(":", "")
            )
        assert {column: ours[column] for column in wanted} == wanted
    return theirs
