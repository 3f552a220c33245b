"""One run, from scenario to folder."""

import warnings
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.control.doubts import fallback_notice
from cosim.engine.checks import Choice, chosen, examine
from cosim.engine.timings import Timings
from cosim.engine.world import Attach
from cosim.errors import FallbackWarning, InputError
from cosim.scenario import DEFAULT
from cosim.scenario.schema import Scenario

if TYPE_CHECKING:
    from cosim.output.folder import Results


def run(
    scenario: Scenario | str | Path = DEFAULT,
    *,
    controller: Choice | None = None,
    days: int | None = None,
    seed: int | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    report: bool = True,
    progress: Callable[[float], None] | None = None,
    simulators: Mapping[str, Mapping[str, Any]] | None = None,
    attach: Attach | None = None,
) -> "Results":
    """Simulate a scenario in closed loop into `out`, by default a new folder under `results`.

    `controller` is a name, `path/file.py:Class`, `module:Class`, an entry point, a class or an object.
    `resume` goes on from the last finished day in `out`. `report=False` leaves out `report.html`.
    `progress` is called with the finished share after every step.
    `simulators` swaps simulators by name for entries of mosaik's sim config, and `attach` adds further ones.
    Raises `InputError` for bad input, and `RunError` for a run that fails, whose folder keeps the results so far.
    Warns with `FallbackWarning` if solves failed, so that the result is not that of the controller named.
    """
    timings = Timings()
    if resume and attach:
        raise InputError("cannot resume with `attach`, since those simulators are not saved; start a new run")
    with timings.phase("prepare"):
        loaded = chosen(scenario, controller, days=days, seed=seed)
    with timings.phase("imports"):
        from cosim.engine.job import Job  # brings pandas, which is timed here and which bad input need not wait for

        _import_readers(loaded)
    with timings.phase("prepare"):
        checked = examine(loaded, controller, seed_given=seed is not None)
    steps = checked.inputs.clock.steps
    job = Job(checked, timings, lambda step, row: progress((step + 1) / steps) if progress else None)
    results = job.run(out, resume, report, simulators or {}, attach)
    if notice := fallback_notice(results.summary):
        warnings.warn(notice, FallbackWarning, stacklevel=2)
    return results


def _import_readers(scenario: Scenario) -> None:
    """Import the slow packages that reading this scenario takes, so that the timings can tell them from the work."""
    if scenario.grid:
        import_module("pandapower")
    if any(getattr(device, "weather", None) for site in scenario.sites.values() for device in site.devices.values()):
        import_module("pvlib")
