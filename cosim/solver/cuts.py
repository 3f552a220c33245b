"""Gomory's mixed-integer cuts on counts of choices.

A count is a whole number in every solution. The simplex basis writes it as its relaxed value, plus a slope times the
distance of each column and each row from the bound at which it stands:

    count = value + sum of slope[j] * distance[j]

To reach a whole number, the distances must raise it by 1 - f or lower it by f, where f is the value's fraction:

    sum of max(slope[j] / (1 - f), -slope[j] / f) * distance[j] >= 1

That rules out the relaxed optimum, and no solution. Where machines have a fixed cost of running, one round of such
cuts closes most of the gap.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cosim.solver import highs
from cosim.solver.counts import Counts
from cosim.solver.problem import Array, Problem, Solution

MOST_CUTS = 30
"""In one round."""
MOST_ROUNDS = 8
LEAST_GAIN_SHARE = 0.05
"""Cutting ends after a round that gains less than this share of what the bound still lacks."""
LEAST_FRACTION = 0.02
"""A count that is nearer to a whole number gives a cut whose entries are far out of scale."""
NOISE = 1e-11
"""What rounding leaves of a slope or an entry that is zero."""
SMALLEST_ENTRY, LARGEST_ENTRY = 1e-8, 1e5
SLACK = 1e-6
"""Each cut is moved back by this, against rounding."""


class _Corner(NamedTuple):
    """For columns or rows: the bound that each is nearest to, and the sign of a move away from it."""

    bound: Array
    sign: Array
    """0 for one that cannot move."""

    @classmethod
    def nearest(cls, values: Array, low: Array, high: Array) -> "_Corner":
        is_low = values - low <= high - values
        return cls(np.where(is_low, low, high), np.where(is_low, 1.0, -1.0) * (low < high))


class Cuts:
    """Tightens the relaxation that `solver` holds, round by round. Its optimum so far is `relaxed`."""

    def __init__(self, problem: Problem, solver: Any, relaxed: Solution) -> None:
        self.problem, self.solver, self.relaxed = problem, solver, relaxed
        self._choices = np.flatnonzero(problem.integer).astype(np.int32)
        self._row_low, self._row_high = problem.row_low, problem.row_high

    @cached_property
    def _counts(self) -> Counts:
        return Counts(self.problem)

    @cached_property
    def _matrix(self) -> Any:
        """The problem's rows, and then the cuts."""
        return self.problem.matrix()

    def raise_toward(self, needed_bound: float) -> None:
        """Add rounds until the relaxed optimum costs that much, or rises too slowly."""
        for _ in range(MOST_ROUNDS):
            lacking = needed_bound - self.relaxed.cost
            if lacking <= 0 or not self.add_round():
                return
            if needed_bound - self.relaxed.cost > (1 - LEAST_GAIN_SHARE) * lacking:
                return

    def add_round(self) -> bool:
        """Cut off the relaxed optimum, and find the next. Returns whether that worked.

        Choices that have been fixed in the solver are set free first.
        """
        if not len(self._fractional_counts()) or not self._relax():
            return False
        entries, low = self._without_small_entries(*self._cuts_on(self._fractional_counts()))
        is_sound = np.isfinite(low) & (np.abs(entries).max(axis=1) <= LARGEST_ENTRY)
        if not is_sound.any():
            return False
        self._add(entries[is_sound], low[is_sound])
        return self._relax()

    def _relax(self) -> bool:
        highs.stop_above(self.solver, np.inf)
        low, high = self.problem.low[self._choices], self.problem.high[self._choices]
        if not highs.is_solved_within(self.solver, self._choices, low, high):
            return False
        self.relaxed = highs.optimum_of(self.solver)
        return True

    def _fractional_counts(self) -> Array:
        return self._counts.most_fractional(self.relaxed.values, LEAST_FRACTION, MOST_CUTS)

    def _cuts_on(self, counts: Array) -> tuple[Array, Array]:
        """A row of entries for each count that gives a cut, and that row's lower bound."""
        problem, matrix, values = self.problem, self._matrix, self.relaxed.values
        columns = _Corner.nearest(values, problem.low, problem.high)
        rows = _Corner.nearest(matrix @ values, self._row_low, self._row_high)

        # count = by_column @ values + by_row @ (matrix @ values), whatever `by_row` is.
        by_row = _without_noise(highs.by_rows(self.solver, counts))
        by_column = _without_noise(counts - by_row @ matrix)
        fraction = (_sum_at(by_column, columns.bound) + _sum_at(by_row, rows.bound)) % 1
        gives_cut = np.minimum(fraction, 1 - fraction) > LEAST_FRACTION / 2
        fraction = fraction[gives_cut, None]

        of_columns = _weights(by_column[gives_cut] * columns.sign, fraction, self._counts.columns) * columns.sign
        of_rows = _weights(by_row[gives_cut] * rows.sign, fraction) * rows.sign
        low = 1 - SLACK + _sum_at(of_columns, columns.bound) + _sum_at(of_rows, rows.bound)
        return _without_noise(of_columns + of_rows @ matrix), low

    def _without_small_entries(self, entries: Array, low: Array) -> tuple[Array, Array]:
        """HiGHS would drop them unasked. Here the cut gives way by the most that they could have added."""
        small = np.where(np.abs(entries) < SMALLEST_ENTRY, entries, 0)
        most_added = _sum_at(small.clip(min=0), self.problem.high) + _sum_at(small.clip(max=0), self.problem.low)
        return entries - small, low - most_added

    def _add(self, entries: Array, low: Array) -> None:
        no_limit = np.full(len(low), np.inf)
        highs.add_rows(self.solver, np.arange(entries.shape[1], dtype=np.int32), entries, low, no_limit)
        self._matrix = sparse.vstack([self._matrix, sparse.csr_array(entries)], format="csr")
        self._row_low, self._row_high = np.append(self._row_low, low), np.append(self._row_high, no_limit)


def _weights(slopes: Array, fraction: Array, whole: np.ndarray | None = None) -> Array:
    """Of each distance in a cut. For those that are `whole`, only the fraction of the slope counts, up or down."""
    weights = np.maximum(slopes / (1 - fraction), -slopes / fraction)
    if whole is not None:
        upward = slopes[:, whole] % 1
        weights[:, whole] = np.minimum(upward / (1 - fraction), (1 - upward) / fraction)
    return np.asarray(weights)


def _without_noise(numbers: Array) -> Array:
    return np.where(np.abs(numbers) > NOISE, numbers, 0.0)


def _sum_at(weights: Array, bounds: Array) -> Array:
    """`weights @ bounds`. It is NaN in a row that gives any weight to an infinite bound."""
    is_finite = np.isfinite(bounds)
    sums = weights @ np.where(is_finite, bounds, 0)
    return np.where(weights[:, ~is_finite].any(axis=1), np.nan, sums)
