"""The first release's programs keep running, and what it stored keeps opening. `released/` holds some of each."""

import json
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import cosim

RELEASED = Path(__file__).parent / "released"
EXPECTED = json.loads((RELEASED / "expected.json").read_text())


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "released")


def python(*arguments, folder):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_program_runs(stored):
    python("program.py", folder=stored)


def test_every_function_and_class_is_where_it_was():
    lines = [line.split() for line in (RELEASED / "names.txt").read_text().splitlines()]
    modules = {import_module(module): names for module, *names in lines}
    assert not [(module, name) for module, names in modules.items() for name in names if not hasattr(module, name)]


def test_the_folders_open_whole(stored):
    run, study = cosim.load_results(stored / "run"), cosim.load_study(stored / "study")
    assert run.total_cost == EXPECTED["run"]["total_cost"]
    assert list(run.timeseries.shape) == EXPECTED["run"]["shape"]
    assert list(cosim.load_results(stored / "interrupted").timeseries.shape) == EXPECTED["interrupted"]["shape"]
    assert study.runs["total_cost"].tolist() == EXPECTED["study"]["total_costs"]


@pytest.mark.parametrize("command", ["report run", "report study", "export run run.xlsx", "check run"])
def test_the_commands_take_them(stored, command):
    python("-m", "cosim", *command.split(), folder=stored)


def test_the_interrupted_run_resumes(stored):
    folder = stored / "interrupted"
    first_day = cosim.load_results(folder).timeseries
    resumed = cosim.run(folder, out=folder, resume=True, report=False)
    assert resumed.summary["status"] == "complete"
    assert resumed.timeseries.loc[first_day.index, first_day.columns].equals(first_day)
