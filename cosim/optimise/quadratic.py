"""Problems with squares in their cost."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cosim.data.base import Array
from cosim.optimise.highs import OPTIMAL, Solution, load
from cosim.optimise.matrix import Problem

SEGMENTS = 14
Linear = Callable[[Problem], Solution | None]


def solve(problem: Problem, solve_linear: Linear, gap: float) -> Solution | None:
    """HiGHS has no mixed-integer QP, so on/off choices are first settled on chords of the squares."""
    low, high, rough = problem.low, problem.high, None
    if problem.integer.any():
        rough = _on_chords(problem, solve_linear)
        if rough is None:
            return None
        # Squares too small to matter within the gap are also those on which the QP solver stalls.
        if _overstated(problem) <= gap * abs(rough.cost):
            return rough
        low, high = (np.where(problem.integer, rough.values.round(), bound) for bound in (low, high))
    values = _active_set(problem, low.copy(), high.copy())
    if values is None:
        rough = rough or _on_chords(problem, solve_linear)
        return rough and replace(rough, counts={**rough.counts, "approximated_qps": 1})
    cost = problem.cost_of(values)
    return replace(rough, values=values, cost=cost) if rough else Solution(values, cost, cost)


def _active_set(problem: Problem, low: Array, high: Array) -> Array | None:
    """HiGHS's QP solver has no presolve or scaling, and cycles without them. So this does both."""
    rows, columns, entries, count = problem.rows, problem.columns, problem.entries, len(problem.row_low)

    def rest() -> tuple[np.ndarray, Array, Array]:
        """The entries of the variables that are not fixed, and the rows' bounds without the others."""
        shift = np.bincount(rows, entries * np.where(low == high, low, 0)[columns], count)
        return (low != high)[columns], problem.row_low - shift, problem.row_high - shift

    used, row_low, row_high = rest()
    width = np.bincount(rows[used], minlength=count)
    single = used & (width[rows] == 1)
    ends = row_low[rows[single]] / entries[single], row_high[rows[single]] / entries[single]
    np.maximum.at(low, columns[single], np.minimum(*ends))
    np.minimum.at(high, columns[single], np.maximum(*ends))
    if (low > high + 1e-6).any():
        return None
    np.minimum(low, high, out=low)
    _, row_low, row_high = rest()
    free = low != high
    small = replace(problem, low=low, high=high, row_low=row_low, row_high=row_high).within(width > 1, free)
    largest = float(problem.square.max())
    # Regularisation adds a square to every variable, which pulls on large stores. So it is the last resort.
    for scale, regularisation in ((1 / largest, 0.0), (largest**-0.5, 0.0), (1 / largest, 1e-7)):
        scaled = replace(small, cost=scale * small.cost, square=scale * small.square)
        highs = load(scaled, qp_iteration_limit=3 * len(small.cost) + 100, qp_regularization_value=regularisation)
        highs.run()
        if highs.getModelStatus() in OPTIMAL:
            low[free] = highs.getSolution().col_value
            return low
    return None


def _knots(problem: Problem) -> Array:
    """Where the chords of each square meet: evenly, or close together around zero if that is inside the range."""
    squared = np.flatnonzero(problem.square)
    low, high, weight = problem.low[squared, None], problem.high[squared, None], problem.square[squared, None]
    if not np.isfinite(high - low).all() or (weight < 0).any():
        raise ValueError("a squared variable needs finite bounds and a positive weight")
    outward = 3.0 ** np.arange(1 - SEGMENTS // 2, 1)
    around_zero = np.hstack([low * outward[::-1], 0 * low, high * outward])
    return np.where(low * high < 0, around_zero, low + (high - low) * np.linspace(0, 1, SEGMENTS + 1))


def _overstated(problem: Problem) -> float:
    """The most by which the chords overstate the squares."""
    return float(problem.square[problem.square != 0] @ np.diff(_knots(problem)).max(axis=1) ** 2 / 4)


def _on_chords(problem: Problem, solve_linear: Linear) -> Solution | None:
    """Each squared variable becomes its lower bound plus segments that cost more and more."""
    squared, size = np.flatnonzero(problem.square), len(problem.cost)
    knots, weight = _knots(problem), problem.square[squared, None]
    low = knots[:, :1]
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
    return Solution(values, problem.cost_of(values), found.bound - _overstated(problem), found.counts)
