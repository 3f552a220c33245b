"""Problems with squares in their cost."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cosim.data.base import Array
from cosim.optimise.highs import OPTIMAL, Solution, load
from cosim.optimise.matrix import Problem

SEGMENTS = 14
Linear = Callable[[Problem], Solution | None]


def solve(problem: Problem, solve_linear: Linear) -> Solution | None:
    """HiGHS has no mixed-integer QP, so on/off choices are first settled on chords of the squares."""
    size, settled, rough = len(problem.cost), problem, None
    if problem.integer.any():
        rough = _on_chords(problem, solve_linear)
        if rough is None:
            return None
        low, high = (np.where(problem.integer, rough.values.round(), bound) for bound in (problem.low, problem.high))
        settled = replace(problem, low=low, high=high)
    # HiGHS adds a small square to every variable. Its default pulls on large stores, so that is the second choice.
    for regularisation in (1e-12, 1e-7):
        highs = load(settled, qp_iteration_limit=20 * size + 1000, qp_regularization_value=regularisation)
        highs.run()
        if highs.getModelStatus() in OPTIMAL:
            values, cost = np.array(highs.getSolution().col_value), highs.getObjectiveValue()
            return replace(rough, values=values, cost=cost) if rough else Solution(values, cost, cost)
    rough = rough or _on_chords(problem, solve_linear)
    return rough and replace(rough, counts={**rough.counts, "approximated_qps": 1})


def _on_chords(problem: Problem, solve_linear: Linear) -> Solution | None:
    """Each squared variable becomes its lower bound plus segments that cost more and more."""
    squared, size = np.flatnonzero(problem.square), len(problem.cost)
    low, high, weight = problem.low[squared, None], problem.high[squared, None], problem.square[squared, None]
    if not np.isfinite(high - low).all() or (weight < 0).any():
        raise ValueError("a squared variable needs finite bounds and a positive weight")
    outward = 3.0 ** np.arange(1 - SEGMENTS // 2, 1)
    around_zero = np.hstack([low * outward[::-1], 0 * low, high * outward])
    knots = np.where(low * high < 0, around_zero, low + (high - low) * np.linspace(0, 1, SEGMENTS + 1))
    widths, added = np.diff(knots), len(squared) * SEGMENTS
    members = np.column_stack([squared, size + np.arange(added).reshape(-1, SEGMENTS)])

    def joined(name: str, more: np.ndarray | list[int]) -> Array:
        old = getattr(problem, name)
        return np.concatenate([old, np.ravel(more)]).astype(old.dtype)

    linear = Problem(
        problem.offset + float((weight * low**2).sum()),
        joined("cost", weight * (knots[:, 1:] + knots[:, :-1])),
        np.zeros(size + added),
        joined("low", np.zeros(added)),
        joined("high", widths),
        joined("integer", np.zeros(added)),
        joined("row_low", low),
        joined("row_high", low),
        joined("rows", len(problem.row_low) + np.arange(len(squared)).repeat(SEGMENTS + 1)),
        joined("columns", members),
        joined("entries", np.tile([1] + [-1] * SEGMENTS, len(squared))),
        joined("slot", problem.slot[squared].repeat(SEGMENTS)),
    )
    found = solve_linear(linear)
    if found is None:
        return None
    values = found.values[:size]
    cost = problem.offset + float(values @ (problem.cost + problem.square * values))
    above = float((weight[:, 0] * widths.max(axis=1) ** 2).sum() / 4)  # the most by which chords overstate the squares
    return Solution(values, cost, found.bound - above, found.counts)
