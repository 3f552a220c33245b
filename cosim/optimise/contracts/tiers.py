"""The part of an amount that lies beyond a tier's limit, in a plan."""

from typing import Any

import pyomo.environ as pyo


def add_beyond(block: Any, excess: Any, shortest: Any, furthest: Any, is_used: Any, price_falls: bool) -> Any:
    """Add and return `block.beyond = max(excess, 0)`. Where the price falls, only a switch keeps it from being more.

        beyond >= excess
        beyond <= furthest * reached        beyond <= excess + shortest * (1 - reached)

    Args:
        block: A block for this limit alone.
        excess: The amount less the limit.
        shortest: A parameter: the most by which the amount can fall short of the limit, or 0.
        furthest: A parameter: the most by which it can exceed the limit, or 0.
        is_used: A parameter that is 0 in the windows in which this limit has no price.
        price_falls: Whether the price may be lower beyond the limit.
    """
    block.beyond = pyo.Var(bounds=(0, is_used * furthest))
    block.at_least = pyo.Constraint(expr=block.beyond >= is_used * excess)
    if price_falls:
        block.reached = pyo.Var(domain=pyo.Binary, bounds=(0, is_used))
        block.only_then = pyo.Constraint(expr=block.beyond <= furthest * block.reached)
        block.at_most = pyo.Constraint(expr=block.beyond <= is_used * (excess + shortest * (1 - block.reached)))
    return block.beyond
