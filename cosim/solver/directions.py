"""A tighter form for switches that only say which way something flows.

Such a switch z allows a forward flow when it is 1 and a backward flow when it is 0. In the relaxation both flows can
run at once up to their loose limits, which pays where selling earns more than buying costs. Take an equation that
holds both flows, and multiply it by z. The backward flow drops out, and each other column x leaves a product z·x,
which a new column stands for:

    a·forward + sum of a_j·product_j = b·z
    low_j·z       <=     product_j     <= high_j·z
    low_j·(1 - z) <= x_j - product_j   <= high_j·(1 - z)

That is the convex hull of the equation's two cases. No solution with whole switches is lost.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cosim.solver.problem import Array, Problem, Solution

FLOWING = 1e-6


class Direction(NamedTuple):
    """The columns of a switch and of the two flows that it chooses between."""

    switch: int
    forward: int
    backward: int


@dataclass(frozen=True)
class Tightened:
    """A problem with further columns, each the product of a switch and another of the original columns."""

    problem: Problem
    switches: list[int]
    factors: list[int]

    def extended(self, values: Array) -> Array:
        """Values of the original columns, followed by those of the products."""
        return np.concatenate([values, values[self.switches] * values[self.factors]])

    def original(self, solution: Solution) -> Solution:
        """The solution without the products."""
        original_count = len(self.problem.cost) - len(self.factors)
        return replace(solution, values=solution.values[:original_count])


def find_directions(problem: Problem) -> list[Direction]:
    """The switches with both of the rows `forward <= most·switch` and `backward <= most·(1 - switch)`."""
    width = np.bincount(problem.rows, minlength=len(problem.row_low))
    is_ceiling = (width == 2) & np.isinf(problem.row_low)
    is_switch = problem.integer[problem.columns]
    is_ceiling &= np.bincount(problem.rows, is_switch, len(width)) == 1
    switch_entries = is_ceiling[problem.rows] & is_switch
    flow_entries = is_ceiling[problem.rows] & ~is_switch
    switch, weight = problem.columns[switch_entries], problem.entries[switch_entries]
    flow, ceiling = problem.columns[flow_entries], problem.row_high[is_ceiling]
    caps_flow = (problem.entries[flow_entries] > 0) & (problem.low[flow] == 0)
    opens = caps_flow & (weight < 0) & (ceiling == 0)
    shuts = caps_flow & (weight > 0) & (ceiling == weight)
    forward = dict(zip(switch[opens].tolist(), flow[opens].tolist(), strict=True))
    backward = dict(zip(switch[shuts].tolist(), flow[shuts].tolist(), strict=True))
    return [Direction(column, forward[column], backward[column]) for column in forward if column in backward]


def tighten(problem: Problem, directions: Sequence[Direction], relaxed: Array) -> Tightened:
    """Add the hull for each direction in which the `relaxed` values flow both ways."""
    index = _Index(problem)
    rows = _NewRows(index)
    for direction in directions:
        if min(relaxed[direction.forward], relaxed[direction.backward]) > FLOWING:
            for equation in _equations_of(index, direction):
                rows.multiply(equation, direction)
    return rows.added()


class _Index:
    """Finds the entries of a row or a column without a pass over the whole matrix."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @cached_property
    def _row_starts(self) -> np.ndarray:
        return self.problem.row_starts()

    @cached_property
    def _rows_by_column(self) -> list[np.ndarray]:
        problem = self.problem
        order = np.argsort(problem.columns, kind="stable")
        column_starts = np.searchsorted(problem.columns[order], np.arange(1, len(problem.cost)))
        return np.split(problem.rows[order], column_starts)

    def entries_of(self, row: int) -> slice:
        return slice(self._row_starts[row], self._row_starts[row + 1])

    def rows_with(self, column: int) -> np.ndarray:
        return self._rows_by_column[column]


def _equations_of(index: _Index, direction: Direction) -> Iterator[int]:
    problem = index.problem
    with_forward = index.rows_with(direction.forward)
    with_backward = index.rows_with(direction.backward)
    for row in np.intersect1d(with_forward, with_backward).tolist():
        columns = problem.columns[index.entries_of(row)]
        bounded = np.isfinite(problem.high[columns] - problem.low[columns]).all()
        if bounded and problem.row_low[row] == problem.row_high[row]:
            yield row


class _NewRows:
    """Collects the products and their rows."""

    def __init__(self, index: _Index) -> None:
        self.index = index
        self.problem = index.problem
        self.switches: list[int] = []
        self.factors: list[int] = []
        self.rows: list[tuple[float, dict[int, float], float]] = []

    def multiply(self, equation: int, direction: Direction) -> None:
        problem, switch = self.problem, direction.switch
        in_row = self.index.entries_of(equation)
        terms = {switch: -float(problem.row_low[equation])}
        for column, entry in zip(problem.columns[in_row].tolist(), problem.entries[in_row].tolist(), strict=True):
            if column in (direction.forward, switch):
                terms[column] = terms.get(column, 0) + entry
            elif column != direction.backward:
                terms[self._product(switch, column)] = entry
        self.rows.append((0, terms, 0))

    def _product(self, switch: int, factor: int) -> int:
        product = len(self.problem.cost) + len(self.factors)
        self.switches.append(switch)
        self.factors.append(factor)
        low, high = float(self.problem.low[factor]), float(self.problem.high[factor])
        if low:  # else the product's own bound says it
            self.rows.append((0, {product: 1, switch: -low}, np.inf))
        self.rows.append((-np.inf, {product: 1, switch: -high}, 0))
        self.rows.append((low, {factor: 1, product: -1, switch: low}, np.inf))
        self.rows.append((-np.inf, {factor: 1, product: -1, switch: high}, high))
        return product

    def added(self) -> Tightened:
        problem = self.problem
        if not self.factors:
            return Tightened(problem, [], [])
        entries = [
            (row, column, entry)
            for row, (_, terms, _) in enumerate(self.rows)
            for column, entry in terms.items()
            if entry
        ]
        rows, columns, weights = np.array(entries).reshape(-1, 3).T
        larger = problem.with_more(
            cost=np.zeros(len(self.factors)),
            low=np.minimum(problem.low[self.factors], 0),
            high=np.maximum(problem.high[self.factors], 0),
            kin=np.array(self.factors),
            row_low=np.array([low for low, _, _ in self.rows]),
            row_high=np.array([high for _, _, high in self.rows]),
            rows=rows,
            columns=columns,
            entries=weights,
        )
        return Tightened(larger, self.switches, self.factors)
