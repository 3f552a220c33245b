"""What joins the outcomes of a plant model: their commitments and one objective. Most models have one outcome."""

from typing import Any

import pyomo.environ as pyo

from cosim.optimise.frame import Frame


def share_commitments(model: Any, frames: list[Frame]) -> None:
    """What is decided before the outcome is known is the same in all of them.

    commitment[outcome, t] = commitment[0, t]
    """
    first, *others = frames
    pairs = []
    for frame in others:
        for own, other in zip(first.commitments, frame.commitments, strict=True):
            if not other.is_reference():  # a reference is the first outcome's variable itself
                pairs.append((own, other))

    def equal(_: Any, index: int, t: int) -> Any:
        own, other = pairs[index]
        return own[t] == other[t]

    model.shared = pyo.Constraint(range(len(pairs)), model.slots, rule=equal)


def expected(model: Any, amounts: list[Any]) -> Any:
    """The mean of one amount for each outcome, weighted by their probabilities."""
    return sum(model.probability[outcome] * amount for outcome, amount in enumerate(amounts))


def add_objective(model: Any, frames: list[Frame], has_cvar: bool) -> None:
    """Add `model.cost`: the expected costs and penalties, mixed with those of the worst outcomes if it `has_cvar`.

    cost = (1 - weight) * expected + weight * CVaR
    """
    costs = [sum(frame.costs + frame.penalties) for frame in frames]
    objective = expected(model, costs)
    if has_cvar:
        weight = frames[0].number(lambda w: w.cvar[0] if w.cvar else 0)
        objective = (1 - weight) * objective + weight * _add_cvar(model, frames[0], costs)
    model.cost = pyo.Objective(expr=objective)


def _add_cvar(model: Any, frame: Frame, costs: list[Any]) -> Any:
    """The mean cost of the worst outcomes, in Rockafellar and Uryasev's form.

    beyond[outcome] >= cost[outcome] - threshold
    CVaR             = threshold + expected beyond / (1 - level)
    """
    per_tail = frame.number(lambda w: 1 / (1 - w.cvar[1]) if w.cvar else 0)
    outcomes = range(len(costs))
    model.threshold = pyo.Var()
    model.beyond = pyo.Var(outcomes, domain=pyo.NonNegativeReals)
    model.tail = pyo.Constraint(outcomes, rule=lambda _, i: model.beyond[i] >= costs[i] - model.threshold)
    return model.threshold + per_tail * expected(model, list(model.beyond.values()))
