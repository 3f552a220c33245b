"""cosim against two other loops, which get the very forecasts that our controllers get.

PyPSA has an environment of its own, since PyPSA 1.4 needs pandas 3, which pandapower refuses.
"""

import json
import os
import subprocess
import sys
import venv
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from operator import truediv
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory
from typing import Any

import yaml

import cosim
from benchmarks import expert_loop, measure
from benchmarks.farm import write_farm
from benchmarks.measure import ERRORS, MPC, THREE_SITES, apart
from benchmarks.table import SECONDS, TIMES, Row, with_range

PROFILES = 3
Task = dict[str, Any]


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


def profile(number: int) -> dict[str, Any]:
    """The overrides of `three-sites`: none for the first profile, and varied series for each other."""
    return {"sites": measure.many_sites(3, seed=number)["sites"]} if number else {}


def task_for(number: int, seed: int = 0) -> Task:
    """A profile's case, with the forecasts of one day."""
    with TemporaryDirectory() as folder:
        heard = Path(folder, "heard")
        listener = {"name": f"{__name__}:Listener", "options": {"file": str(heard)}}
        measure.run(THREE_SITES, {**ERRORS, **profile(number), "seed": seed, "controller": listener})
        day_ahead, *hourly = map(json.loads, heard.read_text().splitlines())
    case = yaml.safe_load(THREE_SITES.read_text()) | profile(number)
    return {"case": case, "day_ahead": day_ahead, "hourly": hourly}


def interpreter() -> Path:
    """PyPSA's environment is made on first use, with the same HiGHS as ours."""
    needs = ["pypsa==1.4.0", f"highspy=={version('highspy')}"]
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "hydrogen-cosim", "pypsa")
    python, ready = folder / "bin" / "python", folder / "ready"
    if not (python.exists() and ready.exists() and ready.read_text().split() == needs):
        print(f"Installing {' and '.join(needs)} into {folder}", file=sys.stderr)
        venv.create(folder, with_pip=True, symlinks=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *needs], check=True, stdout=sys.stderr)
        ready.write_text(" ".join(needs))
    return python


def pypsa_day(task: Task) -> dict[str, Any]:
    with TemporaryDirectory() as folder:
        asked, answer = Path(folder, "task"), Path(folder, "answer")
        asked.write_text(json.dumps(task, default=str))
        script = Path(__file__).with_name("pypsa_loop.py")
        subprocess.run([interpreter(), "-P", script, asked, answer], check=True, stdout=subprocess.DEVNULL)
        return dict(json.loads(answer.read_text()))


def _check_model(peer: str, optimum: float, expected: float) -> None:
    if abs(optimum - expected) > 0.005:
        raise RuntimeError(f"{peer}'s optimum is {optimum} and not {expected}, so it does not have the same model")


def _our_day(number: int, days: int) -> float:
    """The seconds of a day of `mpc`, as the mean over so many."""
    return apart(measure.warm_run, THREE_SITES, {**MPC, **profile(number), "days": days}).seconds / days


def _farm_seconds(seed: int, days: int) -> float:
    with TemporaryDirectory() as folder:
        return apart(measure.run, write_farm(Path(folder), seed), {"days": days}).seconds


def pypsa(tiny: bool) -> Iterator[Row]:
    """mpc on three-sites, and a year of hedged on a wind farm, against a day of the PyPSA loop"""
    profiles, days, resolves, year_days = (1, 1, 2, 2) if tiny else (PROFILES, 7, 24, 365)
    theirs, ours, ratios, years = [], [], [], []
    for number in range(profiles):
        task = task_for(number)
        before = _our_day(number, days)
        peer = pypsa_day(task | {"hourly": task["hourly"][:resolves]})
        after = _our_day(number, days)
        years.append(_farm_seconds(number, year_days))
        if number == 0:
            _check_model("PyPSA", peer["optimum"], measure.OPTIMA["three-sites"])
        theirs.append(peer["seconds"])
        ours += [before, after]
        ratios += [peer["seconds"] / before, peer["seconds"] / after]
    yield Row(f"PyPSA {peer['version']}: a day of 1 + {resolves} solves", with_range(theirs, SECONDS))
    yield Row(f"`mpc`: a day, as the mean of {days}", with_range(ours, SECONDS))
    yield Row("Faster than PyPSA", with_range(ratios, TIMES))
    yield Row(f"{year_days} days of a wind farm under `hedged`", with_range(years, SECONDS))
    yield Row("Against PyPSA's one day", with_range(map(truediv, years, theirs), TIMES))


def expert(tiny: bool) -> Iterator[Row]:
    """mpc on three-sites against the loop that an expert would write on HiGHS"""
    profiles, seeds, days = (1, range(1), 1) if tiny else (PROFILES, range(10), 7)
    _check_model("The expert", expert_loop.optimum(task_for(0)), measure.OPTIMA["three-sites"])
    theirs, ratios, their_costs, our_costs = [], [], [], []
    for number in range(profiles):
        tasks = [task_for(number, seed) for seed in seeds]
        before = _our_day(number, days)
        answers = apart(expert_loop.run_days, tasks)
        after = _our_day(number, days)
        theirs.append(mean(answer["seconds"] for answer in answers))
        ratios += [theirs[-1] / before, theirs[-1] / after]
        their_costs += [answer["cost"] for answer in answers]
        for seed in seeds:
            our_costs.append(measure.run(THREE_SITES, {**MPC, **profile(number), "seed": seed}).summary["total_cost"])
    yield Row("The expert's loop: a day", with_range(theirs, SECONDS))
    yield Row("`mpc` is faster", with_range(ratios, TIMES))
    yield Row(
        f"Mean cost of {len(our_costs)} days: `mpc`, the expert's", f"{mean(our_costs):.2f}, {mean(their_costs):.2f}"
    )
