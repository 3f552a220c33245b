"""The released path of what is now in `cosim.solver.patterns` and `cosim.solver.logic`."""

from cosim.solver.logic import FORBIDDEN, Logic
from cosim.solver.patterns import Patterns

__all__ = ["FORBIDDEN", "Logic", "Patterns"]
