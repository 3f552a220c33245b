"""Sets of choices on whose sum a tree can branch.

Where the relaxation runs 1.4 of three like machines, switching one of them off only moves the fraction to the next.
Asking for at most one or at least two settles it at once. The same holds for a site that runs for 11.3 hours.
"""

import numpy as np

from cosim.solver.problem import Array, Problem


def of_like_machines(problem: Problem) -> Array:
    """A row for each set of choices that cost the same in one slot. It has a 1 for each member."""
    cost, slot = problem.cost[problem.integer], problem.slot[problem.integer]
    prices, price_number = np.unique(cost, return_inverse=True)
    return _sets(slot * len(prices) + price_number, cost > 0)


def of_groups(problem: Problem) -> Array:
    """Likewise for each group's choices that cost something."""
    return _sets(problem.group[problem.integer], problem.cost[problem.integer] > 0)


def _sets(keys: np.ndarray, is_counted: np.ndarray) -> Array:
    """Of the counted choices that share a key, if they are several."""
    distinct, members = np.unique(keys[is_counted], return_counts=True)
    return np.asarray((distinct[members > 1, None] == keys) & is_counted, dtype=float)
