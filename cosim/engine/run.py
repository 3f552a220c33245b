"""One run, from scenario to folder."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event

from cosim.devices.plant import Plant
from cosim.engine.inputs import Inputs
from cosim.engine.world import simulate
from cosim.errors import RunError
from cosim.output.figures import key_figures
from cosim.output.folder import Results, RunFolder, load_results
from cosim.scenario.loading import DEFAULT, load_scenario
from cosim.scenario.schema import Scenario


def run(
    scenario: Scenario | str | Path = DEFAULT,
    *,
    controller: str | None = None,
    days: int | None = None,
    seed: int | None = None,
    out: str | Path | None = None,
    progress: Callable[[float], None] | None = None,
) -> Results:
    """Simulate a scenario in closed loop into `out`, by default a new folder under `results`."""
    began = time.perf_counter()
    overrides = {"controller.name": controller, "days": days, "seed": seed}
    inputs = Inputs(load_scenario(scenario, {key: value for key, value in overrides.items() if value is not None}))
    folder = RunFolder(inputs.scenario, out)
    prepared = time.perf_counter()
    try:
        _simulate_in_thread(inputs, folder.path, progress)
        table = folder.join_days()
        if len(table) != inputs.clock.steps:  # mosaik can return normally from a broken run
            raise RunError(f"it stopped after {len(table)} of {inputs.clock.steps} steps")
        figures = key_figures(table, Plant.from_data(inputs.plant), inputs.clock.hours)
        timings = {"prepare_s": prepared - began, "simulate_s": time.perf_counter() - prepared}
        folder.write_summary("complete", **figures, timings=timings)
    except KeyboardInterrupt:
        folder.write_summary("interrupted")
        raise
    except Exception as error:
        folder.write_summary("failed", error=repr(error))
        raise RunError(f"the run failed: {error!r}; its finished days are in {folder.path}") from error
    return load_results(folder.path)


def _simulate_in_thread(inputs: Inputs, folder: Path, progress: Callable[[float], None] | None) -> None:
    """mosaik needs an event loop of its own, and the caller's thread may already run one, as Jupyter's does."""
    stop = Event()

    def report(share: float) -> None:
        if stop.is_set():
            raise RunError("stopped")
        if progress:
            progress(share)

    with ThreadPoolExecutor(1) as thread:
        try:
            thread.submit(asyncio.run, simulate(inputs, folder, report)).result()
        finally:
            stop.set()
