"""The optimum with fractional on/off choices, for problems too long to solve whole: its prices, and bounds from it."""

from dataclasses import dataclass, replace

import numpy as np

from cosim.solver import highs, quadratic
from cosim.solver.branching import LIGHT
from cosim.solver.directions import find_directions, tighten
from cosim.solver.groups import solve_apart
from cosim.solver.problem import Array, Problem, Solution

TANGENT_ROUNDS = 3
"""How often a problem with squares is solved at the most, each time with further tangents."""
TANGENT_GAP = 1e-5
"""The share of the cost by which tangents may understate the squares without a further round."""
STRETCH_NODES = 1
"""Of branch and bound in each stretch. The cuts at the root give most of what a bound gains."""
OVERALL_GAP, OVERALL_NODES = 1e-7, 200
"""Of branch and bound on the choices that belong to no slot."""


@dataclass(frozen=True)
class Relaxation:
    """The optimum of a linear problem that allows all that the original does, at no higher cost.

    Attributes:
        linear: That problem. Its first columns are the original's.
        values: Of its columns.
        duals: Of its rows, positive where a lower bound binds.
        bound: Its cost. No solution of the original costs less.
        is_narrowed: Whether some choices are fixed in it after all. Its `bound` is then that over all their values.
    """

    linear: Problem
    values: Array
    duals: Array
    bound: float
    is_narrowed: bool = False

    def worth_to_later_slots(self) -> Array:
        """What the slots after each column's own would save with one more unit of it.

        worth[j] = sum of dual[i] * A[i, j]        over the rows i that reach into a later slot
        """
        linear = self.linear
        entry_slot = linear.slot[linear.columns]
        latest_slot = np.full(len(linear.row_low), -1)
        np.maximum.at(latest_slot, linear.rows, entry_slot)
        reaches_later = latest_slot[linear.rows] > entry_slot
        savings = reaches_later * self.duals[linear.rows] * linear.entries
        return np.bincount(linear.columns, savings, len(linear.cost)).astype(float)

    def bound_with_whole_choices(self, stretch_slots: int) -> float:
        """A bound that is no lower, from branching on each stretch of so many slots alone.

        The rows between stretches are priced at their duals, so the work grows only in proportion to the slots.
        """
        if self.is_narrowed or not self.linear.integer.any():
            return self.bound
        in_stretches = replace(self.linear, group=self.linear.slot.clip(min=0) // stretch_slots)
        with highs.own_threads():
            apart = solve_apart(in_stretches, self.values, _bound_stretch, self.duals)
        if apart is None:
            return self.bound
        bound, _ = apart
        return max(bound, self.bound)


def relax(problem: Problem) -> Relaxation | None:
    """The relaxation of a problem, with tangents in place of its squares. None if HiGHS finds no optimum."""
    with highs.own_threads():
        if not problem.square.any():
            return _relax_linear(problem)
        points = quadratic.first_points(problem)
        for _ in range(TANGENT_ROUNDS):
            relaxed = _relax_linear(quadratic.on_tangents(problem, points))
            if relaxed is None:
                return None
            values = relaxed.values[: len(problem.cost)]
            if problem.cost_of(values) - relaxed.bound <= TANGENT_GAP * abs(relaxed.bound):
                break
            points = quadratic.with_points(points, values[problem.square > 0, None])
        return relaxed


def relax_within_slots(problem: Problem) -> Relaxation | None:
    """The same, but choices that belong to no slot are whole. They are few, and each bears on the whole problem."""
    relaxed = relax(problem)
    if relaxed is None:
        return None
    linear = relaxed.linear
    is_overall = linear.integer & (linear.slot < 0)
    if not is_overall.any():
        return relaxed
    with highs.own_threads():
        overall = replace(linear, integer=is_overall)
        best = highs.branch_and_bound(overall, OVERALL_GAP, OVERALL_NODES, None, **LIGHT)
        if best is None:
            return relaxed
        low, high = (np.where(is_overall, best.values.round(), bound) for bound in (linear.low, linear.high))
        narrowed = _optimum(replace(linear, low=low, high=high))
    if narrowed is None:
        return relaxed
    return replace(narrowed, bound=max(best.bound, relaxed.bound), is_narrowed=True)


def _relax_linear(problem: Problem) -> Relaxation | None:
    """Solved again in a tighter form, if it gains by letting something flow both ways at once."""
    relaxed = _optimum(problem)
    if relaxed is None:
        return None
    tight = tighten(problem, find_directions(problem), relaxed.values)
    if not tight.factors:
        return relaxed
    return _optimum(tight.problem) or relaxed


def _optimum(linear: Problem) -> Relaxation | None:
    if not len(linear.cost):
        return Relaxation(linear, linear.cost, np.zeros(len(linear.row_low)), linear.offset)
    for presolve in ("on", "off"):
        solver = highs.load(linear, presolve=presolve)
        if highs.reaches_optimum(solver):
            solution = solver.getSolution()
            values, duals = np.array(solution.col_value), np.array(solution.row_dual)
            return Relaxation(linear, values, duals, solver.getObjectiveValue())
    return None


def _bound_stretch(stretch: Problem, _: Solution) -> Solution | None:
    """Where branch and bound finds no solution it gives no bound, so the stretch keeps that of its relaxation."""
    branched = highs.branch_and_bound(stretch, 0, STRETCH_NODES, None, presolve="off", **LIGHT)
    return branched or highs.relax(stretch)
