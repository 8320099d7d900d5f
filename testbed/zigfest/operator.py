"""The person at the bench. A question never waits for its answer: `poll` collects what has been typed."""

import asyncio
import contextlib
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any

from testbed.errors import SurroundingsError

_LATE_SECONDS = 3
_POLL_SECONDS = 0.05
_VERDICTS = {"y": True, "yes": True, "n": False, "no": False, "s": None, "skip": None}


def verdict(line: str) -> bool | None:
    """Read a yes or a no, or None for what the operator could not see."""
    if line.lower() not in _VERDICTS:
        raise ValueError("answer y, n, or s if you could not see")
    return _VERDICTS[line.lower()]


@dataclass
class Prompt:
    """A question to the operator, and its answer once that has been typed."""

    text: str
    read: Callable[[str], Any]
    """The parser of the answer, which raises ValueError with what would be right."""
    due: float = field(default_factory=time.monotonic)
    answered: bool = False
    answer: Any = None


def tell(text: str) -> None:
    print(f"  * {text}", flush=True)


class Operator:
    """The person at a radio bench, who is asked one question at a time, in order."""

    def __init__(self) -> None:
        self._prompts: deque[Prompt] = deque()
        self._lines: SimpleQueue[bytes] = SimpleQueue()
        threading.Thread(target=self._listen, args=(sys.stdin.fileno(),), daemon=True).start()

    def _listen(self, descriptor: int) -> None:
        # Unbuffered, since a buffer has a lock that a waiting thread would hold when the program ends.
        with contextlib.suppress(OSError), open(descriptor, "rb", buffering=0, closefd=False) as typed:
            for line in typed:
                self._lines.put(line)
        self._lines.put(b"")

    def ask(self, text: str, read: Callable[[str], Any] = str) -> Prompt:
        self.poll()  # what was typed before a question is no answer to it
        self._prompts.append(prompt := Prompt(text, read))
        if len(self._prompts) == 1:
            self._put()
        return prompt

    async def wait(self, text: str, read: Callable[[str], Any]) -> Any:
        """Ask a question and wait for its answer, at a time when no device has to be served."""
        prompt = self.ask(text, read)
        while not prompt.answered:
            await asyncio.sleep(_POLL_SECONDS)
            self.poll()
        return prompt.answer

    def withdraw(self) -> None:
        self._prompts.clear()

    def poll(self) -> None:
        """Take what has been typed as answers. Raises SurroundingsError if the input has ended."""
        while not self._lines.empty():
            if not (line := self._lines.get()):
                raise SurroundingsError("the input has ended, so nobody can answer; use --unattended")
            if self._prompts:
                prompt = self._prompts[0]
                try:
                    prompt.answer, prompt.answered = prompt.read(line.decode(errors="replace").strip()), True
                    self._prompts.popleft()
                except ValueError as error:
                    tell(str(error))
                self._put()

    def _put(self) -> None:
        if self._prompts:
            late = time.monotonic() - self._prompts[0].due
            note = f" (as of {late:.0f} s ago)" if late > _LATE_SECONDS else ""
            print(f"  ? {self._prompts[0].text}{note}", flush=True)
