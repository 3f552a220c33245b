"""The quick ways to a solution and its proof: rounding the relaxation, a small tree, and diving.

All go on from the HiGHS instance that has solved the relaxation.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cosim.solver import counts, highs
from cosim.solver.directions import FLOWING, Direction
from cosim.solver.highs import Breakdown
from cosim.solver.problem import Array, Problem, Solution
from cosim.solver.quality import NEGLIGIBLE, Standard
from cosim.solver.tree import WHOLE, Tree

MOST_CHOICES = 24
BARELY_ON = 0.05
"""A dive switches off what is on by less than this."""


def quick_optimum(
    problem: Problem, directions: Sequence[Direction], solver: Any, relaxed: Solution, standard: Standard
) -> Solution | None:
    """The optimum, or None if it is not to be had quickly. `solver` has just found the `relaxed` one."""
    pattern = _rounded(relaxed.values, directions).clip(problem.low, problem.high)
    rounded = np.where(problem.integer, pattern, relaxed.values)
    cost = problem.cost_of(rounded)
    if cost <= relaxed.cost + NEGLIGIBLE and problem.keeps_rows(rounded):
        return Solution(rounded, cost, min(relaxed.cost, cost))

    tree = Tree(problem, solver, relaxed, replace(standard, gap=0))
    can_branch = len(tree.choices) <= MOST_CHOICES and standard.max_nodes != 0
    # Where rounding up costs something, the tree finds a better first solution than that pattern.
    is_worth_trying = not can_branch or cost <= relaxed.cost + standard.optimal_within(cost)
    with suppress(Breakdown):
        if is_worth_trying and (optimum := tree.try_pattern(pattern[problem.integer])):
            return replace(optimum, basis=highs.basis_of(solver, problem, optimum.values))
        if can_branch:
            return tree.search(counts.of_like_machines(problem))
    return None


def quickly_proven(problem: Problem, solver: Any, relaxed: Solution, found: Solution, standard: Standard) -> Solution:
    """The solution that was `found`, or a better one, with the bound that proves it if a small tree gives one.

    `solver` holds a relaxation whose optimum is `relaxed`.
    """
    tree = Tree(problem, solver, relaxed, standard)
    tree.keep(found)
    with suppress(Breakdown):
        if proven := tree.search(np.vstack([counts.of_groups(problem), counts.of_like_machines(problem)])):
            return replace(proven, counts=found.counts)
    return replace(tree.best or found, bound=relaxed.cost, counts=found.counts)


def dive(problem: Problem, directions: Sequence[Direction], solver: Any) -> Solution | None:
    """A solution from a few solves, however many choices there are. `solver` has just solved the relaxation.

    Each round settles the half of the fractional choices that are most nearly on, and those that are wholly on.
    """
    choices = np.flatnonzero(problem.integer).astype(np.int32)
    low, high = problem.low[choices], problem.high[choices]
    is_direction = np.isin(choices, [each.switch for each in directions])
    while True:
        values = highs.optimum_of(solver).values
        share_on = values[choices]
        fractional = np.flatnonzero((low < high) & (np.minimum(share_on, 1 - share_on) > WHOLE))
        if not len(fractional):
            return with_pattern(problem, solver, share_on.round())
        low[(share_on >= 1 - WHOLE) & ~is_direction] = 1
        most_on_first = fractional[np.argsort(-share_on[fractional], kind="stable")]
        settled = most_on_first[: (len(fractional) + 1) // 2]
        pattern = np.where(is_direction, _rounded(values, directions)[choices], share_on > BARELY_ON)
        low[settled] = high[settled] = pattern[settled]
        if not highs.is_solved_within(solver, choices, low, high):
            return None


def with_pattern(problem: Problem, solver: Any, pattern: Array) -> Solution | None:
    """The best solution with these choices, if there is one. `solver` holds the relaxation."""
    choices = np.flatnonzero(problem.integer).astype(np.int32)
    if not highs.is_solved_within(solver, choices, pattern, pattern):
        return None
    values = highs.optimum_of(solver).values
    values[choices] = pattern + 0.0
    return Solution(values, solver.getObjectiveValue(), -np.inf)


def _rounded(relaxed: Array, directions: Sequence[Direction]) -> Array:
    """On wherever anything runs, and each direction as its larger flow has it."""
    is_on = relaxed > WHOLE
    switch, forward, backward = np.array(directions, dtype=np.intp).reshape(-1, 3).T
    net_flow = relaxed[forward] - relaxed[backward]
    is_on[switch] = np.where(np.abs(net_flow) > FLOWING, net_flow > 0, relaxed[switch] > 0.5)
    return is_on.astype(float)
