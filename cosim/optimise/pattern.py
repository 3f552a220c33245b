"""The cost of one pattern of on/off choices, and what it says about all the others.

With the choices fixed, most rows of a plant model are mere bounds, so the LP that is left is small. Its duals
give a Benders cut: a linear function of the choices that no pattern's cost is below.
"""

from dataclasses import replace

import numpy as np

from cosim.data.base import Array
from cosim.optimise.highs import OPTIMAL, load
from cosim.optimise.matrix import Problem

FORBIDDEN = 1e10
TOLERANCE = 1e-6


class _Bounds:
    """Rows with at most one continuous variable, as `low <= variable + shift(pattern) <= high`."""

    def __init__(self, problem: Problem, chosen: np.ndarray, variable: np.ndarray, weight: Array) -> None:
        self.variable, weight = variable[chosen], weight[chosen]
        ends = problem.row_low[chosen] / weight, problem.row_high[chosen] / weight
        self.low, self.high = np.minimum(*ends), np.maximum(*ends)
        used = chosen[problem.rows] & problem.integer[problem.columns]
        self.rows = (np.cumsum(chosen) - 1)[problem.rows[used]]
        self.switches = (np.cumsum(problem.integer) - 1)[problem.columns[used]]
        self.entries = problem.entries[used] / weight[self.rows]

    def shift(self, pattern: Array) -> Array:
        return np.asarray(np.bincount(self.rows, self.entries * pattern[self.switches], len(self.low)), dtype=float)


class Logic(_Bounds):
    """Rows whose cost follows from the pattern alone, such as those of starts, and those that forbid a pattern."""

    def __init__(self, problem: Problem, chosen: np.ndarray, variable: np.ndarray, weight: Array) -> None:
        super().__init__(problem, chosen, variable, weight)
        # A row with no continuous variable has -1, which picks a zero.
        self._least, self._most, self._price = (
            np.append(values, 0.0)[self.variable] for values in (problem.low, problem.high, problem.cost)
        )
        self._slot = problem.slot[problem.integer][self.switches]
        later = np.searchsorted(self.rows, self.rows, side="right") - np.arange(len(self.rows)) - 1
        self._first = np.arange(len(self.rows)).repeat(later)
        self._second = self._first + 1 + np.arange(len(self._first)) - (np.cumsum(later) - later).repeat(later)

    @property
    def spans_slots(self) -> bool:
        """Whether a hard rule, such as a minimum run time, ties choices of different slots."""
        hard = self.variable[self.rows[self._first]] < 0
        return bool((hard & (self._slot[self._first] != self._slot[self._second])).any())

    def values(self, shift: Array, rows: np.ndarray | slice = slice(None)) -> tuple[Array, Array]:
        """Each row's cheapest value for its variable, and its cost."""
        low = np.maximum(self._least[rows], self.low[rows] - shift)
        high = np.minimum(self._most[rows], self.high[rows] - shift)
        price = self._price[rows]
        value = np.where(price > 0, low, np.where(price < 0, high, np.minimum(np.maximum(low, 0), high)))
        return value, price * value + FORBIDDEN * (low > high + TOLERANCE)

    def changes(self, pattern: Array) -> tuple[float, Array, tuple[np.ndarray, np.ndarray, Array]]:
        """The cost, its change for each flip, and what two flips in one row add to the sum of their changes."""
        shift = self.shift(pattern)
        now = self.values(shift)[1]
        step = self.entries * (1 - 2 * pattern[self.switches])
        one = self.values(shift[self.rows] + step, self.rows)[1] - now[self.rows]
        first, second = self._first, self._second
        rows = self.rows[first]
        both = self.values(shift[rows] + step[first] + step[second], rows)[1] - now[rows] - one[first] - one[second]
        singles = np.asarray(np.bincount(self.switches, one, len(pattern)), dtype=float)
        return float(now.sum()), singles, (self.switches[first], self.switches[second], both)


class Patterns:
    def __init__(self, problem: Problem) -> None:
        self.problem, size, count = problem, len(problem.cost), len(problem.row_low)
        self.switches = np.flatnonzero(problem.integer)
        continuous = ~problem.integer[problem.columns]
        rows, columns = problem.rows[continuous], problem.columns[continuous]
        width = np.bincount(rows, minlength=count)
        variable, weight = np.full(count, -1), np.ones(count)
        variable[rows], weight[rows] = columns, problem.entries[continuous]
        alone = np.append(np.bincount(columns, minlength=size) == 1, True)[variable]
        self.logic = Logic(problem, (width <= 1) & alone, variable, weight)
        self._bounds = _Bounds(problem, (width == 1) & ~alone, variable, weight)
        self._own = self.logic.variable >= 0
        cost = problem.cost.copy()
        cost[self.logic.variable[self._own]] = 0
        self._highs = load(replace(problem, cost=cost).within(width > 1, np.ones(size, dtype=bool)), presolve="off")
        self._low, self._high = problem.low, problem.high
        bounds, count = self._bounds, len(self.switches)
        ceilings = np.isfinite(bounds.high)[bounds.rows] * bounds.entries
        opens, shuts = (np.bincount(bounds.switches, sign * ceilings > 0, count) > 0 for sign in (-1, 1))
        self.directions = opens & shuts & (problem.cost[self.switches] == 0)
        """The choices that only say which way something flows."""

    def rounded(self, relaxed: Array, threshold: float) -> Array:
        """The pattern that is on above the threshold, with each direction as its larger flow has it."""
        bounds, pattern = self._bounds, relaxed[self.switches]
        lean = np.bincount(
            bounds.switches, -np.sign(bounds.entries) * relaxed[bounds.variable][bounds.rows], len(pattern)
        )
        leaning = self.directions & (np.abs(lean) > TOLERANCE)
        return np.where(leaning, lean > 0, pattern > threshold).astype(float)

    def solve(self, pattern: Array) -> tuple[float, Array] | None:
        """The cost without the logic's, and its cut's slope for each choice. None for an infeasible pattern."""
        bounds, highs = self._bounds, self._highs
        low, high = self.problem.low.copy(), self.problem.high.copy()
        low[self.switches] = high[self.switches] = pattern
        shift = bounds.shift(pattern)
        floor, ceiling = bounds.low - shift, bounds.high - shift
        np.maximum.at(low, bounds.variable, floor)
        np.minimum.at(high, bounds.variable, ceiling)
        if (low > high + TOLERANCE).any():
            return None
        changed = np.flatnonzero((low != self._low) | (high != self._high)).astype(np.int32)
        highs.changeColsBounds(len(changed), changed, np.minimum(low, high)[changed], high[changed])
        self._low, self._high = low, high
        highs.run()
        if highs.getModelStatus() not in OPTIMAL:
            return None
        reduced = np.array(highs.getSolution().col_dual)
        price = reduced[bounds.variable]
        binds = np.where(price > 0, floor >= low[bounds.variable], ceiling <= high[bounds.variable])
        price *= binds / np.maximum(np.bincount(bounds.variable, binds, len(low))[bounds.variable], 1)
        through_bounds = np.bincount(bounds.switches, price[bounds.rows] * bounds.entries, len(pattern))
        return highs.getObjectiveValue(), reduced[self.switches] - through_bounds

    def values(self, pattern: Array) -> Array:
        """Every variable's value, for the pattern that was solved last."""
        values = np.array(self._highs.getSolution().col_value)
        values[self.logic.variable[self._own]] = self.logic.values(self.logic.shift(pattern))[0][self._own]
        return values
