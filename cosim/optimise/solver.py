"""Holds a plan to the standard that the controller's settings ask for."""

from cosim import solver
from cosim.data.base import Array
from cosim.scenario.controller import SolverSettings
from cosim.solver import Problem, Solution, Standard


def standard_of(settings: SolverSettings, prove: bool = False) -> Standard:
    """To `prove` a plan is to hold it to `mip_gap` in place of `plan_gap`, as `exact` does for every plan."""
    gap = 0 if prove or settings.exact else settings.plan_gap
    max_nodes = None if settings.exact else settings.max_nodes
    return Standard(gap, settings.mip_gap, max_nodes, settings.effort)


def solve(problem: Problem, guess: Array, settings: SolverSettings, prove: bool) -> Solution | None:
    """`guess` holds earlier on/off choices, or NaN."""
    return solver.solve(problem, standard_of(settings, prove), guess)
