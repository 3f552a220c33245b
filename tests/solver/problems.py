"""Small problems, and their optimum by trying every pattern."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.optimize import linprog

from cosim.solver import Problem


def problem_of(cost, high, binaries, matrix, row_low, row_high, **more):
    """The first `binaries` columns are on/off choices, and no column goes below zero."""
    matrix, count = np.array(matrix, dtype=float), len(cost)
    rows, columns = np.nonzero(matrix)
    made = Problem(
        0.0,
        np.array(cost, dtype=float),
        np.zeros(count),
        np.zeros(count),
        np.array(high, dtype=float),
        np.arange(count) < binaries,
        np.array(row_low, dtype=float),
        np.array(row_high, dtype=float),
        rows.astype(np.int32),
        columns.astype(np.int32),
        matrix[rows, columns],
        np.zeros(count, dtype=int),
    )
    return replace(made, **{name: np.array(values, dtype=float) for name, values in more.items()})


def by_enumeration(problem):
    matrix = np.zeros((len(problem.row_low), len(problem.cost)))
    matrix[problem.rows, problem.columns] = problem.entries
    sides, limits = np.vstack([matrix, -matrix]), np.concatenate([problem.row_high, -problem.row_low])
    finite, costs = np.isfinite(limits), []
    for pattern in product([0, 1], repeat=problem.integer.sum()):
        bounds = [(on, on) for on in pattern] + list(zip(problem.low, problem.high, strict=True))[len(pattern) :]
        found = linprog(problem.cost, sides[finite], limits[finite], bounds=bounds)
        costs += [found.fun] if found.success else []
    return min(costs)


def blocks_to_fill(seed, count=7):
    """Blocks that are on or off must fill a demand. What they leave is penalised."""
    draw = np.random.default_rng(seed)
    sizes = draw.integers(20, 90, count)
    demand = sizes[:3].sum()
    cost = [*(sizes * draw.uniform(1, 1.2, count)), 10]
    return problem_of(
        cost, [1] * count + [demand], count, [[*sizes, 1]], [demand], [demand], penalty=[0] * count + [10]
    )


def meter(seed):
    """Columns: buying, bought, sold, charge, discharge. Selling pays more than buying costs."""
    draw = np.random.default_rng(seed)
    load = draw.uniform(-30, 30)
    matrix = [[-1000, 1, 0, 0, 0], [1000, 0, 1, 0, 0], [0, 1, -1, -1, 1]]
    cost = [0, 1, -2, *draw.uniform(-2, 2, 2)]
    return problem_of(cost, [1, 1000, 1000, 50, 50], 1, matrix, [-np.inf, -np.inf, load], [0, 1000, load])


def side_by_side(problems, shared_row_high):
    """Problems of one shape as groups, under one further row that caps the sum of their first choices."""
    count, width = len(problems), len(problems[0].cost)
    height = len(problems[0].row_low)
    matrix = np.zeros((count * height + 1, count * width))
    for index, each in enumerate(problems):
        matrix[index * height + each.rows, index * width + each.columns] = each.entries
    matrix[-1, ::width] = 1

    def joined(name):
        return np.concatenate([getattr(each, name) for each in problems])

    ends = [*joined("row_low"), -np.inf], [*joined("row_high"), shared_row_high]
    whole = problem_of(joined("cost"), joined("high"), 0, matrix, *ends, penalty=joined("penalty"))
    return replace(whole, integer=joined("integer"), group=np.arange(count).repeat(width))


def like_machines(count, demand, running_cost=30):
    """Machines of 100 kW must meet a demand. Columns: whether each is on, and then the load of each."""
    matrix = np.block([[-100 * np.eye(count), np.eye(count)], [np.zeros(count), np.ones(count)]])
    cost = [*[running_cost] * count, *(1 + np.arange(count) / 1e4)]
    row_low, row_high = [*[-np.inf] * count, demand], [*[0] * count, demand]
    return problem_of(cost, [1] * count + [100] * count, count, matrix, row_low, row_high)
