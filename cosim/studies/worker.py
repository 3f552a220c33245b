"""One run of a study, wherever it takes place."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from cosim.core.figures import numbers_in
from cosim.engine.run import run as simulate
from cosim.errors import InputError, RunError
from cosim.scenario.schema import Scenario
from cosim.studies.code import unpickled
from cosim.studies.plan import Run
from cosim.studies.sampling import replicate_of
from cosim.studies.versions import versions

Progress = Callable[[float], None]
_NOT_FIGURES = ("format", "days", "seed", "fitted_defaults")


@dataclass(frozen=True)
class Outcome:
    figures: dict[str, float] = field(default_factory=dict)
    error: str | None = None
    files: dict[str, bytes] = field(default_factory=dict)
    """The run's folder, where it is to be kept. It travels with the result, as a worker's disk may not be ours."""
    notices: list[str] = field(default_factory=list)
    """Those of the run's summary."""
    versions: dict[str, str] = field(default_factory=dict)
    """Of the process that made the run."""


def execute(run: Run, scenario: Scenario, keep: bool, progress: Progress | None = None) -> Outcome:
    """Simulate `run`, whose arm's `scenario` names files as this machine has them. A failure is an outcome too."""
    return simulate_replicate(scenario, run.arm.payload, run.seed, run.start, run.mirrored, keep, progress)


def simulate_replicate(
    scenario: Scenario,
    payload: bytes | None,
    seed: int,
    start: date,
    mirrored: bool,
    keep: bool,
    progress: Progress | None,
) -> Outcome:
    """`execute` with the parts of a run that it needs, which are all that travels to a worker."""
    with tempfile.TemporaryDirectory(prefix="cosim-") as temporary:
        folder = Path(temporary)
        figures, error, notices = {}, None, []
        try:
            results = simulate(
                replicate_of(scenario, seed, start, mirrored),
                controller=unpickled(payload),
                out=folder,
                report=False,
                progress=progress,
            )
            figures = dict(numbers_in({key: v for key, v in results.summary.items() if key not in _NOT_FIGURES}))
            notices = results.summary["notices"]
        except (InputError, RunError) as fault:
            error = "; ".join(part for part in str(fault).split("; ") if temporary not in part) or str(fault)
        except Exception as fault:
            error = repr(fault)
        kept = [path for path in folder.rglob("*") if keep and path.is_file()]
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in kept}
        return Outcome(figures, error, files, notices, versions())
