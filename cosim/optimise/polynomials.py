"""Pyomo expressions as sums of monomials, and those as arrays that are evaluated all at once."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as nodes

from cosim.data.base import Array

Monomial = tuple[float, tuple[int, ...], tuple[int, ...]]
"""A number, times some variables, times some parameters."""
Addend = tuple[int, float, tuple[int, ...]]
"""The sum to which it is added, and a number times some parameters."""


class Sums:
    """So many sums of products of parameters. Call it with the parameters' values, followed by a 1."""

    def __init__(self, size: int, addends: list[Addend]) -> None:
        self.size = size
        targets, numbers, products = zip(*addends, strict=True) if addends else ((), (), ())
        degree = max(map(len, products), default=0)
        # The last parameter is always 1, and pads the shorter products.
        padded = [parameters + (-1,) * (degree - len(parameters)) for parameters in products]
        factors = np.array(padded, dtype=np.intp).reshape(len(addends), degree)
        target, number = np.array(targets, dtype=np.intp), np.array(numbers, dtype=float)
        varies = (factors >= 0).any(axis=1)
        self._constants = np.bincount(target[~varies], number[~varies], size).astype(float)
        self._target, self._number, self._factors = target[varies], number[varies], list(factors[varies].T.copy())

    def __call__(self, parameters: Array) -> Array:
        if not self._factors:
            return self._constants.copy()
        products = self._number
        for factor in self._factors:
            products = products * parameters[factor]
        sums: Array = self._constants + np.bincount(self._target, products, self.size)
        return sums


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
                    entries.append((place, number, parameters))
                else:
                    constants.append((row, number, parameters))
        self.rows, self.columns = np.array(list(places), dtype=np.intp).reshape(-1, 2).T.copy()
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
        self._rules: dict[type, Callable[[Any], list[Monomial]]] = {}
        """How to expand each class of node. Asking a node what it is takes longer than expanding it."""

    def expand(self, node: Any) -> list[Monomial]:
        """The monomials whose sum is this expression. Raises `ValueError` if it is no polynomial."""
        if leaf := self._leaves.get(id(node)):
            return leaf
        kind = type(node)
        if kind not in self._rules:
            self._rules[kind] = self._rule_for(kind)
        return self._rules[kind](node)

    def bounds(self, expressions: list[Any], absent: float) -> Sums:
        """Expressions in parameters alone. `absent` stands in for one that is None."""
        addends: list[Addend] = []
        for index, expression in enumerate(expressions):
            if expression is None:
                addends.append((index, absent, ()))
                continue
            for number, _, parameters in self.expand(expression):
                addends.append((index, number, parameters))
        return Sums(len(expressions), addends)

    def _rule_for(self, kind: type) -> Callable[[Any], list[Monomial]]:
        if issubclass(kind, int | float | np.number):
            return _number
        if issubclass(kind, nodes.SumExpression):
            return self._sum
        if issubclass(kind, nodes.ProductExpression):
            return self._product
        if issubclass(kind, nodes.NegationExpression):
            return self._negation
        return self._rarer

    def _sum(self, node: Any) -> list[Monomial]:
        monomials = []
        for part in _addends(node):
            monomials += self.expand(part)
        return monomials

    def _product(self, node: Any) -> list[Monomial]:
        left, right = node.args
        return _times(self.expand(left), self.expand(right))

    def _negation(self, node: Any) -> list[Monomial]:
        return [(-number, variables, parameters) for number, variables, parameters in self.expand(node.args[0])]

    def _rarer(self, node: Any) -> list[Monomial]:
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


def _number(number: Any) -> list[Monomial]:
    return [(float(number), (), ())] if number else []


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
