"""The released form of what is now `cosim.solver.solve`."""

from cosim import solver
from cosim.data.base import Array
from cosim.optimise.plant import standard_of
from cosim.scenario.controller import SolverSettings
from cosim.solver import Problem, Solution


def solve(
    problem: Problem, guess: Array, settings: SolverSettings, prove: bool, again: bool = False
) -> Solution | None:
    """Solve to the standard of these settings. A window that is solved `again` is now held to the same one."""
    return solver.solve(problem, standard_of(settings, prove), guess)
