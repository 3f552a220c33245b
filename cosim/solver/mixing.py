"""The best mix of several solutions, in which each group takes its choices from any one of them.

A small LP gives each solution a weight in each group (the restricted master problem of Dantzig and Wolfe):

    minimise    the cost of the shared columns + sum of weight[s, g] * cost of solution s in group g
    subject to  the rows that do not lie within one group
                sum over s of weight[s, g] = 1        for each group g

Few rows span groups, so nearly all groups put their whole weight on one solution.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from cosim.solver import highs
from cosim.solver.groups import group_of_rows
from cosim.solver.problem import Array, Problem

SHARED = 0
"""The group of the columns that belong to no site."""


def mixed_pattern(problem: Problem, solutions: Sequence[Array]) -> Array | None:
    """The choices of the solution with the most weight in each group. None if HiGHS finds no weights.

    The first of the `solutions` gives the shared choices, and must be feasible. The others need be so only within
    each group.
    """
    group_count = int(problem.group.max())
    mix = highs.relax(_master(problem.with_choices(solutions[0].round(), problem.group == SHARED), solutions))
    if mix is None:
        return None
    weights = mix.values[: len(solutions) * group_count].reshape(len(solutions), group_count)
    taken_from = np.append(0, weights.argmax(axis=0))
    choices = np.flatnonzero(problem.integer)
    return np.asarray(np.array(solutions)[taken_from[problem.group[choices]], choices].round())


def _master(problem: Problem, solutions: Sequence[Array]) -> Problem:
    """Its columns are the weights, solution by solution, and then the shared columns."""
    column_count, group_count = len(problem.cost), int(problem.group.max())
    own, shared = np.flatnonzero(problem.group != SHARED), np.flatnonzero(problem.group == SHARED)
    by_weight = [
        sparse.coo_array((values[own], (own, problem.group[own] - 1)), shape=(column_count, group_count))
        for values in solutions
    ]
    to_original = sparse.hstack([*by_weight, sparse.eye_array(column_count, format="csc")[:, shared]])

    spanning = np.flatnonzero(group_of_rows(problem) <= SHARED)
    weight_count = len(solutions) * group_count
    weight = np.arange(weight_count)
    sums = sparse.coo_array(
        (np.ones(weight_count), (weight % group_count, weight)), shape=(group_count, weight_count + len(shared))
    )
    matrix = sparse.vstack([problem.matrix()[spanning] @ to_original, sums]).tocsr().tocoo()
    cost = problem.cost @ to_original
    return Problem(
        offset=problem.offset,
        cost=cost,
        square=np.zeros(len(cost)),
        low=np.append(np.zeros(weight_count), problem.low[shared]),
        high=np.append(np.ones(weight_count), problem.high[shared]),
        integer=np.zeros(len(cost), dtype=bool),
        row_low=np.append(problem.row_low[spanning], np.ones(group_count)),
        row_high=np.append(problem.row_high[spanning], np.ones(group_count)),
        rows=matrix.row,
        columns=matrix.col.astype(np.int32),
        entries=matrix.data,
        slot=np.zeros(len(cost), dtype=np.intp),
    )
