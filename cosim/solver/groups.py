"""A bound and a pattern from solving each group of columns alone.

Branch and bound on many loosely coupled groups must explore the product of their trees. Instead, the rows that span
groups are priced at their duals in the relaxation, and dropped (Lagrangian relaxation):

    bound = offset + price·(the rows' bounds) + sum over groups of min (cost - price·A)·x

That is a true bound for any prices, at least as high as the relaxation's, and its work grows only with the number of
groups.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from cosim.solver import highs
from cosim.solver.problem import Array, Problem, Solution

FEW_GROUPS = 4
"""Beyond so many groups, the tree of the whole problem outgrows any limit, so other steps take its place."""


def groups_with_choices(problem: Problem) -> int:
    """How many groups have binary columns."""
    return len(set(problem.group[problem.integer].tolist()))


def solve_apart(
    problem: Problem,
    start: Array,
    solve_group: Callable[[Problem, Solution], Solution | None],
    duals: Array | None = None,
) -> tuple[float, Array] | None:
    """The bound, and the groups' own best values, which may break the rows that span them. None if a group fails.

    Args:
        problem: A problem without squares.
        start: The values from which `solve_group` starts.
        solve_group: Improves on a solution of one group's problem.
        duals: Those of the relaxation, if they are at hand.
    """
    if duals is None:
        duals = highs.row_duals(problem)
    if duals is None:
        return None
    row_group = group_of_rows(problem)
    binding_end = np.where(duals > 0, problem.row_low, problem.row_high)
    is_priced = (row_group < 0) & np.isfinite(binding_end)
    prices = np.where(is_priced, duals, 0)
    charges = np.bincount(problem.columns, prices[problem.rows] * problem.entries, len(problem.cost))
    priced = replace(problem, offset=0.0, cost=problem.cost - charges)

    bound = problem.offset + float(prices[is_priced] @ binding_end[is_priced])
    values = start.copy()
    for members, own in _split(priced, row_group):
        found = solve_group(own, Solution(start[members], own.cost_of(start[members]), -np.inf))
        if found is None:
            return None
        bound += found.bound
        values[members] = found.values
    return bound, values


def _split(problem: Problem, row_group: np.ndarray) -> Iterator[tuple[np.ndarray, Problem]]:
    """Each group's columns, and its problem. All are sorted out at once, since there may be hundreds."""
    groups = np.unique(problem.group)

    def by_group(numbers: np.ndarray) -> list[np.ndarray]:
        order = np.argsort(numbers, kind="stable")
        return np.split(order, np.searchsorted(numbers[order], groups))[1:]

    parts = by_group(row_group), by_group(problem.group), by_group(row_group[problem.rows])
    for rows, columns, entries in zip(*parts, strict=True):
        own_rows = np.searchsorted(rows, problem.rows[entries])
        own_columns = np.searchsorted(columns, problem.columns[entries])
        yield columns, problem.part(rows, columns, own_rows, own_columns, problem.entries[entries])


def group_of_rows(problem: Problem) -> np.ndarray:
    """The group that all of a row's columns are in, or -1."""
    entry_group = problem.group[problem.columns]
    row_group = np.full(len(problem.row_low), -1)
    row_group[problem.rows] = entry_group
    spanning_rows = problem.rows[entry_group != row_group[problem.rows]]
    row_group[spanning_rows] = -1
    return row_group
