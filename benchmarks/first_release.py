"""Today's code against that of 0.1.0, on the scenarios of 0.1.0. It needs the repository's history."""

import compileall
import io
import shutil
import subprocess
import sys
import tarfile
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.table import SECONDS, TIMES, Row, with_range

RELEASE = "fd4e3b5"
ROOT = Path(__file__).parents[1]
PACKAGES = ("cosim", "simulators", "scenarios")
TASKS = {
    "A day of `feeder-33` under `rules`": "rules_day",
    "A day of `integrated-system`": "integrated_day",
    "A Gymnasium step on `charging-stations`": "gym_step",
    "`cosim run` for three days of `feeder-33`, imports included": "command",
}


def _lay_out(source: Path, folder: Path) -> None:
    """As an installed package, compiled, so that the two sides differ in their code alone."""
    shutil.copytree(source / "cosim", folder / "cosim")
    for package in PACKAGES[1:]:
        shutil.copytree(source / package, folder / "cosim" / package)
    compileall.compile_dir(folder, quiet=1)


def _seconds(task: str, code: Path, scenarios: Path) -> float:
    """In a fresh process, which imports cosim from its working folder `code`."""
    with TemporaryDirectory() as out:
        if task == "command":
            began = time.perf_counter()
            command = [sys.executable, "-m", "cosim", "run", scenarios / "feeder-33.yaml", "--out", out]
            subprocess.run(command, cwd=code, check=True, capture_output=True)
            return time.perf_counter() - began
        program = Path(__file__).with_name("timed_tasks.py").read_text()
        command = [sys.executable, "-c", program, task, scenarios, out]
        return float(subprocess.run(command, cwd=code, check=True, capture_output=True, text=True).stdout)


def release(tiny: bool) -> Iterator[Row]:
    """four tasks against the release 0.1.0"""
    archive = subprocess.run(["git", "archive", RELEASE, *PACKAGES], cwd=ROOT, check=True, capture_output=True).stdout
    with TemporaryDirectory() as folder:
        source, then, now = (Path(folder, name) for name in ("source", "then", "now"))
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(source, filter="data")
        _lay_out(source, then)
        _lay_out(ROOT, now)
        for label, task in TASKS.items():
            turns = range(1 if tiny else 3)
            pairs = [[_seconds(task, code, source / "scenarios") for code in (now, then)] for _ in turns]
            yield Row(label, with_range((ours for ours, _ in pairs), SECONDS))
            yield Row("Its time against that of 0.1.0", with_range((ours / old for ours, old in pairs), TIMES))
