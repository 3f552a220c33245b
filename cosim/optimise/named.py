"""Hands the Pyomo model itself to a solver that the user names."""

import logging
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition

from cosim.data.base import Array
from cosim.errors import InputError
from cosim.optimise.matrix import Compiled, Cut
from cosim.scenario.controller import SolverSettings
from cosim.solver import Solution

FAILED = (TerminationCondition.infeasible, TerminationCondition.unbounded, TerminationCondition.infeasibleOrUnbounded)


def find(name: str) -> Any:
    """Pyomo's solver of this name. Raises `InputError` if it is not installed."""
    with LoggingIntercept(module="pyomo", level=logging.WARNING):  # Pyomo logs a traceback for an unknown name
        solver = pyo.SolverFactory(name)
        available = solver.available(exception_flag=False)
    if not available:
        raise InputError(f"controller.solver: Pyomo cannot find '{name}'; install it, or remove the key to use HiGHS")
    return solver


def check(settings: SolverSettings, integer: bool, quadratic: bool) -> None:
    """Try the solver on a tiny model of the kind that it will get, or every plan of the run would fail."""
    solver, model = find(str(settings.solver)), pyo.ConcreteModel()
    model.on = pyo.Var(domain=pyo.Binary if integer else pyo.UnitInterval)
    model.kw = pyo.Var(bounds=(0, 2))
    model.most = pyo.Constraint(expr=model.kw <= 2 * model.on)
    model.cost = pyo.Objective(expr=model.on - 2 * model.kw + (model.kw**2 / 4 if quadratic else 0))
    try:
        with LoggingIntercept(module="pyomo", level=logging.WARNING):
            solved = len(solver.solve(model, load_solutions=False, options=settings.solver_options).solution)
    except Exception:  # noqa: BLE001 (each interface has its own errors)
        solved = 0
    if not solved:
        kind = "quadratic" if quadratic else "linear"
        if integer:
            kind = f"mixed-integer {kind}"
        raise InputError(
            f"controller.solver: '{settings.solver}' failed on a small {kind} model, and this run needs such; "
            "check `solver_options`, name another solver, or remove the key to use the built-in search"
        )


def solve(compiled: Compiled, parameters: Array, cut: Cut, settings: SolverSettings) -> Solution | None:
    """Solve the `cut` that these `parameters` gave, with the solver that the settings name. None if it fails."""
    _load_window(compiled, parameters, cut)
    result = find(str(settings.solver)).solve(compiled.model, load_solutions=False, options=settings.solver_options)
    if result.solver.termination_condition in FAILED or not len(result.solution):
        return None
    with LoggingIntercept(module="pyomo", level=logging.WARNING):  # an early stop is counted instead
        compiled.model.solutions.load_from(result)
    problem = cut.problem
    values = np.array([variable.value for variable in compiled.variables], dtype=float)[cut.free]
    # A solver never sees a variable that is in no row and has no cost.
    values = np.where(np.isnan(values), np.clip(0, problem.low, problem.high), values)
    cost, finished = problem.cost_of(values), pyo.check_optimal_termination(result)
    bound = result.problem.lower_bound
    if bound is None or not np.isfinite(bound):  # not every interface passes it on
        bound = cost if finished else -np.inf
    return Solution(values, cost, float(bound), {"node_limits": int(not finished)}, proven=finished)


def _load_window(compiled: Compiled, parameters: Array, cut: Cut) -> None:
    """Make the Pyomo model say what the cut does."""
    for parameter, value in zip(compiled.parameters, parameters.tolist(), strict=False):
        parameter.set_value(value)
    for constraint, kept in zip(compiled.constraints, cut.kept, strict=True):
        if kept:
            constraint.activate()
        else:
            constraint.deactivate()
    must_be_whole = np.zeros(len(cut.free), dtype=bool)
    must_be_whole[cut.free] = cut.problem.integer
    for index, variable in enumerate(compiled.variables):
        if compiled.integer[index]:
            variable.domain = pyo.Binary if must_be_whole[index] else pyo.UnitInterval
        if cut.free[index]:
            variable.set_value(None)
            variable.unfix()
        else:
            variable.fix(float(cut.values[index]), skip_validation=True)
