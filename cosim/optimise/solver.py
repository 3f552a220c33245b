"""Solves a compiled problem with HiGHS: linear or quadratic, by the fast search or exactly."""

from dataclasses import replace

import numpy as np

from cosim.data.base import Array
from cosim.optimise import quadratic
from cosim.optimise.highs import OPTIMAL, Solution, branch_and_bound, load
from cosim.optimise.matrix import Problem
from cosim.optimise.pattern import Patterns
from cosim.optimise.search import Search
from cosim.scenario.controller import SolverSettings

COLD, WARM = (400, 60), (60, 2)
"""The search's solves per 24 slots, and its detours, without and with a guess."""
NODES = 100
"""Of a branch and bound that helps the search out."""
LOOSE, FEW = 0.05, 150
"""A relaxation this far below the plan is loose, and this many choices are quick to branch on."""
LIGHT = dict.fromkeys(
    [
        "mip_detect_symmetry",
        *(f"mip_heuristic_run_{name}" for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")),
    ],
    False,
)
"""A problem that is already narrowed gains little from HiGHS narrowing it again."""


def solve(
    problem: Problem, guess: Array, settings: SolverSettings, prove: bool, again: bool = False
) -> Solution | None:
    """`guess` holds earlier on/off choices, or NaN. To `prove` is to follow the search with branch and bound.

    When the same window is solved `again`, after a small correction, its choices only need mending.
    """
    if (problem.low > problem.high).any():
        return None
    if not len(problem.cost):
        return None if len(problem.row_low) else Solution(problem.cost, problem.offset, problem.offset)
    if problem.square.any():
        return quadratic.solve(
            problem,
            lambda linear: solve(linear, np.resize(guess, len(linear.cost)), settings, prove, again),
            0 if settings.exact else settings.mip_gap,
        )
    if not problem.integer.any():
        return _relax(problem) or branch_and_bound(problem, 0, None)
    found = _search(problem, guess[problem.integer], settings, again)
    if settings.exact:
        return branch_and_bound(problem, settings.mip_gap, None, found) or found
    if found is None or (prove and settings.max_nodes and not _closed(found, settings)):
        return (
            branch_and_bound(problem, settings.mip_gap, max(settings.max_nodes, 0 if found else NODES), found) or found
        )
    return found


def _closed(found: Solution, settings: SolverSettings) -> bool:
    return found.cost - found.bound <= settings.mip_gap * abs(found.cost) + 1e-6


def _relax(problem: Problem) -> Solution | None:
    highs = load(problem, presolve="off")
    highs.run()
    if highs.getModelStatus() not in OPTIMAL:
        return None
    return Solution(np.array(highs.getSolution().col_value), highs.getObjectiveValue(), highs.getObjectiveValue())


def _search(problem: Problem, guess: Array, settings: SolverSettings, again: bool) -> Solution | None:
    """From the guess, which needs little mending; failing that, from the rounded relaxation, with more effort."""
    patterns, days = Patterns(problem), max((problem.slot.max() + 1) / 24, 1)
    prices = np.abs(problem.cost[problem.integer])
    gain = 0.004 * float(np.median(prices[prices > 0])) if prices.any() else 1e-3
    guessed = np.isfinite(guess).mean() > 0.5
    solves, detours = WARM if guessed else COLD
    search = Search(patterns, round(solves * days * settings.effort), gain)
    if guessed and np.isfinite(guess).all():
        search.attempt(guess.round() + 0.0)
    relaxed = None
    tied = patterns.logic.spans_slots and not again
    if not search.solved or tied:
        if (relaxed := _relax(problem)) is None:
            return None
        for threshold in (0.5, 1e-6):
            pattern = patterns.rounded(relaxed.values, threshold)
            search.attempt(np.where(np.isfinite(guess), guess.round() + 0.0, pattern))
            search.attempt(pattern)
    bound = relaxed.bound if relaxed else -np.inf
    if search.solved and _closed(Solution(search.values, search.cost, bound), settings):
        return Solution(search.values, search.cost, bound)
    search.run(round(detours * settings.effort))
    counts = {"search_limits": int(search.left <= 0)}
    found = Solution(search.values, search.cost, bound, counts) if search.solved else None
    blocked = not again and search.infeasible > 5 + search.solved / 2
    if found is None or tied or blocked:
        return _near_relaxation(problem, relaxed or _relax(problem), found, settings)
    # Where flowing both ways would pay, as when selling beats buying, the cuts say little about the directions.
    loose = relaxed is not None and found.cost - bound > LOOSE * abs(found.cost)
    if loose and patterns.directions.any() and len(guess) <= FEW:
        better = branch_and_bound(problem, max(settings.mip_gap, 1e-3), NODES, found) or found
        return Solution(better.values, better.cost, max(better.bound, bound))
    return found


def _near_relaxation(
    problem: Problem, relaxed: Solution | None, found: Solution | None, settings: SolverSettings
) -> Solution | None:
    """Where flips get stuck: branch and bound on the choices that the relaxation leaves open or disagrees on."""
    if relaxed is None:
        return found
    choice = (found or relaxed).values.round()
    agreed = problem.integer & (np.abs(relaxed.values - choice) < 1e-6)
    narrow = replace(problem, low=np.where(agreed, choice, problem.low), high=np.where(agreed, choice, problem.high))
    better = branch_and_bound(narrow, max(settings.mip_gap, 1e-3), NODES, found, **LIGHT) or found
    return better and Solution(better.values, better.cost, relaxed.bound)
