"""Refuses the parts of a Pyomo model that would otherwise be left out of every plan without a word."""

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

_COMPILED = (pyo.Var, pyo.Constraint, pyo.Block, pyo.Piecewise)
_WITHOUT_EFFECT_ALONE = (
    pyo.Set,
    pyo.SetOf,
    pyo.RangeSet,
    pyo.Param,
    pyo.Expression,
    pyo.Suffix,
    pyo.BuildAction,
    pyo.BuildCheck,
)
_REMEDIES = {
    pyo.SOSConstraint: "write it with binary variables, which a `Piecewise` does with `pw_repn='INC'`",
    pyo.Objective: "pass its expression to `frame.cost`",
}


def refuse_unknown_parts(model: Any) -> None:
    """Raise `ValueError` for an active component that the compiler would not see."""
    for component in model.component_objects(active=True):
        kind = component.ctype
        if component is model.cost or kind in _COMPILED or kind in _WITHOUT_EFFECT_ALONE:
            continue
        remedy = _REMEDIES.get(kind, "write it as linear constraints on continuous and binary variables")
        raise ValueError(f"plans cannot hold the {kind.__name__} `{component.name}`; {remedy}")


def refuse_detached(constraints: Iterable[Any]) -> None:
    """Raise `ValueError` if one of these constraints was made, but never put on a block."""
    if not all(constraint.is_constructed() for constraint in constraints):
        raise ValueError("a constraint from `frame.each` is on no block; write `block.name = frame.each(...)`")
