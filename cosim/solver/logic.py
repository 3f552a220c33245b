"""Rows that need no solver once the on/off choices are fixed."""

import numpy as np

from cosim.solver.problem import Array, Problem

FORBIDDEN = 1e10
"""The cost of each row that a pattern cannot keep."""
TOLERANCE = 1e-6


class BoundRows:
    """Rows with at most one continuous variable, written as `low <= variable + shift(pattern) <= high`."""

    def __init__(self, problem: Problem, chosen: np.ndarray, variable: np.ndarray, weight: Array) -> None:
        """`chosen` marks the rows. `variable` is each row's continuous column or -1, and `weight` is its entry."""
        self.variable = variable[chosen]
        weight = weight[chosen]
        ends = problem.row_low[chosen] / weight, problem.row_high[chosen] / weight
        self.low, self.high = np.minimum(*ends), np.maximum(*ends)
        of_choice = chosen[problem.rows] & problem.integer[problem.columns]
        self.rows = (np.cumsum(chosen) - 1)[problem.rows[of_choice]]
        self.switches = (np.cumsum(problem.integer) - 1)[problem.columns[of_choice]]
        self.entries = problem.entries[of_choice] / weight[self.rows]

    def shift(self, pattern: Array) -> Array:
        """What the choices add to each row."""
        return np.asarray(np.bincount(self.rows, self.entries * pattern[self.switches], len(self.low)), dtype=float)


class Logic(BoundRows):
    """Rows whose cost follows from the pattern alone, such as those of starts, and those that forbid a pattern."""

    def __init__(self, problem: Problem, chosen: np.ndarray, variable: np.ndarray, weight: Array) -> None:
        super().__init__(problem, chosen, variable, weight)
        # A row with no continuous variable has -1, which picks the appended zero.
        self._lowest = np.append(problem.low, 0.0)[self.variable]
        self._highest = np.append(problem.high, 0.0)[self.variable]
        self._price = np.append(problem.cost, 0.0)[self.variable]
        self._first, self._second = _pairs_within_rows(self.rows)

    def values(self, shift: Array, rows: np.ndarray | slice = slice(None)) -> tuple[Array, Array]:
        """Each row's cheapest value for its variable, and its cost."""
        low = np.maximum(self._lowest[rows], self.low[rows] - shift)
        high = np.minimum(self._highest[rows], self.high[rows] - shift)
        price = self._price[rows]
        nearest_zero = np.minimum(np.maximum(low, 0), high)
        value = np.where(price > 0, low, np.where(price < 0, high, nearest_zero))
        return value, price * value + FORBIDDEN * (low > high + TOLERANCE)

    def cost(self, pattern: Array) -> float:
        """What all these rows cost under the pattern."""
        _, costs = self.values(self.shift(pattern))
        return float(costs.sum())

    def changes(self, pattern: Array) -> tuple[float, Array, tuple[np.ndarray, np.ndarray, Array]]:
        """The cost, its change for each flip, and what two flips in one row add to the sum of their changes."""
        shift = self.shift(pattern)
        _, now = self.values(shift)
        flip = self.entries * (1 - 2 * pattern[self.switches])
        _, after_one = self.values(shift[self.rows] + flip, self.rows)
        by_entry = after_one - now[self.rows]
        first, second = self._first, self._second
        rows = self.rows[first]
        _, after_two = self.values(shift[rows] + flip[first] + flip[second], rows)
        extra = after_two - now[rows] - by_entry[first] - by_entry[second]
        by_flip = np.asarray(np.bincount(self.switches, by_entry, len(pattern)), dtype=float)
        return float(now.sum()), by_flip, (self.switches[first], self.switches[second], extra)


def _pairs_within_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every two entries that share a row, given the sorted row of each entry."""
    entries = np.arange(len(rows))
    later_in_row = np.searchsorted(rows, rows, side="right") - entries - 1
    first = entries.repeat(later_in_row)
    pairs_before = (np.cumsum(later_in_row) - later_in_row).repeat(later_in_row)
    return first, first + 1 + np.arange(len(first)) - pairs_before
