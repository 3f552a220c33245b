"""The released path of what is now in `cosim.solver.search`."""

from cosim.solver.search import Search

__all__ = ["Search"]
