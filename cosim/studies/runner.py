"""Carries out a plan: resumes, saves each run as it ends, and stops at the requested precision."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.errors import RunError
from cosim.output.statistics import mean_interval
from cosim.studies.folder import StudyFolder
from cosim.studies.plan import Run
from cosim.studies.worker import Outcome, execute

FEWEST_REPLICATES = 10
"""Before a study may stop: fewer can agree by chance and claim a precision that they lack."""


@dataclass(frozen=True)
class Progress:
    done: int
    """Runs that have ended, those of earlier sittings and failed ones included."""
    failed: int
    total: int
    remaining_s: float | None
    notice: str | None = None


class Precision:
    """Finds the fewest replicates with which every mean cost is known well enough.

    Only unbroken sequences from the first replicate are judged, so the answer does not depend on which run ends first.
    """

    def __init__(self, folder: StudyFolder, target: float | None) -> None:
        self.folder, self.target = folder, target
        self.costs: list[list[float]] = [[] for _ in folder.plan.arms]
        self.replicates = 0
        self.reached = math.inf

    def met(self) -> bool:
        if self.target is None:
            return False
        plan = self.folder.plan
        arms = len(self.costs)
        while self.reached > self.target and self.replicates < plan.replicates:
            runs = plan.runs[self.replicates * arms : (self.replicates + plan.replicates_per_draw) * arms]
            if any(run.id not in self.folder.records for run in runs):
                break
            for arm, costs in enumerate(self.costs):
                records = [self.folder.records[run.id] for run in runs[arm::arms]]
                if of_draw := [each["figures"]["total_cost"] for each in records if each["status"] == "complete"]:
                    costs.append(sum(of_draw) / len(of_draw))
            self.replicates += plan.replicates_per_draw
            self.reached = max(relative_half_width(costs) for costs in self.costs)
        return self.reached <= self.target

    def summary(self) -> dict[str, Any] | None:
        if self.target is None:
            return None
        met = self.met()
        return {"target": self.target, "reached": self.reached if math.isfinite(self.reached) else None, "met": met}


def relative_half_width(values: Sequence[float]) -> float:
    if len(values) < FEWEST_REPLICATES:
        return math.inf
    mean, _, high = mean_interval(np.array(values))
    return 0.0 if high == mean else (high - mean) / abs(mean) if mean else math.inf


def carry_out(
    folder: StudyFolder, where: int | str, target: float | None, progress: Callable[[Progress], None]
) -> None:
    """`where` is a scheduler's address, a number of local workers, or 0 for this process."""
    plan, precision = folder.plan, Precision(folder, target)
    # Cases that come to the same scenario share their runs.
    unique = {run.id: run for run in plan.runs}
    waiting = [run for name, run in unique.items() if name not in folder.records]
    resumed = len(unique) - len(waiting)
    began = first = published = time.monotonic()
    timings: dict[str, float] = {}
    finished = False

    def tell(notice: str | None = None) -> None:
        done, failed = len(folder.records), sum(record["status"] == "failed" for record in folder.records.values())
        remaining = (time.monotonic() - first) / (done - resumed) * (len(unique) - done) if done > resumed else None
        progress(Progress(done, failed, len(unique), remaining, notice))

    try:
        for notice in plan.notices:
            tell(notice)
        tell(f"resuming {folder.path}: {resumed} of {len(unique)} runs are done" if resumed else None)
        if waiting and not precision.met():
            with ExitStack() as stack:
                outcomes = _outcomes(stack, folder, waiting, where, tell)
                first = time.monotonic()
                for run, outcome in outcomes:
                    folder.save(run, outcome)
                    timings["runs_s"] = (now := time.monotonic()) - first
                    if now >= published:
                        folder.publish(plan.runs, finished=False)
                        published = now + 50 * (time.monotonic() - now)  # at most a fiftieth of the time
                    tell()
                    if precision.met():
                        break
        finished = True
    except OSError as error:
        raise RunError(f"{folder.path}: the study stopped ({error}); mend that and repeat the command") from error
    finally:
        runs = plan.runs[: precision.replicates * len(plan.arms)] if precision.met() else plan.runs
        timings["total_s"] = time.monotonic() - began
        with suppress(*(() if finished else (OSError,))):  # would hide the first fault
            folder.publish(runs, finished, precision=precision.summary(), timings=timings)


def _outcomes(
    stack: ExitStack, folder: StudyFolder, runs: list[Run], where: int | str, notify: Callable[[str], None]
) -> Iterator[tuple[Run, Outcome]]:
    if where == 0:
        return ((run, execute(run, run.arm.scenario, folder.keep)) for run in runs)
    from cosim.studies.cluster import Cluster

    where = where if isinstance(where, str) else min(where, len(runs))
    return Cluster(stack, folder.plan.arms, where, notify).outcomes(runs, folder.keep)
