"""Gives PyPSA the case and the very forecasts that cosim's controllers get, in an environment of its own.

PyPSA 1.4 needs pandas 3, which pandapower refuses.
"""

import json
import os
import subprocess
import sys
import venv
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml

import cosim
from benchmarks.measure import ERRORS, THREE_SITES, run


class Listener(cosim.Controller):
    """Writes down each forecast that it is given."""

    def __init__(self, file: str) -> None:
        self.file = file

    def bid(self, observation: cosim.Observation) -> Any:
        self.act(observation)
        return super().bid(observation)

    def act(self, observation: cosim.Observation) -> Mapping[str, float]:
        series = {**observation.forecasts, **observation.prices}
        with open(self.file, "a") as file:
            print(json.dumps({key: values.tolist() for key, values in series.items()}), file=file)
        return {}


def interpreter() -> Path:
    """The environment is made on first use, with the same HiGHS as ours."""
    needs = ["pypsa==1.4.0", f"highspy=={version('highspy')}"]
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "hydrogen-cosim", "pypsa")
    python, ready = folder / "bin" / "python", folder / "ready"
    if not (python.exists() and ready.exists() and ready.read_text().split() == needs):
        print(f"Installing {' and '.join(needs)} into {folder}", file=sys.stderr)
        venv.create(folder, with_pip=True, symlinks=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *needs], check=True, stdout=sys.stderr)
        ready.write_text(" ".join(needs))
    return python


def pypsa_day(resolves: int) -> dict[str, Any]:
    with TemporaryDirectory() as folder:
        heard, task, answer = (Path(folder, name) for name in ("heard", "task", "answer"))
        listener = {"name": f"{__name__}:Listener", "options": {"file": str(heard)}}
        run(THREE_SITES, {**ERRORS, "controller": listener})
        day_ahead, *hourly = map(json.loads, heard.read_text().splitlines())
        case = yaml.safe_load(THREE_SITES.read_text())
        task.write_text(json.dumps({"case": case, "day_ahead": day_ahead, "hourly": hourly[:resolves]}, default=str))
        script = Path(__file__).with_name("pypsa_loop.py")
        subprocess.run([interpreter(), "-P", script, task, answer], check=True, stdout=subprocess.DEVNULL)
        return dict(json.loads(answer.read_text()))
