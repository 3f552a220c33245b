"""A small branch and bound of our own.

A node only changes bounds of the relaxation, which HiGHS then solves from its last basis. A few dozen nodes take less
than its own branch and bound spends on getting ready.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cosim.solver import highs
from cosim.solver.problem import Array, Problem, Solution
from cosim.solver.quality import MARGIN, Standard

MOST_NODES = 150
"""A tree that is larger is left to the other steps."""
PACE = 30
"""So is one in which, after n nodes, more than `PACE` / n of the gap that it must close is still open."""
WHOLE = 1e-9
WHOLE_COUNT = 1e-6
"""A count is a row, which HiGHS keeps within its bounds less exactly than a column."""


class _Node(NamedTuple):
    """The bounds of the choices and then of the counts, and the least that a solution within them can cost."""

    low: Array
    high: Array
    bound: float


class Tree:
    """Holds the `best` solution so far. `solver` holds the relaxation, whose optimum is `relaxed`."""

    def __init__(self, problem: Problem, solver: Any, relaxed: Solution, standard: Standard) -> None:
        self.problem, self.solver, self.relaxed, self.standard = problem, solver, relaxed, standard
        self.choices = np.flatnonzero(problem.integer).astype(np.int32)
        self._least_penalty = problem.penalty_of(relaxed.values)
        self._counts = np.zeros((0, len(self.choices)))
        self._count_rows = np.zeros(0, dtype=np.int32)
        self.best: Solution | None = None
        self._worth_beating = np.inf
        self._lowest_dropped = np.inf

    def keep(self, solution: Solution) -> None:
        """Take this as the best solution so far."""
        self.best = solution
        allowed_gap = self.standard.allowed_gap(self.problem, solution.values, self._least_penalty)
        self._worth_beating = solution.cost - MARGIN * allowed_gap
        highs.stop_above(self.solver, self._worth_beating)

    def try_pattern(self, pattern: Array) -> Solution | None:
        """Solve for these choices, before any `search`. Returns the solution if the relaxation already proves it."""
        self._visit(_Node(pattern, pattern, self.relaxed.cost))
        return self._best_with(self.relaxed.cost) if self._cannot_gain(self.relaxed.cost) else None

    def search(self, counts: Array) -> Solution | None:
        """The best solution, proven, or None if it gives up.

        Each row of `counts` marks choices whose sum is made whole before any single choice is.
        """
        self._counts = counts
        with highs.free_rows(self.solver, self.choices, counts) as self._count_rows:
            return self._search_lowest_bound_first()

    def _search_lowest_bound_first(self) -> Solution | None:
        low, high, relaxed = (
            self._with_counts(each[self.choices]) for each in (self.problem.low, self.problem.high, self.relaxed.values)
        )
        root = _Node(low, high, self.relaxed.cost)
        waiting = self._branches(root, relaxed)
        if not waiting:  # its choices were whole, but rounding has turned a direction
            waiting = [root]
        for visited in range(1, MOST_NODES + 1):
            waiting += self._visit(waiting.pop())
            waiting.sort(key=lambda node: -node.bound)
            lowest = waiting[-1].bound if waiting else np.inf
            if self._cannot_gain(lowest):
                return self._best_with(min(lowest, self._lowest_dropped))
            if visited * (self._worth_beating - lowest) > PACE * (self._worth_beating - root.bound):
                return None
        return None

    def _cannot_gain(self, bound: float) -> bool:
        return bound >= self._worth_beating

    def _best_with(self, bound: float) -> Solution | None:
        return self.best and replace(self.best, bound=min(bound, self.best.cost))

    def _with_counts(self, choices: Array) -> Array:
        return np.concatenate([choices, self._counts @ choices])

    def _visit(self, node: _Node) -> list[_Node]:
        """Solve a node unless that cannot pay, and keep it if it is whole. Returns its branches."""
        cost = node.bound if self._cannot_gain(node.bound) else self._solve(node)
        if self._cannot_gain(cost):
            self._lowest_dropped = min(self._lowest_dropped, cost)
            return []
        values = highs.optimum_of(self.solver).values
        branches = self._branches(node._replace(bound=cost), self._with_counts(values[self.choices]))
        if not branches:
            values[self.choices] = values[self.choices].round() + 0.0
            self.keep(Solution(values, cost, cost))
        return branches

    def _solve(self, node: _Node) -> float:
        """Its cost, or a bound on it that is not worth beating. It is infinite if there is no solution."""
        first_count = len(self.choices)
        if len(self._count_rows):
            highs.bound_rows(self.solver, self._count_rows, node.low[first_count:], node.high[first_count:])
        if highs.is_solved_within(self.solver, self.choices, node.low[:first_count], node.high[:first_count]):
            return float(self.solver.getObjectiveValue())
        if highs.is_infeasible(self.solver):
            return np.inf
        if highs.has_stopped_above(self.solver):
            return self._worth_beating
        raise highs.Breakdown

    def _branches(self, node: _Node, values: Array) -> list[_Node]:
        """Two nodes that rule out one fractional value, the likelier last. None if all are whole."""
        within = values.clip(node.low, node.high)
        branched = self._to_branch_on(np.abs(within - within.round()))
        if branched is None:
            return []
        whole_part, fraction = divmod(within[branched], 1)
        with_fewer, with_more = node.high.copy(), node.low.copy()
        with_fewer[branched], with_more[branched] = whole_part, whole_part + 1
        branches = [node._replace(high=with_fewer), node._replace(low=with_more)]
        return branches if fraction >= 0.5 else branches[::-1]

    def _to_branch_on(self, distance: Array) -> int | None:
        """The largest count that is not whole, or else a choice. Of several, that with the most `distance` to whole."""
        first_count = len(self.choices)
        of_choices, of_counts = distance[:first_count], distance[first_count:]
        is_fractional = of_counts > WHOLE_COUNT
        if is_fractional.any():
            members = self._counts.sum(axis=1)
            return first_count + int((is_fractional * (members + of_counts)).argmax())
        return int(of_choices.argmax()) if of_choices.max() > WHOLE else None
