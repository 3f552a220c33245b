"""A solution and a bound for a problem of many groups, the steps that scale best coming first."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cosim.solver import highs
from cosim.solver.branching import LIGHT, first_solution, light_nodes, lightly_proven
from cosim.solver.directions import Direction, Tightened
from cosim.solver.groups import groups_with_choices, solve_apart
from cosim.solver.mixing import mixed_pattern
from cosim.solver.problem import Array, Problem, Solution
from cosim.solver.quality import DIVE_SHARE, Standard
from cosim.solver.quick import dive, with_pattern
from cosim.solver.search import search

MOST_SEARCHED_GROUPS = 80
"""The search changes one or two choices with each solve. Among more groups that gains too little for its time."""
MIXES = 3
"""How often the known solutions are mixed, each time with the last mix among them."""
FEW_CHOICES_EACH, MOST_BRANCHED_COLUMNS = 8, 20_000
"""Within both, the cuts of a light branch and bound prove most solutions in seconds, however many groups there are."""
GROUPS_SHARE = 0.2
"""The share of the allowed gap by which the bounds of all groups together may fall short."""


def solve_many(
    problem: Problem,
    directions: Sequence[Direction],
    tight: Tightened,
    solver: Any,
    relaxed: Solution,
    guess: Array,
    standard: Standard,
) -> Solution | None:
    """The best solution found, with the best bound. It need not meet the standard.

    Args:
        problem, directions, tight: The problem, its directions, and its tighter form.
        solver: It has just solved the relaxation of `problem`.
        relaxed: The relaxed optimum of the tighter form, without the further columns.
        guess: At the choices, for the search.
        standard: Says when to stop.
    """
    duals = None if tight.factors else np.array(solver.getSolution().row_dual)
    groups = groups_with_choices(problem)
    least_penalty = problem.penalty_of(relaxed.values)

    def is_within(share: float, found: Solution, bound: float) -> bool:
        return found.cost - bound <= share * standard.allowed_gap(problem, found.values, least_penalty)

    def searched(start: Solution | None, is_thorough: bool = False) -> Solution | None:
        if start and groups > MOST_SEARCHED_GROUPS:
            return start
        starts = [start.values[problem.integer]] if start else []
        return search(problem, directions, relaxed, guess, standard, is_thorough, starts) or start

    best = dive(problem, directions, solver)
    if best is None or not is_within(DIVE_SHARE, best, relaxed.bound):
        best = searched(best) or first_solution(tight, standard)
    if best is None:
        return None
    if is_within(1, best, relaxed.bound):
        return replace(best, bound=relaxed.bound)

    own_bound, own_choices = _each_alone(tight, standard, best, duals)
    best = replace(best, bound=max(relaxed.bound, own_bound))
    for found in _mixes(problem, solver, best, own_choices):
        best = _cheaper(best, found)
        if is_within(1, best, best.bound):
            return best
    if problem.integer.sum() <= FEW_CHOICES_EACH * groups and len(problem.cost) <= MOST_BRANCHED_COLUMNS:
        best = lightly_proven(tight, standard, best)
    if not is_within(1, best, best.bound):
        best = _cheaper(best, searched(best, is_thorough=True))
    return best


def _mixes(problem: Problem, solver: Any, best: Solution, own_choices: Array) -> Iterator[Solution | None]:
    """The solution with the groups' own choices, and then mixes of all that are known by then."""
    known = [best.values, own_choices]
    found = with_pattern(problem, solver, own_choices[problem.integer].round())
    yield found
    for _ in range(MIXES):
        if found:
            known.append(found.values)
        pattern = mixed_pattern(problem, known)
        found = None if pattern is None else with_pattern(problem, solver, pattern)
        yield found


def _each_alone(tight: Tightened, standard: Standard, start: Solution, duals: Array | None) -> tuple[float, Array]:
    """A bound, and the values that each group would choose at the relaxation's prices."""
    values = tight.extended(start.values)
    gap = GROUPS_SHARE * standard.allowed_gap(tight.problem, values) / groups_with_choices(tight.problem)
    nodes = light_nodes(standard)

    def solve_group(group: Problem, own_start: Solution) -> Solution | None:
        return highs.branch_and_bound(group, 0, nodes, own_start, mip_abs_gap=gap, presolve="off", **LIGHT)

    bound, values = solve_apart(tight.problem, values, solve_group, duals) or (-np.inf, values)
    return bound, values[: len(start.values)]


def _cheaper(best: Solution, other: Solution | None) -> Solution:
    """With the bound of the `best`."""
    return replace(other, bound=best.bound) if other and other.cost < best.cost else best
