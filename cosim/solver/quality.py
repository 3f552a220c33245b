"""The one rule by which every solution is judged."""

from dataclasses import dataclass

import numpy as np

from cosim.solver.problem import Array, Problem, Solution

TURNOVER_SHARE = 0.05
"""Where costs and revenues cancel, this share of all the money that moves stands in for the net cost."""
SUSPECT_SHARE = 0.01
"""Of the fine gap, for a solution with a suspect penalty. Paying one can be very nearly as cheap as avoiding it."""
NEGLIGIBLE = 1e-4
"""A gap or a penalty below this is what the tolerances of HiGHS leave of zero."""
DIVE_SHARE = 0.1
"""A dive is kept if it is within this share of the allowed gap. Beyond that, the search pays."""
MARGIN = 0.98
"""Branch and bound aims at this share of the allowed gap, since that gap moves a little with the solution."""


@dataclass(frozen=True)
class Standard:
    """How good a solution must be, and how much work may go into it."""

    gap: float = 0.01
    """A solution is accepted when no other can be cheaper by more than this share of its size."""
    fine_gap: float = 1e-4
    """A solution within this share of its cost counts as optimal."""
    max_nodes: int | None = 2000
    """The limit on each branch and bound. None for no limit, and 0 for no branch and bound."""
    effort: float = 1
    """Scales the work of the search that comes first."""

    def optimal_within(self, cost: float) -> float:
        """The gap at which a solution of this cost counts as optimal."""
        return max(self.fine_gap * abs(cost), NEGLIGIBLE)

    def allowed_gap(self, problem: Problem, values: Array, least_penalty: float = np.inf) -> float:
        """The gap at which these values are accepted.

        `least_penalty` is the penalty in the relaxation. Values that pay more break a soft constraint which the
        relaxation keeps. That may be needless however small it is beside the cost, so they must be optimal.
        """
        optimal = self.optimal_within(problem.cost_of(values))
        if breaks_more(problem, values, least_penalty):
            return max(SUSPECT_SHARE * optimal, NEGLIGIBLE)
        return max(self.gap * size(problem, values), optimal)


def breaks_more(problem: Problem, values: Array, least_penalty: float) -> bool:
    """Whether these values pay more in penalties than that."""
    return problem.penalty_of(values) > least_penalty + NEGLIGIBLE


def size(problem: Problem, values: Array) -> float:
    """The amount against which a gap is measured: the cost without penalties, which would hide all the rest."""
    net, turnover = _net_and_turnover(problem, values)
    return max(net, TURNOVER_SHARE * turnover)


def _net_and_turnover(problem: Problem, values: Array) -> tuple[float, float]:
    """The size of the sum of all costs and revenues, and the sum of their sizes. Penalties are left out."""
    constant = problem.offset - problem.penalty_offset
    terms = values * (problem.cost - problem.penalty + problem.square * values)
    return float(abs(constant + terms.sum())), float(abs(constant) + np.abs(terms).sum())


def relaxation_gap(problem: Problem, solution: Solution) -> float:
    """How much cheaper fractional choices make the problem look, as a share of the turnover; at most 1."""
    saving = max(solution.cost - solution.relaxed_cost, 0.0)
    _, turnover = _net_and_turnover(problem, solution.values)
    return min(saving / max(turnover, NEGLIGIBLE), 1.0)


def relative_gap(problem: Problem, solution: Solution) -> float:
    """The solution's gap as a share of its size and its penalties."""
    if solution.gap <= NEGLIGIBLE:
        return 0.0
    whole = size(problem, solution.values) + abs(problem.penalty_of(solution.values))
    return solution.gap / max(whole, solution.gap)
