"""The Dockerfile and the compose file, as far as they can be tried without a container engine."""

import json
import re
import subprocess
import sys
import tomllib

import yaml

from tests.server.support import http, serving
from tests.support import ROOT

DOCKERFILE = (ROOT / "Dockerfile").read_text(encoding="utf-8")


def exec_form(instruction):
    return json.loads(re.search(rf"^ *{instruction} (\[.*\])$", DOCKERFILE, re.MULTILINE)[1])


def test_the_builder_is_sent_what_the_wheel_needs_and_nothing_else():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    needed = {
        *project["tool"]["hatch"]["build"]["targets"]["wheel"]["only-include"],
        project["project"]["readme"],
    }
    first, *rest = re.findall(
        r"^[^#\n].*", (ROOT / ".dockerignore").read_text(encoding="utf-8"), re.MULTILINE
    )
    sent = {line[1:] for line in rest if line.startswith("!")}
    assert (first, sent) == ("*", needed | {"pyproject.toml", "constraints.txt"})


def test_it_is_not_root_and_publishes_no_port():
    compose = yaml.safe_load((ROOT / "examples/compose.yaml").read_text(encoding="utf-8"))
    assert re.findall(r"^(USER|EXPOSE) (.*)", DOCKERFILE, re.MULTILINE) == [("USER", "10001")]
    assert "ports" not in compose["services"]["testbed"]


def test_the_entry_point_serves_the_compose_file_s_scenario_to_its_own_names_and_stops_cleanly():
    service = yaml.safe_load((ROOT / "examples/compose.yaml").read_text(encoding="utf-8"))["services"][
        "testbed"
    ]
    source, target, _ = service["volumes"][0].split(":")
    program, command, *flags = exec_form("ENTRYPOINT")
    assert (program, command) == ("testbed", "serve")
    # A test has no business on the machine's other addresses.
    words = [
        word.replace("0.0.0.0", "127.0.0.1").replace(target, source) for word in flags + service["command"]
    ]
    with serving(*words, cwd=ROOT / "examples") as (process, url), http() as client:
        named = {
            name: client.get(f"{url}/smt?wsdl", headers={"Host": f"{name}:8000"})
            for name in ("testbed", "other")
        }
        assert [response.status_code for response in named.values()] == [200, 403]
        assert 'location="http://testbed:8000/smt"' in named["testbed"].text
        check = [
            sys.executable,
            *(word.replace("8000", url.rpartition(":")[2]) for word in exec_form("CMD")[1:]),
        ]
        assert subprocess.run(check, check=False).returncode == 0
        process.terminate()
        assert (process.wait(30), subprocess.run(check, capture_output=True, check=False).returncode) == (
            0,
            1,
        )
