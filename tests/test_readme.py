"""The README's commands, run as they are written."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.serve.support import serving
from tests.support import ROOT

README = (ROOT / "README.md").read_text(encoding="utf-8")


def block(containing):
    (found,) = [text for text in re.findall(r"```\w+\n(.*?)```", README, re.DOTALL) if containing in text]
    return found


def shell(text, cwd):
    if not shutil.which("sh"):
        pytest.skip("needs sh")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "no_proxy": "localhost"}
    done = subprocess.run(
        ["sh", "-ec", text], cwd=cwd, env=environment, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_a_scenario_is_copied_checked_and_run(tmp_path):
    assert "Heat wave: 200 homes" in shell(block("testbed new"), tmp_path)
    assert (tmp_path / "out/mine/report.html").is_file()


def test_curl_changes_a_set_point():
    if not shutil.which("curl"):
        pytest.skip("needs curl")
    with serving() as (_, url):
        printed = shell(block("--data-binary").replace(":8000", ":" + url.rpartition(":")[2]), ROOT)
    assert "<RequestStatus>ACK<" in printed
    assert '"cooling_setpoint_c":26.0' in printed


def test_ten_lines_of_python_change_a_set_point(capsys):
    code = block("testbed.Server(")
    exec(code, {})
    assert (capsys.readouterr().out, len(code.splitlines())) == ("26.0\n", 10)


def test_every_link_in_the_manual_leads_to_a_file():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [
        (page, link)
        for page in pages
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    ]
    assert [(page.name, link) for page, link in links if not (page.parent / link).is_file()] == []
    assert {page.name for page in pages[1:]} <= {Path(link).name for page, link in links if page == pages[0]}
