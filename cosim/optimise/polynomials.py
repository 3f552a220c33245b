"""Pyomo expressions as sums of monomials, and those as arrays that are evaluated all at once."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as nodes

from cosim.data.base import Array

Monomial = tuple[float, tuple[int, ...], tuple[int, ...]]
"""A number, times some variables, times some parameters."""


class Addend(NamedTuple):
    """A number times some parameters, to be added to the sum at `target`."""

    target: int
    number: float
    parameters: tuple[int, ...]


class Sums:
    """So many sums of products of parameters. Call it with the parameters' values, followed by a 1."""

    def __init__(self, size: int, addends: list[Addend]) -> None:
        self.size = size
        self.target = np.array([addend.target for addend in addends], dtype=np.intp)
        self.number = np.array([addend.number for addend in addends], dtype=float)
        degree = max((len(addend.parameters) for addend in addends), default=0)
        # The last parameter is always 1, and pads the shorter products.
        padded = [parameters + (-1,) * (degree - len(parameters)) for _, _, parameters in addends]
        self.factors = np.array(padded, dtype=np.intp).reshape(len(addends), degree).T.copy()

    def __call__(self, parameters: Array) -> Array:
        products = self.number
        for factor in self.factors:
            products = products * parameters[factor]
        return np.bincount(self.target, products, self.size).astype(float, copy=False)


class Linear:
    """Linear expressions: the `entries` of a sparse matrix at `rows` and `columns`, and each row's `constants`."""

    def __init__(self, expressions: list[list[Monomial]]) -> None:
        places: dict[tuple[int, int], int] = {}
        entries, constants = [], []
        for row, monomials in enumerate(expressions):
            for number, variables, parameters in monomials:
                if len(variables) > 1:
                    raise ValueError("a constraint or output multiplies variables; make it linear")
                if variables:
                    place = places.setdefault((row, variables[0]), len(places))
                    entries.append(Addend(place, number, parameters))
                else:
                    constants.append(Addend(row, number, parameters))
        self.rows, self.columns = np.array(list(places), dtype=np.int32).reshape(-1, 2).T.copy()
        self.entries = Sums(len(places), entries)
        self.constants = Sums(len(expressions), constants)


class Expander:
    """Multiplies out expressions in these Pyomo variables and parameters, which it numbers in the order given."""

    def __init__(self, variables: Sequence[Any], parameters: Sequence[Any]) -> None:
        self._leaves: dict[int, list[Monomial]] = {}
        for index, parameter in enumerate(parameters):
            self._leaves[id(parameter)] = [(1.0, (), (index,))]
        for index, variable in enumerate(variables):
            self._leaves[id(variable)] = [(1.0, (index,), ())]

    def expand(self, node: Any) -> list[Monomial]:
        """The monomials whose sum is this expression. Raises `ValueError` if it is no polynomial."""
        if id(node) in self._leaves:
            return self._leaves[id(node)]
        if isinstance(node, int | float | np.number):
            return [(float(node), (), ())] if node else []
        if isinstance(node, nodes.SumExpression):
            monomials = []
            for part in _addends(node):
                monomials += self.expand(part)
            return monomials
        if isinstance(node, nodes.ProductExpression):
            left, right = node.args
            return _times(self.expand(left), self.expand(right))
        if isinstance(node, nodes.NegationExpression):
            return _times(self.expand(-1), self.expand(node.args[0]))
        if isinstance(node, nodes.DivisionExpression) and pyo.is_constant(node.args[1]):
            numerator, divisor = node.args
            return _times(self.expand(numerator), self.expand(1 / pyo.value(divisor)))
        if isinstance(node, nodes.PowExpression) and pyo.is_constant(node.args[1]) and node.args[1] == 2:
            base = self.expand(node.args[0])
            return _times(base, base)
        if node.is_named_expression_type():
            return self.expand(node.expr)
        if pyo.is_constant(node):
            return self.expand(pyo.value(node))
        raise ValueError(f"cannot compile `{node}`; use sums and products of variables and the frame's parameters")

    def bounds(self, expressions: list[Any], absent: float) -> Sums:
        """Expressions in parameters alone. `absent` stands in for one that is None."""
        addends = []
        for index, expression in enumerate(expressions):
            for number, _, parameters in self.expand(absent if expression is None else expression):
                addends.append(Addend(index, number, parameters))
        return Sums(len(expressions), addends)


def _addends(total: Any) -> list[Any]:
    """Pyomo nests a sum of parameters once for each term, which would be too deep to follow by recursion."""
    later = []
    while isinstance(total, nodes.NPV_SumExpression):
        total, last = total.args
        later.append(last)
    first = total.args if isinstance(total, nodes.SumExpression) else [total]
    return [*first, *reversed(later)]


def _times(left: list[Monomial], right: list[Monomial]) -> list[Monomial]:
    product = []
    for number, variables, parameters in left:
        for other_number, other_variables, other_parameters in right:
            product.append((number * other_number, variables + other_variables, parameters + other_parameters))
    return product
