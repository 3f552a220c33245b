"""A solution and a bound for a problem of few groups: cuts for the bound, and a dive and a search for the solution."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from cosim.solver.branching import first_solution
from cosim.solver.cuts import Cuts
from cosim.solver.directions import Direction, Tightened
from cosim.solver.problem import Array, Problem, Solution
from cosim.solver.quality import DIVE_SHARE, Standard
from cosim.solver.quick import dive, quickly_proven
from cosim.solver.search import search


def solve_few(
    problem: Problem,
    directions: Sequence[Direction],
    tight: Tightened,
    solver: Any,
    relaxed: Solution,
    guess: Array,
    standard: Standard,
) -> Solution | None:
    """As `solve_many`, but `solver` may have had its choices fixed since it solved the relaxation."""
    least_penalty = problem.penalty_of(relaxed.values)
    cuts = Cuts(problem, solver, relaxed)

    def needed_bound(share: float, found: Solution) -> float:
        return found.cost - share * standard.allowed_gap(problem, found.values, least_penalty)

    def searched(start: Solution | None) -> Solution | None:
        # Its last small gains count if the very best is wanted, or if no branch and bound follows.
        is_thorough = standard.gap == 0 or standard.max_nodes == 0
        starts = [start.values[problem.integer]] if start else []
        found = search(problem, directions, cuts.relaxed, guess, standard, is_thorough, starts)
        return found or start or first_solution(tight, standard)

    if tight.factors or standard.max_nodes == 0:
        return searched(None)
    best = dive(problem, directions, solver) if cuts.add_round() else None
    if best is None or cuts.relaxed.cost < needed_bound(DIVE_SHARE, best):
        best = searched(best)
    if best is None:
        return None
    cuts.raise_toward(needed_bound(1, best))
    if cuts.relaxed.cost < needed_bound(1, best):
        return quickly_proven(problem, solver, cuts.relaxed, best, standard)
    return replace(best, bound=min(cuts.relaxed.cost, best.cost))
