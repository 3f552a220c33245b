"""The released path of what is now in `cosim.solver.highs`."""

from cosim.solver.highs import OPTIMAL, branch_and_bound, load
from cosim.solver.problem import Solution

__all__ = ["OPTIMAL", "Solution", "branch_and_bound", "load"]
