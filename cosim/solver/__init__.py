"""Solves mixed-integer problems with HiGHS: arrays in, a solution and a bound out.

It knows nothing of energy or scenarios. Its limits count work, not time, so results do not depend on the machine.
"""

from cosim.solver.highs import SolverError
from cosim.solver.problem import Problem, Solution
from cosim.solver.quality import Standard
from cosim.solver.strategy import solve

__all__ = ["Problem", "Solution", "SolverError", "Standard", "solve"]
