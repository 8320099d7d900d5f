"""Runs the manual's blocks as a reader would.

    with Terminal(tmp_path) as terminal:
        terminal.follow("eem", "testbed serve")
        assert "Success" in terminal.follow("eem", "--data-binary")

`test_pages.py` finds these calls in the source, so their first two arguments are written out.
"""

import io
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, redirect_stdout, suppress
from pathlib import Path
from tempfile import TemporaryFile

import pytest

from tests.manual.not_run import excused
from tests.manual.pages import block
from tests.support import ROOT

_STAYS = re.compile(r"testbed (serve|radio virtual)\b")
_PORT = re.compile(r"(localhost|127\.0\.0\.1):8000\b")
_NODE_MODULES = Path(__file__).parent / "node/node_modules"


class Terminal:
    """Works in `folder`, which gets the checkout's `examples`, `scenarios` and pytest's settings.

    A command that stays, such as `testbed serve`, is left running as if in another window, on a free port, and the
    manual's port 8000 then means that one. `url` names a server that the test has started itself.
    """

    def __init__(self, folder, url=None):
        self.folder, self.url = Path(folder), url
        self.started = []
        """The first line that each command that stays has printed, parsed."""
        self.names = {}
        """The globals of the Python blocks. A JavaScript block gets those that are dictionaries."""
        self._stack = ExitStack()

    def __enter__(self):
        for name in ("examples", "scenarios"):
            if not (self.folder / name).exists():
                shutil.copytree(ROOT / name, self.folder / name)
        shutil.copy(ROOT / "pyproject.toml", self.folder)
        patch = self._stack.enter_context(pytest.MonkeyPatch.context())
        patch.chdir(self.folder)
        patch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        for name in ("no_proxy", "NO_PROXY"):
            patch.setenv(name, "localhost,127.0.0.1")
        return self

    def __exit__(self, *error):
        self._stack.close()

    def follow(self, page, containing, swap=None, failing=()):
        """Runs the block of `page` that holds `containing`, and gives what it printed.

        `swap` replaces what a reader would, such as a serial port. Each command must succeed, but for those that
        hold a text of `failing`, which must end with status 1.
        """
        found = block(page, containing)
        stale = [text for text in (*(swap or ()), *failing) if text not in found.text]
        assert not stale, f"{found} does not hold {stale}"

        def typed(text):
            for old, new in (swap or {}).items():
                text = text.replace(old, str(new))
            return text

        if found.language == "python":
            with redirect_stdout(io.StringIO()) as printed:
                exec(compile(self._addressed(typed(found.text)), str(found), "exec"), self.names)
            return printed.getvalue()
        if found.language == "js":
            return self._node(typed(found.text))
        assert found.language == "sh", f"{found} is not sh, python or js"
        printed, script = "", []
        for command in found.commands:
            if excused(page, command):
                continue
            bare = typed(re.sub(r"\s+# .*", "", command))
            if _STAYS.match(bare):
                printed += self.shell("\n".join(script))
                script = []
                self._leave_running(bare.rstrip("& "))
            elif any(text in command for text in failing):
                script.append(f"status=0; {bare} || status=$?; test $status = 1")
            else:
                script.append(bare)
        return printed + self.shell("\n".join(script))

    def shell(self, script):
        """Gives what it printed. A job that it puts in the background must succeed too."""
        if not script:
            return ""
        for program in ("bash", *re.findall(r"\b(curl|jq|tshark) ", script)):
            if not shutil.which(program):
                pytest.skip(f"needs {program}")
        waiting = '\nif [ -n "$!" ]; then wait $!; fi'
        process = self._start(self._addressed(script) + waiting, subprocess.PIPE)
        printed, errors = process.communicate(timeout=300)
        assert process.returncode == 0, f"{script}\n{printed}{errors}"
        return printed

    def _node(self, text):
        if not (shutil.which("node") and _NODE_MODULES.is_dir()):
            pytest.skip("needs node, and: npm ci --prefix tests/manual/node")
        given = {name: value for name, value in self.names.items() if type(value) is dict}
        given.pop("__builtins__", None)
        script = f"Object.assign(globalThis, {json.dumps(given)});\n(async () => {{\n{text}}})();"
        (self.folder / "block.cjs").write_text(self._addressed(script), encoding="utf-8")
        return self.shell(f"NODE_PATH={shlex.quote(str(_NODE_MODULES))} node block.cjs")

    def _addressed(self, text):
        assert self.url or not _PORT.search(text), "no server has been started for port 8000 to stand for"
        return _PORT.sub(lambda found: f"{found[1]}:{self.url.rpartition(':')[2]}", text)

    def _leave_running(self, command):
        errors = self._stack.enter_context(TemporaryFile("w+"))  # noqa: SIM115
        serves = command.startswith("testbed serve")
        ready = self._start(f"exec {command}{' --port 0' * serves}", errors).stdout.readline()
        if not ready:
            errors.seek(0)
            pytest.fail(f"{command}\n{errors.read()}")
        self.started.append(json.loads(ready))
        if serves:
            self.url = self.started[-1]["url"]

    def _start(self, script, errors):
        line = ["bash", "-e", "-o", "pipefail", "-c", script]
        options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": errors}
        process = subprocess.Popen(line, text=True, start_new_session=True, **options)
        self._stack.enter_context(process)
        self._stack.callback(_end, process)
        return process


def _end(process):
    """With whatever it has left in the background."""
    if process.returncode != 0:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
