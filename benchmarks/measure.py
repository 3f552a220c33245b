"""The measurements. Each has a fresh process, so that none gains from another's caches or pays for its memory."""

import json
import resource
import sys
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar
from unittest.mock import patch

T = TypeVar("T")
CASES = Path(__file__).parents[1] / "tests" / "cases"
THREE_SITES = CASES / "three-sites.yaml"
ERRORS = {"forecast": {"model": "ar1", "nrmse": 0.1, "exact_hours": 4}}
MPC = {**ERRORS, "controller.name": "mpc"}
OPTIMA = json.loads((CASES / "expected.json").read_text())["optimal_cost"]


def processes(count: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(count, get_context("spawn"))


def apart(function: Callable[..., T], *arguments: Any) -> T:
    with processes(1) as process:
        return process.submit(function, *arguments).result()


@dataclass(frozen=True)
class Run:
    seconds: float
    summary: dict[str, Any]
    peak_mb: float


def run(scenario: str | Path, overrides: Mapping[str, Any], progress: Callable[[float], None] | None = None) -> Run:
    """From reading the scenario to the finished folder."""
    import cosim

    with TemporaryDirectory() as folder:
        began = time.perf_counter()
        results = cosim.run(cosim.load_scenario(scenario, overrides), out=Path(folder, "run"), progress=progress)
        seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Run(seconds, dict(results.summary), peak)


def warm_run(scenario: str | Path, overrides: Mapping[str, Any]) -> Run:
    """After a day that is not timed, which imports the packages and loads the network."""
    run(scenario, {**overrides, "days": 1})
    return run(scenario, overrides)


def paced_run(scenario: str, overrides: Mapping[str, Any]) -> tuple[Run, list[float]]:
    """Also the time of a fixed task after each step, since a shared machine's speed drifts over minutes."""
    yardstick: list[float] = []

    def fixed_task(_: float) -> None:
        began = time.perf_counter()
        sum({str(number): 1.5 * number for number in range(300)}.values())
        yardstick.append(time.perf_counter() - began)

    return run(scenario, overrides, fixed_task), yardstick


def many_sites(count: int, seed: int = 0) -> dict[str, Any]:
    """Overrides that repeat the three sites, each series scaled and shifted at random, on a connection to match."""
    import numpy as np
    import yaml

    case, random = yaml.safe_load(THREE_SITES.read_text()), np.random.default_rng(seed)
    originals = list(case["sites"].values())

    def varied(field: Any) -> Any:
        if not isinstance(field, dict):
            return field
        values = np.roll(field["values"], random.integers(-2, 3)) * random.uniform(0.7, 1.3)
        return {**field, "values": (values * random.uniform(0.9, 1.1, len(values))).tolist()}

    sites = {}
    for index in range(count):
        devices = originals[index % len(originals)]["devices"]
        sites[f"site{index}"] = {"devices": {n: {k: varied(v) for k, v in d.items()} for n, d in devices.items()}}
    return {"sites": sites, "market.connection_kw": case["market"]["connection_kw"] * count / len(originals)}


def power_flows(count: int) -> dict[str, float]:
    """Seconds a flow for each engine over the same random loads, and the largest difference in voltage."""
    import numpy as np
    import pandapower

    from cosim.grid.feeder import Feeder

    buses, random = {"a": 5, "b": 17, "c": 24}, np.random.default_rng(0)
    loads = [({site: random.uniform(-500, 500) for site in buses}, random.uniform(0.3, 1)) for _ in range(count)]
    seconds, voltages = {}, []
    for engine, repeats in (("lightsim2grid", 20), ("pandapower", 1)):
        feeder = Feeder({"network": "case33bw", "engine": engine, "buses": buses})
        began = time.perf_counter()
        rows = [feeder.solve(*load) for load in loads * repeats]
        seconds[feeder.engine] = (time.perf_counter() - began) / len(rows)
        voltages.append([[value for key, value in row.items() if key.endswith(".voltage_pu")] for row in rows[:count]])
    net, options = pandapower.networks.case33bw(), {"numba": False, "lightsim2grid": False}
    sites = pandapower.create_loads(net, list(buses.values()), p_mw=0.0)
    pandapower.runpp(net, **options)
    recycled = 0.0
    for site_kw, scale in loads:
        net.load["scaling"] = scale
        net.load.loc[sites, ["p_mw", "scaling"]] = [[kw / 1e3, 1] for kw in site_kw.values()]
        began = time.perf_counter()
        pandapower.runpp(net, recycle={"bus_pq": True, "trafo": False, "gen": False}, **options)
        recycled += time.perf_counter() - began
    return {**seconds, "recycled": recycled / count, "gap_pu": float(np.abs(np.subtract(*voltages)).max())}


def first_bid(scenario: str, overrides: Mapping[str, Any]) -> float:
    """The seconds that `stochastic` takes over its first bid. A run's own timings do not tell bids from corrections."""
    from cosim.control.stochastic import Stochastic

    bid, seconds = Stochastic.bid, []

    def timed(controller: Stochastic, observation: Any) -> Any:
        began = time.perf_counter()
        positions = bid(controller, observation)
        seconds.append(time.perf_counter() - began)
        return positions

    with patch.object(Stochastic, "bid", timed):
        run(scenario, overrides)
    return seconds[0]


def study(runs: int, workers: int) -> tuple[dict[str, float], list[float]]:
    """A study's timings, and each run's cost."""
    import cosim

    with TemporaryDirectory() as folder:
        done = cosim.study("charging-stations", controllers=["mpc"], runs=runs, workers=workers, out=Path(folder, "s"))
        return dict(done.summary["timings"]), done.runs["total_cost"].tolist()
