"""The order of the solver's steps: a bound, a fast search, and branch and bound for what is still in doubt."""

from dataclasses import replace
from typing import Any

import numpy as np

from cosim.solver import highs, quadratic
from cosim.solver.branching import escalate
from cosim.solver.directions import find_directions, tighten
from cosim.solver.few_groups import solve_few
from cosim.solver.groups import FEW_GROUPS, groups_with_choices
from cosim.solver.lean import Lean
from cosim.solver.many_groups import solve_many
from cosim.solver.problem import Array, Basis, Problem, Solution
from cosim.solver.quality import Standard
from cosim.solver.quick import quick_optimum


def solve(
    problem: Problem, standard: Standard, guess: Array | None = None, start: Basis | None = None
) -> Solution | None:
    """Solve a problem to a standard. Returns None if no solution is found.

    `guess` has a value for each column. The search starts from those of the binary columns, unless they are NaN.
    The relaxation is solved from the basis `start`, unless the problem has squares.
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
        return _solve_linear(problem, standard, guess, start)


def _without_columns(problem: Problem) -> Solution | None:
    if (problem.row_low > 0).any() or (problem.row_high < 0).any():
        return None
    return Solution(problem.cost, problem.offset, problem.offset)


def _solve_linear(problem: Problem, standard: Standard, guess: Array, start: Basis | None = None) -> Solution | None:
    """In its lean form, unless that lets something flow which no choice would allow."""
    lean = Lean.of(problem)
    if lean and (found := _solve_lean(lean, standard, guess, start)):
        return found
    solver, relaxed = highs.relax_and_keep(problem, start)
    if relaxed is None:
        return None
    return _from_relaxation(problem, standard, guess, solver, relaxed)


def _solve_lean(lean: Lean, standard: Standard, guess: Array, start: Basis | None) -> Solution | None:
    solver, relaxed = highs.relax_and_keep(lean.problem, start and lean.start(start))
    if relaxed is None or (lean.problem.integer.any() and not lean.completed(relaxed)):
        return None  # before any search, which would be in vain
    found = _from_relaxation(lean.problem, standard, guess[lean.kept_columns], solver, relaxed)
    return found and lean.completed(found)


def _from_relaxation(
    problem: Problem, standard: Standard, guess: Array, solver: Any, relaxed: Solution
) -> Solution | None:
    """`solver` has just found the `relaxed` optimum."""
    basis = highs.basis_of(solver, problem, relaxed.values)
    best = _with_whole_choices(problem, standard, guess, solver, relaxed) if problem.integer.any() else relaxed
    return best and replace(best, relaxed_cost=relaxed.cost, basis=best.basis or basis)


def _with_whole_choices(
    problem: Problem, standard: Standard, guess: Array, solver: Any, relaxed: Solution
) -> Solution | None:
    directions = find_directions(problem)
    has_many_groups = groups_with_choices(problem) > FEW_GROUPS and standard.max_nodes != 0
    if not has_many_groups and (optimum := quick_optimum(problem, directions, solver, relaxed, standard)):
        return optimum
    tight = tighten(problem, directions, relaxed.values)
    if tight.factors:
        relaxed = tight.original(highs.relax(tight.problem) or relaxed)
    guess = guess[problem.integer]
    solve_groups = solve_many if has_many_groups else solve_few
    best = solve_groups(problem, directions, tight, solver, relaxed, guess, standard)
    if best is None:
        return None
    best = replace(best, bound=max(best.bound, relaxed.bound))
    return escalate(tight, standard, best, least_penalty=problem.penalty_of(relaxed.values))
