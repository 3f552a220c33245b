"""Sums that are whole numbers in a solution, on which a tree can branch and a cut can be made.

Where the relaxation runs 1.4 of three like machines, switching one of them off only moves the fraction to the next.
Asking for at most one or at least two settles it at once. The same holds for a site that runs for 11.3 hours.
"""

import numpy as np

from cosim.solver.problem import Array, Problem


def of_like_machines(problem: Problem) -> Array:
    """A row for each set of several choices that cost the same in one slot. It has a 1 for each choice in the set."""
    cost, slot = problem.cost[problem.integer], problem.slot[problem.integer]
    return _sets(_labels(slot, _ranks(cost)), cost > 0)


def of_groups(problem: Problem) -> Array:
    """Likewise for each group's choices that cost something."""
    return _sets(problem.group[problem.integer], problem.cost[problem.integer] > 0)


def _sets(labels: np.ndarray, is_counted: np.ndarray) -> Array:
    """Of the counted choices that share a label, if they are several."""
    distinct, members = np.unique(labels[is_counted], return_counts=True)
    return np.asarray((distinct[members > 1, None] == labels) & is_counted, dtype=float)


class Counts:
    """The sums of the whole `columns` that cost something, sorted in several ways: by slot, by group and by cost."""

    def __init__(self, problem: Problem) -> None:
        self.columns = whole_columns(problem)
        self._members = self.columns[problem.cost[self.columns] > 0]
        slot, group, is_choice = (each[self._members] for each in (problem.slot, problem.group, problem.integer))
        price = _ranks(problem.cost[self._members])
        self._column_count = len(problem.cost)
        slot_of_choices = np.where(is_choice, slot, -1)  # starts are counted over all slots only
        self._sortings = [
            _labels(slot_of_choices, price),  # like machines in a slot
            _labels(group, price),  # a machine's slots, or its starts
            _labels(group, is_choice),  # the same for all of a group's machines
            price,  # and for all like machines
        ]

    def most_fractional(self, values: Array, least_fraction: float, most: int) -> Array:
        """So many of those that these `values` leave furthest from whole, each as a row with a 1 for each member."""
        fractional = []
        for labels in self._sortings:
            sums = np.bincount(labels, values[self._members])
            distance = np.abs(sums - sums.round())
            fractional += [(distance[label], labels == label) for label in np.flatnonzero(distance > least_fraction)]
        fractional.sort(key=lambda each: -each[0])
        distinct = list({is_member.tobytes(): is_member for _, is_member in fractional}.values())[:most]
        rows = np.zeros((len(distinct), self._column_count))
        for row, is_member in zip(rows, distinct, strict=True):
            row[self._members] = is_member
        return rows


def whole_columns(problem: Problem) -> np.ndarray:
    """The choices, and the costly columns that are whole at their best when the choices are, such as starts.

    Those stand only in rows that have no other continuous column, no entry but 1 and -1, and whole bounds.
    """
    row_count, column_count = len(problem.row_low), len(problem.cost)
    continuous_entries = np.bincount(problem.rows, ~problem.integer[problem.columns], row_count)
    other_entries = np.bincount(problem.rows, np.abs(problem.entries) != 1, row_count)
    only_counts = (continuous_entries == 1) & (other_entries == 0) & _are_whole(problem.row_low, problem.row_high)
    other_rows = np.bincount(problem.columns, ~only_counts[problem.rows], column_count)
    follows_choices = (other_rows == 0) & _are_whole(problem.low, problem.high) & (problem.cost > 0)
    return np.flatnonzero(problem.integer | follows_choices)


def _are_whole(low: Array, high: Array) -> np.ndarray:
    return np.asarray((low == low.round()) & (high == high.round()))


def _ranks(keys: np.ndarray) -> np.ndarray:
    """The same number for the same key."""
    return np.asarray(np.searchsorted(np.sort(keys), keys))


def _labels(first_key: np.ndarray, second_key: np.ndarray) -> np.ndarray:
    """The same number for what shares both keys."""
    return _ranks(first_key * (int(second_key.max(initial=0)) + 1) + second_key)
