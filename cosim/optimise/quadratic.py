"""The released form of what is now in `cosim.solver.quadratic`."""

from collections.abc import Callable

from cosim.solver import Problem, Solution, Standard, quadratic


def solve(problem: Problem, solve_linear: Callable[[Problem], Solution | None], gap: float) -> Solution | None:
    """Solve a problem with squares to the relative `gap`, with `solve_linear` for its linear approximations."""
    return quadratic.solve(problem, Standard(0, gap), problem.low, lambda linear, *_: solve_linear(linear))
