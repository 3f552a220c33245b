"""The cost of one pattern of on/off choices, and what it says about all the others.

With the choices fixed, most rows are mere bounds, so the LP that is left is small. Its duals give a Benders cut: a
linear function of the choices that no pattern's cost is below.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cosim.solver import highs
from cosim.solver.directions import Direction
from cosim.solver.logic import TOLERANCE, BoundRows, Logic
from cosim.solver.problem import Array, Problem


class Patterns:
    """Solves one problem for pattern after pattern, each from the basis of the last."""

    def __init__(self, problem: Problem, directions: Sequence[Direction] = ()) -> None:
        self.problem = problem
        self.switches = np.flatnonzero(problem.integer)
        """The columns of the choices. A pattern has a 0 or a 1 for each."""
        column_count, row_count = len(problem.cost), len(problem.row_low)
        continuous = ~problem.integer[problem.columns]
        rows, columns = problem.rows[continuous], problem.columns[continuous]
        width = np.bincount(rows, minlength=row_count)
        variable, weight = np.full(row_count, -1), np.ones(row_count)
        variable[rows], weight[rows] = columns, problem.entries[continuous]
        in_one_row = np.bincount(columns, minlength=column_count) == 1
        stands_alone = np.append(in_one_row, True)[variable]
        self.logic = Logic(problem, (width <= 1) & stands_alone, variable, weight)
        self._bounds = BoundRows(problem, (width == 1) & ~stands_alone, variable, weight)
        self._logic_has_variable = self.logic.variable >= 0
        self._logic_columns = self.logic.variable[self._logic_has_variable]
        flow_cost = problem.cost.copy()
        flow_cost[self._logic_columns] = 0
        flows = replace(problem, cost=flow_cost).within(width > 1, np.ones(column_count, dtype=bool))
        self._highs = highs.load(flows, presolve="off")
        self._low, self._high = problem.low, problem.high
        free_of_cost = [each for each in directions if problem.cost[each.switch] == 0]
        self._directions = np.array(free_of_cost, dtype=np.intp).reshape(-1, 3).T
        self.is_direction = np.isin(self.switches, self._directions[0])
        """Marks the choices that only say which way something flows."""

    def rounded(self, relaxed: Array, threshold: float) -> Array:
        """The pattern that is on above the threshold, with each direction as its larger flow has it."""
        is_on = relaxed > threshold
        switch, forward, backward = self._directions
        net_flow = relaxed[forward] - relaxed[backward]
        flowing = np.abs(net_flow) > TOLERANCE
        is_on[switch[flowing]] = net_flow[flowing] > 0
        return is_on[self.switches].astype(float)

    def solve(self, pattern: Array) -> tuple[float, Array] | None:
        """The cost without the logic's, and its cut's slope for each choice. None for an infeasible pattern."""
        bounds = self._bounds
        low, high = self.problem.low.copy(), self.problem.high.copy()
        low[self.switches] = np.maximum(low[self.switches], pattern)
        high[self.switches] = np.minimum(high[self.switches], pattern)
        shift = bounds.shift(pattern)
        floor, ceiling = bounds.low - shift, bounds.high - shift
        np.maximum.at(low, bounds.variable, floor)
        np.minimum.at(high, bounds.variable, ceiling)
        if (low > high + TOLERANCE).any():
            return None
        self._set_bounds(low, high)
        if not highs.reaches_optimum(self._highs):
            return None
        reduced_cost = np.fromiter(self._highs.getSolution().col_dual, float)
        # A column's reduced cost is the price of the rows that set its binding bound, in equal parts.
        price = reduced_cost[bounds.variable]
        binds = np.where(price > 0, floor >= low[bounds.variable], ceiling <= high[bounds.variable])
        binding_rows = np.bincount(bounds.variable, binds, len(low))[bounds.variable]
        price *= binds / np.maximum(binding_rows, 1)
        through_bounds = np.bincount(bounds.switches, price[bounds.rows] * bounds.entries, len(pattern))
        return self._highs.getObjectiveValue(), reduced_cost[self.switches] - through_bounds

    def values(self, pattern: Array) -> Array:
        """Every column's value, for the pattern that was solved last."""
        values = highs.optimum_of(self._highs).values
        logic_values, _ = self.logic.values(self.logic.shift(pattern))
        values[self._logic_columns] = logic_values[self._logic_has_variable]
        return values

    def _set_bounds(self, low: Array, high: Array) -> None:
        changed = np.flatnonzero((low != self._low) | (high != self._high)).astype(np.int32)
        status = self._highs.changeColsBounds(len(changed), changed, np.minimum(low, high)[changed], high[changed])
        highs.check(status, "change bounds")
        self._low, self._high = low, high
