"""A smaller problem, without the choices that can be read off its solution.

Whether a battery charges, or a machine with no minimum load runs, costs nothing and only caps a flow. Without such
choices and their rows, a problem allows all that it did. So its bound holds, and a solution of it is one of the whole
problem if each choice has a value that suits its flows.
"""

from dataclasses import replace

import numpy as np

from cosim.solver.problem import AT_LOW, BASIC, FEASIBLE, Basis, Problem, Solution


class Lean:
    """`problem` is the `whole` one without the columns that `is_left_out` marks, and without their rows."""

    def __init__(self, whole: Problem, is_left_out: np.ndarray) -> None:
        self.whole = whole
        (self._entries,) = is_left_out[whole.columns].nonzero()
        self.kept_columns = ~is_left_out
        self._kept_rows = np.ones(len(whole.row_low), dtype=bool)
        self._kept_rows[whole.rows[self._entries]] = False
        self.problem = whole.within(self._kept_rows, self.kept_columns)

    @classmethod
    def of(cls, whole: Problem) -> "Lean | None":
        """None if nothing can be left out. A choice that is relaxed can be too."""
        is_free_choice = (whole.cost == 0) & (whole.high == 1) & (whole.low == 0)
        if not is_free_choice.any():
            return None
        row_count = len(whole.row_low)
        is_flow = ~(is_free_choice | whole.integer)
        width = np.bincount(whole.rows, minlength=row_count)
        flows = np.bincount(whole.rows, is_flow[whole.columns], row_count)
        caps_a_flow = (width == 2) & (flows == 1) & (whole.row_low < whole.row_high)
        other_rows = np.bincount(whole.columns, ~caps_a_flow[whole.rows], len(whole.cost))
        is_left_out = is_free_choice & (other_rows == 0)
        return cls(whole, is_left_out) if is_left_out.any() and not is_left_out.all() else None

    def start(self, basis: Basis) -> Basis:
        """What concerns it of a basis of the whole problem."""
        return Basis(basis.columns[self.kept_columns], basis.rows[self._kept_rows])

    def _whole_basis(self, basis: Basis) -> Basis:
        """The reverse."""
        whole = Basis(np.full(len(self.kept_columns), AT_LOW), np.full(len(self._kept_rows), BASIC))
        whole.columns[self.kept_columns], whole.rows[self._kept_rows] = basis
        return whole

    def completed(self, solution: Solution) -> Solution | None:
        """With each choice at the lowest value that suits its flows. None if there is a choice that none suits."""
        whole = self.whole
        values = np.zeros(len(whole.cost))
        values[self.kept_columns] = solution.values
        rows, choices, weights = whole.rows[self._entries], whole.columns[self._entries], whole.entries[self._entries]
        lower_end = np.where(weights > 0, whole.row_low[rows] - FEASIBLE / 2, whole.row_high[rows] + FEASIBLE / 2)
        lowest = (lower_end - whole.activity(values)[rows]) / weights
        np.maximum.at(values, choices, np.where(whole.integer[choices], np.ceil(lowest), lowest).clip(0, 1) + 0.0)

        if not whole.keeps_rows(values, rows):
            return None
        return replace(solution, values=values, basis=solution.basis and self._whole_basis(solution.basis))
