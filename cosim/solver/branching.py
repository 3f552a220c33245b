"""Branch and bound in passes of rising cost, for a solution that the search could not bring up to the standard."""

from dataclasses import replace
from typing import Any

import numpy as np

from cosim.solver import highs
from cosim.solver.directions import Tightened
from cosim.solver.groups import FEW_GROUPS, groups_with_choices
from cosim.solver.problem import Problem, Solution
from cosim.solver.quality import MARGIN, NEGLIGIBLE, Standard, breaks_more

FIRST_SOLUTION_NODES = 100
"""Where the search finds nothing, branch and bound gets at least this many nodes, whatever the limit."""
LIGHT_NODES = 50
LIGHT = {
    "mip_detect_symmetry": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
"""Without its heuristics, HiGHS is several times faster at proving a solution that is already good."""
PRESOLVED_CHOICES = 300
"""With fewer binary columns than this, the light pass is faster without presolve."""
STRETCH_SLOTS = 24
"""A long problem is improved this many slots at a time, with the other choices fixed."""
SWEEP_SHIFTS = (0, 12, 6, 18)
"""By how many slots the stretches are moved in each sweep, so that no boundary stays where it is."""


def first_solution(tight: Tightened, standard: Standard) -> Solution | None:
    """Any solution at all, for a problem in which the search found none."""
    nodes = None if standard.max_nodes is None else max(standard.max_nodes, FIRST_SOLUTION_NODES)
    found = highs.branch_and_bound(tight.problem, standard.fine_gap, nodes, mip_max_improving_sols=1)
    if found is None:
        return None
    return tight.original(_polished(tight.problem, replace(found, counts={})))


def escalate(tight: Tightened, standard: Standard, start: Solution, least_penalty: float) -> Solution:
    """Improve a solution and its bound until it meets the standard, or the nodes are used up.

    `least_penalty` is the penalty in the relaxation. Only the last pass minds it, since the others will often have
    replaced the solution that paid more.
    """
    passes = _Passes(tight.problem, standard, replace(start, values=tight.extended(start.values)))
    counts = dict(start.counts)
    if standard.max_nodes != 0:
        passes.mend_penalised_groups(least_penalty)
        if passes.whole_nodes != 0:
            passes.prove_lightly()
        passes.sweep_stretches()
        finished = passes.prove_fully() and passes.prove_fully(least_penalty)
        counts["node_limits"] = int(not finished)
    proven = passes.is_good_enough(least_penalty)
    if not proven and breaks_more(tight.problem, passes.best.values, least_penalty):
        counts["unproven_penalties"] = 1
    return tight.original(replace(passes.best, counts=counts, proven=proven))


def lightly_proven(tight: Tightened, standard: Standard, start: Solution) -> Solution:
    """A solution and its bound after the light pass alone, whatever the number of groups."""
    passes = _Passes(tight.problem, standard, replace(start, values=tight.extended(start.values)))
    passes.prove_lightly()
    return tight.original(passes.best)


def light_nodes(standard: Standard) -> int:
    """The limit on a light branch and bound."""
    return min(LIGHT_NODES, standard.max_nodes or LIGHT_NODES)


def _nodes_for_whole(max_nodes: int | None, groups: int) -> int | None:
    """The limit falls steeply with the number of groups, and to zero once it would not pay for the first node."""
    if max_nodes is None or groups <= FEW_GROUPS:
        return max_nodes
    nodes = int(max_nodes * (FEW_GROUPS / groups) ** 3)
    return nodes if nodes >= LIGHT_NODES else 0


class _Passes:
    """Holds the `best` solution with the best bound. Each pass does nothing if that is already good enough."""

    def __init__(self, problem: Problem, standard: Standard, best: Solution) -> None:
        self.problem, self.standard, self.best = problem, standard, best
        self.light_nodes = light_nodes(standard)
        self.groups = groups_with_choices(problem)
        self.whole_nodes = _nodes_for_whole(standard.max_nodes, self.groups)

    def is_good_enough(self, least_penalty: float = np.inf) -> bool:
        return self.best.gap <= self._allowed_gap(least_penalty)

    def mend_penalised_groups(self, least_penalty: float) -> None:
        """Free the choices of each group that pays a penalty, with those of the others fixed."""
        problem = self.problem
        if self.groups <= FEW_GROUPS or not breaks_more(problem, self.best.values, least_penalty):
            return
        penalties = np.bincount(problem.group, problem.penalty * self.best.values)
        for group in np.flatnonzero(penalties > NEGLIGIBLE):
            self._improve_where(problem.group == group)

    def prove_lightly(self) -> None:
        presolve = "on" if self.problem.integer.sum() >= PRESOLVED_CHOICES else "off"
        self._prove(self.light_nodes, np.inf, presolve=presolve, **LIGHT)

    def prove_fully(self, least_penalty: float = np.inf) -> bool:
        """False if the nodes ran out."""
        return self._prove(self.whole_nodes, least_penalty)

    def sweep_stretches(self) -> None:
        """Look for a better solution stretch by stretch, which finds in seconds what the whole tree would not."""
        slot = self.problem.slot
        end = int(slot[self.problem.integer].max()) + 1
        if end < 1.5 * STRETCH_SLOTS or self.whole_nodes == 0 or self.is_good_enough():
            return
        for shift in SWEEP_SHIFTS:
            cost_before = self.best.cost
            for first in range(-shift, end, STRETCH_SLOTS):
                self._improve_where((first <= slot) & (slot < first + STRETCH_SLOTS))
            if shift and cost_before - self.best.cost < self._allowed_gap() / 20:
                return

    def _improve_where(self, free: np.ndarray) -> None:
        """Branch lightly on the choices that `free` marks."""
        narrowed = self.problem.with_choices(self.best.values.round(), ~free)
        gap = self._allowed_gap() / 20
        self._keep(highs.branch_and_bound(narrowed, 0, self.light_nodes, self.best, mip_abs_gap=gap, **LIGHT))

    def _prove(self, nodes: int | None, least_penalty: float, **options: Any) -> bool:
        if self.is_good_enough(least_penalty):
            return True
        if nodes == 0:
            return False
        gap = MARGIN * self._allowed_gap(least_penalty)
        found = highs.branch_and_bound(self.problem, 0, nodes, self.best, mip_abs_gap=gap, **options)
        if found is None:
            return False
        self._keep(found)
        self.best = replace(self.best, bound=max(self.best.bound, found.bound))
        return not found.counts["node_limits"]

    def _keep(self, found: Solution | None) -> None:
        if found and found.cost < self.best.cost - 1e-7:
            self.best = replace(_polished(self.problem, found), bound=self.best.bound)

    def _allowed_gap(self, least_penalty: float = np.inf) -> float:
        return self.standard.allowed_gap(self.problem, self.best.values, least_penalty)


def _polished(problem: Problem, found: Solution) -> Solution:
    """With exactly whole choices and the best flows for them, neither of which branch and bound promises."""
    fixed = highs.relax(problem.with_choices(found.values.round())) or found
    return replace(found, values=fixed.values, cost=fixed.cost)
