"""The run's end of the process in which an FMU lives."""

import json
import shutil
import signal
import subprocess
import sys
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

SECONDS_TO_END = 5
"""How long an FMU may take to terminate, before its process is killed."""
MOST_QUOTED = 600
"""Characters of an FMU's log or output that go into an error."""


class Failure(Exception):
    """An FMU did not do what it was asked. The message is the cause."""


class Reply(NamedTuple):
    """The answer to one request."""

    result: Any
    warnings: int
    log: list[str]


class Process:
    """Starts `cosim.fmu.host`. It ends with `close`, or at the latest with this object or with Python."""

    def __init__(self) -> None:
        folder = tempfile.mkdtemp(prefix="cosim-fmu-")
        self._printed = tempfile.TemporaryFile()
        # Not by `multiprocessing`, which a study's workers may not use. -P keeps this package off its import path.
        command = [sys.executable, "-P", "-u", str(Path(__file__).with_name("host.py")), folder]
        self._child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._printed)
        self.close = weakref.finalize(self, _end, self._child, self._printed, folder)

    def ask(self, do: str, **arguments: Any) -> Reply:
        """Have the host call one of its methods. Raises `Failure`."""
        assert self._child.stdin and self._child.stdout
        with suppress(OSError):  # a process that has died gives no answer either
            self._child.stdin.write(json.dumps({"do": do, **arguments}).encode() + b"\n")
            self._child.stdin.flush()
        line = self._child.stdout.readline()
        if not line.endswith(b"\n"):
            raise Failure(self._death())
        reply = json.loads(line)
        if "error" in reply:
            raise Failure(reply["error"] + (_quoted("logged", " | ".join(reply["log"])) or self._last_printed()))
        return Reply(reply["result"], reply["warnings"], reply["log"])

    def _death(self) -> str:
        code = self._child.wait()
        cause = f"it ended its process with exit code {code}"
        if code < 0:
            cause = f"it crashed ({signal.strsignal(-code)})"
        return cause + self._last_printed()

    def _last_printed(self) -> str:
        size = self._printed.seek(0, 2)
        self._printed.seek(max(size - MOST_QUOTED, 0))
        return _quoted("last printed", " ".join(self._printed.read().decode(errors="replace").split()))


def _quoted(verb: str, text: str) -> str:
    return f', and {verb} "{text[-MOST_QUOTED:]}"' if text else ""


def _end(child: "subprocess.Popen[bytes]", printed: IO[bytes], folder: str) -> None:
    try:
        child.communicate(timeout=SECONDS_TO_END)
    except subprocess.TimeoutExpired:
        child.kill()
        child.wait()
    printed.close()
    shutil.rmtree(folder, ignore_errors=True)
