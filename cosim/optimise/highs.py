"""A compiled problem in HiGHS."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import highspy
import numpy as np

from cosim.data.base import Array
from cosim.optimise.matrix import Problem

OPTIMAL = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kModelEmpty)


@dataclass(frozen=True)
class Solution:
    values: Array
    cost: float
    bound: float
    counts: Mapping[str, int] = field(default_factory=dict)


def load(problem: Problem, integer: bool = False, **options: Any) -> Any:
    """One thread and no time limit, so that results do not depend on the machine or its load."""
    highs = highspy.Highs()  # type: ignore[no-untyped-call,unused-ignore]
    for option, value in {"output_flag": False, "threads": 1, **options}.items():
        if highs.setOptionValue(option, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses {option}={value}")
    size, count = len(problem.cost), len(problem.row_low)
    squared = np.flatnonzero(problem.square)
    status = highs.passModel(
        size,
        count,
        len(problem.entries),
        len(squared),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.HessianFormat.kTriangular),
        int(highspy.ObjSense.kMinimize),
        problem.offset,
        problem.cost,
        problem.low,
        problem.high,
        problem.row_low,
        problem.row_high,
        np.searchsorted(problem.rows, np.arange(count + 1)).astype(np.int32),
        problem.columns,
        problem.entries,
        np.searchsorted(squared, np.arange(size + 1)).astype(np.int32),
        squared.astype(np.int32),
        2 * problem.square[squared],
        (problem.integer & integer).astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refuses the plant model; look for a value that is far out of scale")
    return highs


def branch_and_bound(
    problem: Problem, gap: float, nodes: int | None, start: Solution | None = None, **options: Any
) -> Solution | None:
    for presolve in ("on", "off"):  # presolve has called feasible models infeasible
        limit = {"mip_max_nodes": nodes} if nodes else {}
        highs = load(problem, True, presolve=presolve, mip_rel_gap=gap, mip_allow_restart=False, **limit, **options)
        if start is not None:
            highs.setSolution(len(start.values), np.arange(len(start.values), dtype=np.int32), start.values)
        highs.run()
        info = highs.getInfo()
        if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            cost = info.objective_function_value
            return Solution(
                np.array(highs.getSolution().col_value),
                cost,
                info.mip_dual_bound if problem.integer.any() else cost,
                {"node_limits": int(highs.getModelStatus() not in OPTIMAL)},
            )
    return None
