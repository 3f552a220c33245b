"""Every call of HiGHS, with its status checked."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import highspy
import numpy as np

from cosim.solver.problem import AT_HIGH, AT_LOW, BASIC, Array, Basis, Problem, Solution

OPTIMAL = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kModelEmpty)
_STATUSES = np.array([highspy.HighsBasisStatus(each) for each in (AT_LOW, BASIC, AT_HIGH)], dtype=object)
DEVEX = 1
"""The pricing rule for a start from a basis. The default one takes longer to get ready than the few steps do."""


class SolverError(ValueError):
    """HiGHS refused a problem, an option or a change to a problem."""


class Breakdown(Exception):
    """HiGHS found neither an optimum nor that there is none."""


def check(status: Any, doing: str) -> None:
    """Raise `SolverError` if a call of HiGHS returned an error. `doing` says what the call was for."""
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS failed to {doing}; look for a value that is far out of scale")


@contextmanager
def own_threads() -> Iterator[None]:
    """Keep our solves apart from any others in the process.

    HiGHS keeps one pool of workers for each calling thread, and refuses to run with another number of threads than
    the pool has. So the pool is dropped before our solves, and again after them. The next solve makes a new one.
    """
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def load(problem: Problem, integer: bool = False, **options: Any) -> Any:
    """A HiGHS instance that holds the problem: its relaxation, unless `integer`. `options` are those of HiGHS."""
    highs = _instance(**options)
    _pass(highs, problem, integer)
    return highs


def _instance(**options: Any) -> Any:
    highs = highspy.Highs()  # type: ignore[no-untyped-call,unused-ignore]
    for option, value in {"output_flag": False, "threads": 1, **options}.items():
        if highs.setOptionValue(option, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"HiGHS refuses {option}={value}")
    return highs


def _pass(highs: Any, problem: Problem, integer: bool = False) -> None:
    """Have the instance forget its model and all that it has found, and take this one."""
    column_count, row_count = len(problem.cost), len(problem.row_low)
    (squared,) = problem.square.nonzero()
    hessian_starts = squared.searchsorted(np.arange(column_count + 1))
    status = highs.passModel(
        column_count,
        row_count,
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
        problem.row_starts().astype(np.int32),
        problem.columns.astype(np.int32),
        problem.entries,
        hessian_starts.astype(np.int32),
        squared.astype(np.int32),
        2 * problem.square[squared],
        (problem.integer & integer).astype(np.int32),
    )
    check(status, "load the model")


class _ForWarmStarts(threading.local):
    """Each thread keeps one instance for these, since making one takes as long as a few steps from the basis do."""

    @cached_property
    def highs(self) -> Any:
        return _instance(presolve="off", simplex_dual_edge_weight_strategy=DEVEX)


_FOR_WARM_STARTS = _ForWarmStarts()


def reaches_optimum(highs: Any) -> bool:
    """Run HiGHS, and say whether it ended at an optimum. After a breakdown it forgets its basis, which may be bad."""
    if highs.run() == highspy.HighsStatus.kError:
        check(highs.clearSolver(), "start afresh")
        return False
    return highs.getModelStatus() in OPTIMAL


def optimum_of(highs: Any) -> Solution:
    """The optimum that the last run has reached."""
    cost = highs.getObjectiveValue()
    return Solution(np.fromiter(highs.getSolution().col_value, float), cost, cost)


def is_solved_within(highs: Any, columns: np.ndarray, low: Array, high: Array) -> bool:
    """As `reaches_optimum`, after giving these columns new bounds."""
    check(highs.changeColsBounds(len(columns), columns, low, high), "change bounds")
    return reaches_optimum(highs)


def add_rows(highs: Any, columns: np.ndarray, entries: Array, low: Array, high: Array) -> np.ndarray:
    """Add rows with these bounds, and with these `entries` in these `columns`. Returns their numbers."""
    count, first = len(entries), highs.getNumRow()
    row, member = np.nonzero(entries)
    starts = np.searchsorted(row, np.arange(count)).astype(np.int32)
    check(highs.addRows(count, low, high, len(row), starts, columns[member], entries[row, member]), "add rows")
    return np.arange(first, first + count, dtype=np.int32)


@contextmanager
def free_rows(highs: Any, columns: np.ndarray, entries: Array) -> Iterator[np.ndarray]:
    """Such rows without bounds, for the time of a `with` block."""
    no_limit = np.full(len(entries), np.inf)
    rows = add_rows(highs, columns, entries, -no_limit, no_limit)
    try:
        yield rows
    finally:
        check(highs.deleteRows(len(rows), rows), "delete rows")


def by_rows(highs: Any, sums: Array) -> Array:
    """For each sum of columns, the multiples of the rows that have the same entries in the basic columns.

    They are zero where HiGHS cannot tell.
    """
    multiples = np.zeros((len(sums), highs.getNumRow()))
    status, basic = highs.getBasicVariables()
    if status != highspy.HighsStatus.kOk:
        return multiples
    for number, entries in enumerate(sums):
        status, solved = highs.getBasisTransposeSolve(np.where(basic >= 0, entries[basic.clip(min=0)], 0))
        if status == highspy.HighsStatus.kOk:
            multiples[number] = solved
    return multiples


def bound_rows(highs: Any, rows: np.ndarray, low: Array, high: Array) -> None:
    """Give these rows new bounds."""
    check(highs.changeRowsBounds(len(rows), rows, low, high), "change bounds")


def is_infeasible(highs: Any) -> bool:
    """Whether the last run proved that there is no solution."""
    return bool(highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible)


def stop_above(highs: Any, cost: float) -> None:
    """Let later runs end as soon as they have shown that the optimum is above this cost."""
    check(highs.setOptionValue("objective_bound", cost), "take a bound on the cost")


def has_stopped_above(highs: Any) -> bool:
    """Whether the last run ended in that way."""
    return bool(highs.getModelStatus() == highspy.HighsModelStatus.kObjectiveBound)


def relax(problem: Problem) -> Solution | None:
    """The optimum without integrality, or None if HiGHS finds none."""
    _, relaxed = relax_and_keep(problem)
    return relaxed


def relax_and_keep(problem: Problem, start: Basis | None = None) -> tuple[Any, Solution | None]:
    """The same with the HiGHS instance, from whose basis a changed problem is solved quickly.

    With a `start`, that instance serves only until the next call that has one.
    """
    for highs in _tries(problem, start):
        if reaches_optimum(highs):
            return highs, optimum_of(highs)
    return highs, None


def _tries(problem: Problem, start: Basis | None) -> Iterator[Any]:
    if start is not None:
        highs = _FOR_WARM_STARTS.highs
        stop_above(highs, np.inf)
        _pass(highs, problem)
        basis = highspy.HighsBasis()
        basis.col_status = _STATUSES[start.columns].tolist()
        basis.row_status = _STATUSES[start.rows].tolist()
        # HiGHS factorises an alien basis once more, to mend it. With the right number of basic members it need not.
        basis.alien = np.count_nonzero(np.concatenate(start) == BASIC) != len(start.rows)
        if highs.setBasis(basis) != highspy.HighsStatus.kError:
            yield highs
    for presolve in ("off", "on"):  # small models are faster without; hard ones can need it
        yield load(problem, presolve=presolve)


def basis_of(highs: Any, problem: Problem, values: Array) -> Basis | None:
    """That of the optimum which HiGHS has just found, at these `values`. Asking it for every status takes longer."""
    if not len(problem.entries):
        return None
    status, basic = highs.getBasicVariables()
    if status != highspy.HighsStatus.kOk:
        return None
    columns = np.where(values < problem.high, AT_LOW, AT_HIGH)
    columns[basic[basic >= 0]] = BASIC
    activity = problem.activity(values)
    rows = np.where(activity - problem.row_low < problem.row_high - activity, AT_LOW, AT_HIGH)
    rows[-1 - basic[basic < 0]] = BASIC
    return Basis(columns, rows)


def row_duals(problem: Problem) -> Array | None:
    """The rows' duals in the relaxation, positive where a lower bound binds. None if HiGHS finds no optimum."""
    highs = load(problem, presolve="off")
    return np.array(highs.getSolution().row_dual) if reaches_optimum(highs) else None


def branch_and_bound(
    problem: Problem, gap: float, nodes: int | None, start: Solution | None = None, **options: Any
) -> Solution | None:
    """The best solution within so many `nodes`, or the first within the relative `gap`; None if none is found.

    It improves on `start`, if that is given. `options` are those of HiGHS.
    """
    options = {"mip_rel_gap": gap, "mip_allow_restart": False, **options}
    if nodes:
        options["mip_max_nodes"] = nodes
    first_try = options.pop("presolve", "on")
    second_try = "off" if first_try == "on" else "on"
    for presolve in (first_try, second_try):  # presolve has called feasible models infeasible
        highs = load(problem, integer=True, presolve=presolve, **options)
        if start is not None:
            columns = np.arange(len(start.values), dtype=np.int32)
            check(highs.setSolution(len(columns), columns, start.values), "take a starting point")
        finished = reaches_optimum(highs)
        info = highs.getInfo()
        if info.valid and info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            cost = info.objective_function_value
            bound = info.mip_dual_bound if problem.integer.any() else cost
            values = np.array(highs.getSolution().col_value)
            return Solution(values, cost, bound, {"node_limits": int(not finished)})
    return None
