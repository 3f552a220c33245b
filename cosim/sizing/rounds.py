"""Runs designs in closed loop. Each round is a study of its own, and is run in parallel, saved and resumed as one."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cosim.engine.checks import Choice
from cosim.scenario.schema import Scenario
from cosim.sizing.ranges import SizeRange, overrides_for
from cosim.studies.folder import StudyFolder
from cosim.studies.plan import make_plan
from cosim.studies.runner import Progress, carry_out


@dataclass(frozen=True)
class Design:
    """Some sizes, and what their runs gave."""

    sizes: dict[str, float]
    runs: list[dict[str, float]]
    """The figures of each draw, by dotted key."""
    notices: list[str]
    error: str | None
    """That of its first run that failed."""

    def __str__(self) -> str:
        return _label(self.sizes)

    def values(self, figure: str) -> list[float]:
        """Of the draws that have this figure."""
        return [run[figure] for run in self.runs if figure in run]

    @property
    def means(self) -> dict[str, float]:
        """Over the draws. A cost that a draw does not list is nil there."""
        means = {}
        for figure in dict.fromkeys(figure for run in self.runs for figure in run):
            values = self.values(figure)
            is_sum = figure.startswith(("costs.", "yearly.costs.", "lcoh_parts_per_kg."))
            means[figure] = sum(values) / (len(self.runs) if is_sum else len(values))
        return means


class Rounds:
    """Its local workers last until `stack` ends.

    Args:
        stack: Takes the workers.
        controller: As `cosim.run` takes it.
        ranges: The keys that are sized.
        where: A scheduler's address, a number of local workers, or 0 for this process.
        progress: Told of the runs of all rounds so far.
    """

    def __init__(
        self,
        stack: ExitStack,
        controller: Choice,
        ranges: Sequence[SizeRange],
        where: int | str,
        progress: Callable[[Progress], None],
    ) -> None:
        self.stack, self.controller, self.ranges, self.where, self.progress = stack, controller, ranges, where, progress
        self.records: list[dict[str, Any]] = []
        """Of the runs of all rounds so far, those of earlier sittings included."""
        self._failed = 0

    @property
    def runs(self) -> int:
        return len(self.records)

    def run(self, scenario: Scenario, designs: Sequence[Sequence[float]], draws: int, folder: Path) -> list[Design]:
        """Each design on the scenario's first so many draws."""
        named = [{each.name: size for each, size in zip(self.ranges, sizes, strict=True)} for sizes in designs]
        labels = list(map(_label, named))
        overrides = [overrides_for(scenario, self.ranges, sizes) for sizes in designs]
        plan = make_plan(scenario, [self.controller], draws, {}, dict(zip(labels, overrides, strict=True)), None)
        study = StudyFolder(plan, "study", folder, keep=False)
        with study.opened():
            if len(study.records) < len(plan.runs):
                self._start_workers()
            carry_out(study, self.where, None, self._tell)
        self.records += study.records.values()
        self._failed += sum(record["status"] == "failed" for record in study.records.values())
        by_arm = [[study.records[run.id] for run in plan.runs if run.arm is arm] for arm in plan.arms]
        return [_design(sizes, records) for sizes, records in zip(named, by_arm, strict=True)]

    def _start_workers(self) -> None:
        """Once for all rounds."""
        if isinstance(self.where, int) and self.where:
            from cosim.studies.cluster import local_client

            self.where = str(local_client(self.stack, self.where).scheduler.address)

    def _tell(self, state: Progress) -> None:
        """A round's notices are about designs that may never be built."""
        counts = {
            "done": self.runs + state.done,
            "total": self.runs + state.total,
            "failed": self._failed + state.failed,
        }
        notice = state.notice if state.notice and "worker" in state.notice else None
        self.progress(replace(state, notice=notice, remaining_s=None, **counts))


def _label(sizes: dict[str, float]) -> str:
    return ", ".join(f"{name}={size}" for name, size in sizes.items())


def _design(sizes: dict[str, float], records: list[dict[str, Any]]) -> Design:
    complete = [record for record in records if record["status"] == "complete"]
    error = next((record["error"] for record in records if record["status"] == "failed"), None)
    return Design(sizes, [record["figures"] for record in complete], complete[0]["notices"] if complete else [], error)
