"""The order of the solver's steps: a bound, a fast search, and branch and bound for what is still in doubt."""

from dataclasses import replace

import numpy as np

from cosim.solver import highs, quadratic
from cosim.solver.directions import Tightened, find_directions, tighten
from cosim.solver.problem import Array, Problem, Solution
from cosim.solver.quality import Standard, breaks_more
from cosim.solver.search import search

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
MARGIN = 0.98
"""HiGHS is asked for this share of the allowed gap, since that gap moves a little with the solution."""


def solve(problem: Problem, standard: Standard, guess: Array | None = None) -> Solution | None:
    """Solve a problem to a standard. Returns None if no solution is found.

    `guess` has a value for each column. The search starts from those of the binary columns, unless they are NaN.
    A solution that the allowed work could not bring up to the standard is returned all the same, as not `proven`.
    Raises `SolverError` if HiGHS refuses the problem.
    """
    if (problem.low > problem.high).any():
        return None
    if not len(problem.cost):
        return _without_columns(problem)
    if guess is None:
        guess = np.full(len(problem.cost), np.nan)
    with highs.own_threads():
        if problem.square.any():
            return quadratic.solve(problem, standard, guess, _solve_linear)
        return _solve_linear(problem, standard, guess)


def _without_columns(problem: Problem) -> Solution | None:
    if (problem.row_low > 0).any() or (problem.row_high < 0).any():
        return None
    return Solution(problem.cost, problem.offset, problem.offset)


def _solve_linear(problem: Problem, standard: Standard, guess: Array) -> Solution | None:
    relaxed = highs.relax(problem)
    if relaxed is None or not problem.integer.any():
        return relaxed
    directions = find_directions(problem)
    tight = tighten(problem, directions, relaxed.values)
    if tight.factors:
        relaxed = tight.original(highs.relax(tight.problem) or relaxed)
    best = search(problem, directions, relaxed, guess[problem.integer], standard)
    if best is None:
        best = _first_solution(tight, standard)
    if best is None:
        return None
    best = replace(best, bound=max(best.bound, relaxed.bound))
    return _escalate(problem, tight, standard, best, least_penalty=problem.penalty_of(relaxed.values))


def _first_solution(tight: Tightened, standard: Standard) -> Solution | None:
    nodes = None if standard.max_nodes is None else max(standard.max_nodes, FIRST_SOLUTION_NODES)
    found = highs.branch_and_bound(tight.problem, standard.fine_gap, nodes, mip_max_improving_sols=1)
    return found and _polished(tight, replace(found, counts={}))


def _escalate(problem: Problem, tight: Tightened, standard: Standard, best: Solution, least_penalty: float) -> Solution:
    """Branch and bound in up to three passes, each only if the best solution so far falls short.

    The first is light. The second has all of HiGHS's heuristics. Only the third minds the penalty, since the others
    will often have replaced the solution that paid it.
    """
    light_nodes = LIGHT_NODES if standard.max_nodes is None else min(LIGHT_NODES, standard.max_nodes)
    passes = (light_nodes, LIGHT, np.inf), (standard.max_nodes, {}, np.inf), (standard.max_nodes, {}, least_penalty)
    counts = dict(best.counts)
    for nodes, options, tolerated_penalty in passes:
        allowed_gap = standard.allowed_gap(problem, best.values, tolerated_penalty)
        if best.gap <= allowed_gap or nodes == 0:
            continue
        start = replace(best, values=tight.extended(best.values))
        found = highs.branch_and_bound(tight.problem, 0, nodes, start, mip_abs_gap=MARGIN * allowed_gap, **options)
        if found is None:
            continue
        if found.cost < best.cost - 1e-7:
            best = replace(_polished(tight, found), bound=best.bound)
        best = replace(best, bound=max(best.bound, found.bound))
        if found.counts["node_limits"] and options is not LIGHT:
            counts["node_limits"] = 1
            break
    proven = best.gap <= standard.allowed_gap(problem, best.values, least_penalty)
    if not proven and breaks_more(problem, best.values, least_penalty):
        counts["unproven_penalties"] = 1
    return replace(best, counts=counts, proven=proven)


def _polished(tight: Tightened, found: Solution) -> Solution:
    """With exactly whole choices and the best flows for them, neither of which branch and bound promises."""
    fixed = highs.relax(tight.problem.with_choices(found.values.round())) or found
    return tight.original(replace(found, values=fixed.values, cost=fixed.cost))
