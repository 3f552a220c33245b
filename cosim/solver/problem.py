"""What the solver is given, and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[np.float64]
FEASIBLE = 1e-7
AT_LOW, BASIC, AT_HIGH = 0, 1, 2
"""Where a column or a row stands in a basis of the simplex method."""


@dataclass(frozen=True)
class Problem:
    """A mixed-binary problem with a separable, convex cost.

        minimise    offset + cost·x + square·x²
        subject to  row_low <= A x <= row_high
                    low <= x <= high,  and x is 0 or 1 where `integer`

    `rows`, `columns` and `entries` list the entries of A, sorted by row.
    """

    offset: float
    cost: Array
    square: Array
    low: Array
    high: Array
    integer: np.ndarray
    row_low: Array
    row_high: Array
    rows: np.ndarray
    columns: np.ndarray
    entries: Array
    slot: np.ndarray
    """Each column's place in time. The search's work grows with the number of slots."""
    penalty: Array = field(default_factory=lambda: np.zeros(0))
    """The part of `cost` that is paid for breaking soft constraints; by default none."""
    penalty_offset: float = 0.0
    """The same part of `offset`."""
    group: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """A number for each column, such that few rows span two groups. By default all columns are in one."""

    def __post_init__(self) -> None:
        if not len(self.penalty):
            object.__setattr__(self, "penalty", np.zeros(len(self.cost)))
        if not len(self.group):
            object.__setattr__(self, "group", np.zeros(len(self.cost), dtype=np.intp))

    def within(self, kept: np.ndarray, free: np.ndarray) -> "Problem":
        """The `kept` rows and `free` columns alone. The caller accounts for what the other columns contribute."""
        (used,) = (kept[self.rows] & free[self.columns]).nonzero()
        new_row, new_column = kept.cumsum() - 1, free.cumsum() - 1
        rows, columns = new_row[self.rows[used]], new_column[self.columns[used]]
        return self.part(kept.nonzero()[0], free.nonzero()[0], rows, columns, self.entries[used])

    def part(
        self, kept: np.ndarray, free: np.ndarray, rows: np.ndarray, columns: np.ndarray, entries: Array
    ) -> "Problem":
        """The same, given the numbers of those rows and columns, and their matrix."""
        return Problem(
            offset=self.offset,
            cost=self.cost[free],
            square=self.square[free],
            low=self.low[free],
            high=self.high[free],
            integer=self.integer[free],
            row_low=self.row_low[kept],
            row_high=self.row_high[kept],
            rows=rows,
            columns=columns,
            entries=entries,
            slot=self.slot[free],
            penalty=self.penalty[free],
            group=self.group[free],
            penalty_offset=self.penalty_offset,
        )

    def with_more(
        self,
        *,
        cost: Array,
        low: Array,
        high: Array,
        kin: np.ndarray,
        row_low: Array,
        row_high: Array,
        rows: np.ndarray,
        columns: np.ndarray,
        entries: Array,
    ) -> "Problem":
        """With further continuous columns and further rows.

        Each new column shares the slot and the group of its `kin`. `rows` count from the first new one,
        and `columns` from 0.
        """

        def joined(old: np.ndarray, new: np.ndarray) -> Array:
            return np.concatenate([old, np.ravel(new)]).astype(old.dtype)

        zeros = np.zeros(np.size(cost))
        return Problem(
            offset=self.offset,
            cost=joined(self.cost, cost),
            square=joined(self.square, zeros),
            low=joined(self.low, low),
            high=joined(self.high, high),
            integer=joined(self.integer, zeros),
            row_low=joined(self.row_low, row_low),
            row_high=joined(self.row_high, row_high),
            rows=joined(self.rows, len(self.row_low) + rows),
            columns=joined(self.columns, columns),
            entries=joined(self.entries, entries),
            slot=joined(self.slot, self.slot[kin]),
            group=joined(self.group, self.group[kin]),
            penalty=joined(self.penalty, zeros),
            penalty_offset=self.penalty_offset,
        )

    def with_choices(self, values: Array, where: np.ndarray | bool = True) -> "Problem":
        """With the binary columns fixed at their `values`: all of them, or those that `where` marks."""
        fixed = self.integer & where
        return replace(self, low=np.where(fixed, values, self.low), high=np.where(fixed, values, self.high))

    def matrix(self) -> sparse.csr_array:
        """A, for products with many vectors at once."""
        return sparse.csr_array((self.entries, self.columns, self.row_starts()), (len(self.row_low), len(self.cost)))

    def row_starts(self) -> np.ndarray:
        """Where each row's entries begin, and then where the last one's end."""
        return self.rows.searchsorted(np.arange(len(self.row_low) + 1))

    def activity(self, values: Array) -> Array:
        """Each row's value at these values of the columns."""
        return np.asarray(np.bincount(self.rows, self.entries * values[self.columns], len(self.row_low)), dtype=float)

    def keeps_rows(self, values: Array, rows: np.ndarray | slice = slice(None)) -> bool:
        """Whether these values keep these `rows`, by default all, within their bounds as closely as HiGHS does."""
        activity = self.activity(values)
        excess = np.maximum(self.row_low - activity, activity - self.row_high)
        return bool(excess[rows].max(initial=0) <= FEASIBLE)

    def cost_of(self, values: Array) -> float:
        """The objective at these values of the columns."""
        return self.offset + float(values @ (self.cost + self.square * values))

    def penalty_of(self, values: Array) -> float:
        """The part of the objective that is paid for breaking soft constraints."""
        return self.penalty_offset + float(values @ self.penalty)


class Basis(NamedTuple):
    """Where each column and each row stands. As a start it may be a rough guess, since HiGHS mends it."""

    columns: np.ndarray
    rows: np.ndarray


@dataclass(frozen=True)
class Solution:
    """A feasible point, and how far from the optimum it can be."""

    values: Array
    cost: float
    bound: float
    """No solution costs less."""
    counts: Mapping[str, int] = field(default_factory=dict)
    """The limits that were met on the way, such as `node_limits`."""
    proven: bool = True
    """Whether it meets the standard that it was solved to."""
    relaxed_cost: float = -np.inf
    """The least cost with fractional choices, if that is known."""
    basis: Basis | None = None
    """That of the relaxation, from which a like problem is solved in few steps."""

    @property
    def gap(self) -> float:
        """The most that a better solution could save."""
        return max(self.cost - self.bound, 0.0)
